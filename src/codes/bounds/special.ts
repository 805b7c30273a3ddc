// The bounds that hold of one kind of code, by the names that the catalogue's entries use.
import type { Code } from '../code.js'
import { asynchronousBounds, graphBounds, oneParityBounds, packingBounds } from './asynchronous.js'
import type { Bounds } from './bound.js'
import { combinatorialBounds } from './combinatorial.js'
import { functionalBounds } from './functional.js'
import { redundancyBounds } from './redundancy.js'

export type BoundsName =
  'functional' | 'asynchronous' | 'graph' | 'one parity' | 'packing' | 'redundancy' | 'combinatorial'

export const SPECIAL_BOUNDS: Record<BoundsName, (code: Code) => Partial<Bounds>> = {
  functional: (code) => ({ lowerBounds: functionalBounds(code) }),
  asynchronous: (code) => ({ lowerBounds: asynchronousBounds(code) }),
  graph: (code) => ({ lowerBounds: graphBounds(code) }),
  'one parity': (code) => ({ lowerBounds: oneParityBounds(code) }),
  packing: (code) => ({ lowerBounds: packingBounds(code) }),
  redundancy: (code) => ({ lowerBounds: redundancyBounds(code) }),
  combinatorial: combinatorialBounds,
}

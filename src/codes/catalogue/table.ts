// Every construction, by the name that specs use: those that fit any database, and those that keep their own size.
import type { Code } from '../code.js'
import { ARRAY_PIR } from '../constructions/array/array.js'
import { DESIGN_ENTRIES } from '../constructions/designs/designs.js'
import { PACKING_PIR } from '../constructions/graphs/packing.js'
import { MULTIPLICITY_PIR } from '../constructions/multiplicity/multiplicity.js'
import type { CatalogueEntry } from './entry.js'
import { FITTING } from './families.js'

export const CONSTRUCTIONS: Readonly<Record<string, CatalogueEntry>> = {
  ...FITTING,
  'packing-pir': PACKING_PIR,
  ...DESIGN_ENTRIES,
  'multiplicity-pir': MULTIPLICITY_PIR,
  'array-pir': ARRAY_PIR,
}

/**
 * Finds the catalogue entry of a code. A fitted or composed code has none, because the entry's bounds and proof do not
 * apply to it.
 */
export function entryOf({ spec, fitting }: Code): CatalogueEntry | undefined {
  const [name] = spec.split(':')
  return !fitting && Object.hasOwn(CONSTRUCTIONS, name) ? CONSTRUCTIONS[name] : undefined
}

// The bounds that hold for one kind of code only, keyed by the names that the catalogue's entries use.
import type { BoundsName } from '../catalogue/entry.js'
import type { Bound, Bounds, Code } from '../code.js'
import { asynchronousBounds, graphBounds, oneParityBounds, packingBounds } from './asynchronous.js'
import { combinatorialBounds } from './combinatorial.js'

/** Keeps a quotient of logarithms that is a whole number from being rounded up past it. */
const ROUNDING_SLACK = 1e-9

/** Lower bounds on the buckets of a functional batch code of s records (Yohananov, Yaakobi, Theorem 3). */
function functionalBounds({ recordCount: s, batchSize: k, bucketCount }: Code): Bound[] {
  const maskCount = 2 ** s - 1
  return [
    {
      // Each record has k disjoint recovery sets, so each nonzero codeword has weight k or more. A bucket is 1 in at
      // most 2^(s−1) codewords. The paper states the cases k = 2^(s−1) and k = 2^s.
      quantity: 'buckets',
      bound: Math.ceil((k * maskCount) / 2 ** (s - 1)),
      actual: bucketCount,
      source: 'Yohananov and Yaakobi, Theorem 3(a), by the Plotkin bound for any k',
    },
    {
      // A plan labels each bucket with a request or with none, and that determines the batch: (k+1)^m ≥ (2^s−1)^k.
      quantity: 'buckets',
      bound: Math.ceil((k * Math.log2(maskCount)) / Math.log2(k + 1) - ROUNDING_SLACK),
      actual: bucketCount,
      source: 'Yohananov and Yaakobi, Theorem 3(e), by counting plans for finite s',
    },
  ]
}

/**
 * The lower bounds that Asi and Yaakobi cite (§I and §II) on the redundancy ρ = N − n of a linear code that has one
 * symbol to a bucket and serves a record k times.
 */
function redundancyBounds({ recordCount, batchSize, bucketCount, fieldBits }: Code): Bound[] {
  const atLeast = (bound: number, source: string): Bound => ({
    quantity: 'redundancy',
    bound,
    actual: bucketCount - recordCount,
    source,
  })
  // The paper says k, but one recovery set can be the record itself: a single parity serves k = 2.
  const bounds = [atLeast(batchSize - 1, 'Asi and Yaakobi, §I: a redundant symbol in all sets but one')]
  if (batchSize < 3) return bounds
  // Two parity checks meet at each record alone, so products of checks span n dimensions: ρ(ρ+1)/2 ≥ n over any
  // field. For binary codes that sharpens to ρ(ρ−1)/2 ≥ n.
  const root = Math.ceil((Math.sqrt(8 * recordCount + 1) - 1) / 2)
  return [...bounds, atLeast(fieldBits === 1 ? root + 1 : root, 'Rao and Vardy, for k ≥ 3')]
}

export const SPECIAL_BOUNDS: Record<BoundsName, (code: Code) => Partial<Bounds>> = {
  functional: (code) => ({ lowerBounds: functionalBounds(code) }),
  asynchronous: (code) => ({ lowerBounds: asynchronousBounds(code) }),
  graph: (code) => ({ lowerBounds: graphBounds(code) }),
  'one parity': (code) => ({ lowerBounds: oneParityBounds(code) }),
  packing: (code) => ({ lowerBounds: packingBounds(code) }),
  redundancy: (code) => ({ lowerBounds: redundancyBounds(code) }),
  combinatorial: combinatorialBounds,
}

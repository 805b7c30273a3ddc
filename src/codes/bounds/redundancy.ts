// The lower bounds that Asi and Yaakobi cite (§I and §II) on the redundancy ρ = N − n of a linear code that has one
// symbol to a bucket and serves a record k times.
import type { Code } from '../code.js'
import type { Bound } from './bound.js'

export function redundancyBounds({ recordCount, batchSize, bucketCount, fieldBits }: Code): Bound[] {
  const atLeast = (bound: number, source: string): Bound => ({
    quantity: 'redundancy',
    bound,
    actual: bucketCount - recordCount,
    source,
  })
  // The paper says k, but one recovering set can be the record itself: a single parity serves k = 2.
  const bounds = [atLeast(batchSize - 1, 'Asi and Yaakobi, §I: a redundant symbol in all sets but one')]
  if (batchSize < 3) return bounds
  // Two parity checks meet at each record alone, so products of checks span n dimensions: ρ(ρ+1)/2 ≥ n over any
  // field. For binary codes that sharpens to ρ(ρ−1)/2 ≥ n.
  const root = Math.ceil((Math.sqrt(8 * recordCount + 1) - 1) / 2)
  return [...bounds, atLeast(fieldBits === 1 ? root + 1 : root, 'Rao and Vardy, for k ≥ 3')]
}

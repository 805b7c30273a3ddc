// Graph-based asynchronous codes (Riet, Skachek, Thomas, Theorem III.2, §VI and Example VII.1). The parities form t
// columns of M, and a record is a line across them: the line from a with slope σ meets column c at a + cσ mod M.
// With s slopes there are k = sM records, and the redundancy is tM.
//
// Three lines make a triangle when uσ + vσ' = (u+v)σ'' mod M, for gaps u and v between columns. The slopes are the
// numbers whose digits in base t are 0 or 1, and M exceeds t − 1 times the largest. So neither side carries or wraps,
// the three slopes agree digit by digit, and the girth is at least 8. For t > 3 it is not enough that the slopes
// hold no 3-term progression. Behrend's slopes, which the paper cites, are denser asymptotically.
import { checkInteger } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { times } from '../../../math/range.js'
import { blockEntry, combinations } from '../../catalogue/fit.js'
import { checkedSpec, formatSpec, largestSize } from '../../catalogue/spec.js'
import { tooManyBuckets } from '../../checks.js'
import type { AsynchronousCode } from '../../code.js'
import { girthCode, type Incidence } from './systematic.js'

/** Reads the binary digits of an index in base t. */
function slopeAt(t: number, index: number): number {
  return index === 0 ? 0 : (index % 2) + t * slopeAt(t, Math.floor(index / 2))
}

const heightOf = (t: number, s: number): number => (t - 1) * slopeAt(t, s - 1) + 1
const bucketsOf = (t: number, s: number): number => (s + t) * heightOf(t, s)

function linesOf(t: number, s: number): Incidence {
  const height = heightOf(t, s)
  const slopes = times(s, (i) => slopeAt(t, i))
  return {
    recordCount: s * height,
    parityCount: t * height,
    paritiesOf(record) {
      const slope = slopes[Math.floor(record / height)]
      const start = record % height
      return times(t, (column) => column * height + ((start + column * slope) % height))
    },
    membersOf(parity) {
      const column = Math.floor(parity / height)
      const row = parity % height
      return slopes.map((slope, i) => i * height + ((row + height - column * slope) % height))
    },
  }
}

/**
 * Builds an asynchronous code whose records are lines across t columns of parities (Riet et al., Theorem III.2 and
 * §VI). Each column has M parities, where M depends on t and s.
 *
 * @param parameters - The number of requests in flight `t` ≥ 2, and the number of slopes `s` ≥ 1.
 * @returns A code of sM records in (s+t)M buckets, for t requests in flight or t + 1 in a batch.
 * @throws `INVALID_ARGUMENT` if a parameter is out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function asynchronousGraphCode({ t, s }: { t: number; s: number }): AsynchronousCode {
  checkInteger('t', t, 2, Number.MAX_SAFE_INTEGER)
  checkInteger('s', s, 1, Number.MAX_SAFE_INTEGER)
  const spec = formatSpec('async-graph', { t, s })
  if (bucketsOf(t, s) > MAX_BUCKET_COUNT) {
    const degree = Math.min(t, MAX_BUCKET_COUNT - 1)
    const slopeCount = largestSize(1, (count) => bucketsOf(degree, count))
    throw tooManyBuckets(spec, formatSpec('async-graph', { t: degree, s: slopeCount }))
  }
  return girthCode(linesOf(t, s), t, spec)
}

/**
 * Builds an s × s grid of records, with a parity for each row and each column (Riet et al., Example VII.1).
 *
 * @param parameters - The side `s` of the grid.
 * @returns A code of s² records in s² + 2s buckets, for two requests in flight or three in a batch.
 * @throws `INVALID_ARGUMENT` if `s` is not a positive integer.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function asynchronousGridCode({ s }: { s: number }): AsynchronousCode {
  const spec = checkedSpec('async-grid', 's', s, 1, (side) => bucketsOf(2, side))
  return girthCode(linesOf(2, s), 2, spec, 'Riet et al., Example VII.1, with singletons')
}

export const ASYNC_GRAPH = blockEntry({
  summary: 'lines of s slopes across t columns of parities, for t requests in flight',
  example: { t: 3, s: 4 },
  build: ({ t, s }) => asynchronousGraphCode({ t, s }),
  suggest: combinations({ t: [2, 3, 4, 7], s: [1, 2, 4, 8, 16, 32] }),
  bounds: 'graph',
})

export const ASYNC_GRID = blockEntry({
  summary: 'an s by s grid with row and column parities, for 2 in flight',
  example: { s: 3 },
  build: ({ s }) => asynchronousGridCode({ s }),
  suggest: combinations({ s: [2, 3, 4, 8, 16, 32] }),
  bounds: 'graph',
})

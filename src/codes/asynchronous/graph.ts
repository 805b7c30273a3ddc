// Graph-based asynchronous codes (Riet, Skachek, Thomas, Theorem III.2, §VI and Example VII.1). The parities form t
// columns of M, and a record is a line across them: the line from a with slope σ meets column c at a + cσ mod M.
// With s slopes there are k = sM records, and the redundancy is tM.
//
// Three lines make a triangle when uσ + vσ' = (u+v)σ'' mod M, for gaps u and v between columns. The slopes are the
// numbers whose digits in base t are 0 or 1, and M exceeds t − 1 times the largest. So neither side carries or wraps,
// the three slopes agree digit by digit, and the girth is at least 8. For t > 3 it is not enough that the slopes
// hold no 3-term progression. Behrend's slopes, which the paper cites, are denser asymptotically.
//
// With that girth, a request in flight blocks at most one of another's t parity sets (Lemma III.1), and so does a
// singleton. Hence t requests asynchronously, and t + 1 in a batch, where the first of each record takes its singleton.
import { checkInteger } from '../../errors.js'
import { MAX_BUCKET_COUNT } from '../../limits.js'
import { formatSpec } from '../spec.js'
import { tooManyBuckets } from '../target.js'
import type { AsynchronousCode } from './code.js'
import { asynchronousCode, checkedSpec, largestSize, systematic, times } from './layout.js'

/** Reads the binary digits of an index in base t. */
function slopeAt(t: number, index: number): number {
  return index === 0 ? 0 : (index % 2) + t * slopeAt(t, Math.floor(index / 2))
}

const heightOf = (t: number, s: number): number => (t - 1) * slopeAt(t, s - 1) + 1
const bucketsOf = (t: number, s: number): number => (s + t) * heightOf(t, s)

function linesCode(t: number, s: number, spec: string, source: string): AsynchronousCode {
  const height = heightOf(t, s)
  const slopes = times(s, (i) => slopeAt(t, i))
  const layout = systematic({
    recordCount: s * height,
    parityCount: t * height,
    paritiesOf(record) {
      const [slope, start] = [slopes[Math.floor(record / height)], record % height]
      return times(t, (column) => column * height + ((start + column * slope) % height))
    },
    membersOf(parity) {
      const [column, row] = [Math.floor(parity / height), parity % height]
      return slopes.map((slope, i) => i * height + ((row + height - column * slope) % height))
    },
  })
  return asynchronousCode(layout, { spec, source, batchSize: t + 1, asynchronousBatchSize: t })
}

export function asynchronousGraphCode({ t, s }: { t: number; s: number }): AsynchronousCode {
  checkInteger('t', t, 2, Number.MAX_SAFE_INTEGER)
  checkInteger('s', s, 1, Number.MAX_SAFE_INTEGER)
  const spec = formatSpec('async-graph', { t, s })
  if (bucketsOf(t, s) > MAX_BUCKET_COUNT) {
    const degree = Math.min(t, MAX_BUCKET_COUNT - 1)
    const slopeCount = largestSize(1, (count) => bucketsOf(degree, count))
    throw tooManyBuckets(spec, formatSpec('async-graph', { t: degree, s: slopeCount }))
  }
  return linesCode(t, s, spec, 'Riet et al., Theorem III.2, with singletons')
}

/** Example VII.1. Two columns make an s by s grid of records, with a parity for each row and each column. */
export function asynchronousGridCode({ s }: { s: number }): AsynchronousCode {
  const spec = checkedSpec('async-grid', 's', s, 1, (side) => bucketsOf(2, side))
  return linesCode(2, s, spec, 'Riet et al., Example VII.1, with singletons')
}

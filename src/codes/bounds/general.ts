// Lower bounds on any (n, N, k, m, t) batch code (Ishai, Kushilevitz, Ostrovsky, Sahai, §4). They count symbols of the
// records' own size, and hold over every field. The bounds that are stated for t = 1 reach other t through Lemma
// 2.4(1), which makes an (n, tN, k, tm, 1) code. The bounds for repeated requests argue from k requests for one record,
// and so hold of PIR codes too.
import { FAILURE_LOG2 } from '../../base/limits.js'
import { fullBatchSize, symbolCount } from '../checks.js'
import type { Bound, Code, Guarantee } from '../code.js'
import { submatrixBounds } from './asynchronous.js'

const SECTION = 'Ishai et al., §4'

/** A code that is only likely to serve a given batch is no batch code in the paper's sense, and may beat its bounds. */
function servesEveryBatch({ failureLog2, chance }: Guarantee): boolean {
  return failureLog2 === -Infinity || (chance !== 'one batch' && failureLog2 <= FAILURE_LOG2)
}

function isPrimitive(code: Code): boolean {
  for (let bucket = 0; bucket < code.bucketCount; bucket++) if (code.bucketSize(bucket) > 1) return false
  return true
}

/**
 * Returns the trivial bound N ≥ n, and the other bounds that apply to the code. A storage bound is omitted unless it
 * exceeds n.
 */
export function generalLowerBounds(code: Code): Bound[] {
  const { recordCount: n, bucketCount: m, readsPerBucket: t, guarantee } = code
  const k = fullBatchSize(code)
  const N = symbolCount(code)
  const bounds: Bound[] = [{ quantity: 'symbols', bound: n, actual: N, source: 'N ≥ n, by counting' }]
  const symbols = (bound: number, source: string): void => {
    if (bound > n) bounds.push({ quantity: 'symbols', bound: Math.ceil(bound), actual: N, source })
  }
  const buckets = (bound: number, source: string): void => {
    bounds.push({ quantity: 'buckets', bound: Math.ceil(bound), actual: m, source })
  }

  buckets(k / t, 'tm ≥ k, by counting')
  if (!servesEveryBatch(guarantee)) return bounds
  const lemma = t > 1 ? ', with Lemma 2.4(1)' : ''
  if (guarantee.kind === 'distinct') {
    // With m = k every symbol read depends on the batch alone. A bucket of n−k symbols or fewer fails the batch that
    // leaves out one record of each.
    if (t * m === k) symbols((k * (n - k + 1)) / t, `${SECTION}: N ≥ k(n−k+1) when m = k${lemma}`)
    return bounds
  }
  // Changing a record changes at least d buckets, so the records survive the loss of the d−1 largest.
  const d = Math.ceil(k / t)
  symbols(Math.max(n + d - 1, (n * m) / (m - d + 1)), `${SECTION}: Singleton's bound for distance ${d}`)
  symbols(((2 * k - t * m) * n) / t, `${SECTION}: N ≥ (2k−m)n${lemma}`)
  // The paper proves only the case k = 2, so the bound is applied to a PIR code only in that case.
  if (t * m === k + 1 && (guarantee.kind === 'multiset' || k === 2))
    symbols(((k - 0.5) * n) / t, `${SECTION}: N ≥ (k−½)n when m = k+1${lemma}`)
  if (t > 1 || n === 1 || !isPrimitive(code)) return bounds
  buckets((3 * k) / 2, `${SECTION}: m ≥ ⌊(3k+1)/2⌋ when a bucket holds one symbol`)
  return code.fieldBits === 1 ? [...bounds, ...submatrixBounds(code)] : bounds
}

// The lower bounds of Riet, Skachek and Thomas, for binary codes with one symbol to a bucket.
import { allSubsets, binomial } from '../../math/counting.js'
import { times } from '../../math/range.js'
import { isAsynchronous } from '../checks.js'
import type { Bound, Code } from '../code.js'

/** Size limits for the bound of Lemma VIII.1, which compares every pair of rows of the generator matrix. */
const MAX_ROWS = 2 ** 8
const MAX_COLUMNS = 2 ** 12

function redundancyBound(code: Code, bound: number, result: string): Bound {
  const actual = code.bucketCount - code.recordCount
  return { quantity: 'redundancy', bound, actual, source: `Riet et al., ${result}` }
}

/** Returns the bound only for a code with at least two requests in flight, which these results assume. */
function inFlightBounds(code: Code, bound: number, result: string): Bound[] {
  return isAsynchronous(code) && code.asynchronousBatchSize >= 2 ? [redundancyBound(code, bound, result)] : []
}

/** The fewest points that form at least `pairCount` pairs. For k pairs this is the paper's m_k. */
const pointsFor = (pairCount: number): number => Math.ceil((1 + Math.sqrt(1 + 8 * pairCount)) / 2)

export function asynchronousBounds(code: Code): Bound[] {
  return inFlightBounds(code, 1, 'Lemma VII.1')
}

export function graphBounds(code: Code): Bound[] {
  return inFlightBounds(
    code,
    Math.ceil(2 * Math.sqrt(code.recordCount)),
    'Theorem VII.3, for graph-based codes',
  )
}

/** Proposition VII.5. It holds only for three or more records, because two records need only two extra copies. */
export function oneParityBounds(code: Code): Bound[] {
  return inFlightBounds(
    code,
    pointsFor(code.recordCount),
    'Proposition VII.5, for sets of at most one parity',
  )
}

/** Each record joins t − 1 parities, and no pair of parities has two records in common. */
export function packingBounds(code: Code): Bound[] {
  const pairCount = code.recordCount * binomial(code.batchSize - 1, 2)
  return [redundancyBound(code, pointsFor(pairCount), '§V, for codes from packings')]
}

/**
 * Lemma VIII.1. Suppose that s buckets each contain both of two records, or each contain neither. Changing both records
 * leaves those buckets unchanged, and k other buckets must change, so m ≥ s + k. Unlike the other bounds, this one
 * needs the generator matrix, so it is skipped for a large code.
 */
export function submatrixBounds(code: Code): Bound[] {
  const { recordCount: n, bucketCount: m } = code
  if (n < 2 || n > MAX_ROWS || m > MAX_COLUMNS) return []
  const rows = times(n, () => new Uint8Array(m))
  for (let bucket = 0; bucket < m; bucket++)
    if (code.bucketSize(bucket) > 0) for (const { record } of code.terms(bucket, 0)) rows[record][bucket] ^= 1
  let widest = 0
  for (const [i, j] of allSubsets(n, 2)) {
    const tally = [0, 0, 0]
    for (let bucket = 0; bucket < m; bucket++) tally[rows[i][bucket] + rows[j][bucket]]++
    widest = Math.max(widest, tally[0], tally[2])
  }
  const source = `Riet et al., Lemma VIII.1: m ≥ s+k, where two records are both in or both out of s = ${widest} buckets`
  return [{ quantity: 'buckets', bound: widest + code.batchSize, actual: m, source }]
}

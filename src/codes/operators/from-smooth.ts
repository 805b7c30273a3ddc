// Batch codes from smooth codes (Ishai, Kushilevitz, Ostrovsky, Sahai, §3.3). A smooth code has m symbols, one to a
// bucket, and a randomised decoder that reads at most q of them, each with probability at most q/m. Both planners
// here use that decoder only as an oracle. Their plans are always right; they may, very rarely, give up.
import { checkInteger, PirError } from '../../base/errors.js'
import { FAILURE_LOG2, MAX_BATCH_SIZE, MAX_BUCKET_COUNT } from '../../base/limits.js'
import { logAdd, logBinomial } from '../../math/counting.js'
import type { RandomBelow } from '../../math/seeded-words.js'
import { checkBucketCount } from '../checks.js'
import type { MultisetCode, Read, Term } from '../code.js'
import { primitiveCode } from '../primitive.js'

/**
 * A code of m symbols, one per bucket, with a randomised decoder that reads at most q of them, each with probability at
 * most q/m (Ishai et al., §3.3).
 */
export interface SmoothCode {
  /** The code's name and parameters. */
  readonly spec: string
  /** The number of records that the code stores. */
  readonly recordCount: number
  /** The number of buckets, m. */
  readonly bucketCount: number
  /** The most buckets that one run of the decoder reads, q. */
  readonly queryCount: number
  /** Coefficients are elements of GF(2^fieldBits). */
  readonly fieldBits: number
  /**
   * Returns the terms whose sum is the bucket's only symbol.
   *
   * @param bucket - The bucket's number, from 0.
   */
  terms(bucket: number): Term[]
  /**
   * Runs the decoder once, and returns reads from distinct buckets that sum to the record.
   *
   * @param record - The index of the record to decode.
   * @param random - The decoder's source of random integers.
   */
  sample(record: number, random: RandomBelow): Read[]
}

/** Twice the limit on batches, because a lookup by key asks for two items. */
export const MAX_LOAD_BATCH_SIZE = 2 * MAX_BATCH_SIZE

/**
 * The failure bound of one copy of a code. The failure probabilities of copies add up, and there are fewer copies than
 * buckets, so any number of copies stays within 2^-40.
 */
const TARGET_LOG2 = FAILURE_LOG2 - Math.log2(MAX_BUCKET_COUNT)
/** More than the rounding error of any logarithm here, and less than −log2(1 − 1/m) for any m. */
const ROUNDING_LOG2 = 1e-8

function secureRandom(): RandomBelow {
  const words = new Uint32Array(256)
  let left = 0
  return (bound) => {
    // Words past the last whole multiple of the bound would favour small values.
    const limit = 2 ** 32 - (2 ** 32 % bound)
    for (;;) {
      if (left === 0) left = crypto.getRandomValues(words).length
      const word = words[--left]
      if (word < limit) return word % bound
    }
  }
}

interface Attempts {
  count: number
  failureLog2: number
}

/**
 * How many independent attempts each of `stepCount` steps needs to reach `TARGET_LOG2`, if one attempt fails with
 * probability 2^attemptLog2 < 1.
 */
function attemptsFor(attemptLog2: number, stepCount: number): Attempts {
  const attempt = attemptLog2 + ROUNDING_LOG2
  const steps = Math.log2(stepCount)
  const count = Math.floor((TARGET_LOG2 - steps) / attempt) + 1
  return { count, failureLog2: steps + count * attempt }
}

function retry<T>(spec: string, { count }: Attempts, attempt: () => T | undefined): T {
  for (let i = 0; i < count; i++) {
    const result = attempt()
    if (result !== undefined) return result
  }
  throw new PirError('UNPLANNABLE_BATCH', `${spec} found no plan in ${count} random attempts; try again`)
}

function batchCode(
  smooth: SmoothCode,
  theorem: string,
  { failureLog2 }: Attempts,
  members: Pick<MultisetCode, 'spec' | 'batchSize' | 'readsPerBucket' | 'plan'>,
): MultisetCode {
  return primitiveCode({
    ...members,
    recordCount: smooth.recordCount,
    bucketCount: checkBucketCount(members.spec, smooth.bucketCount),
    fieldBits: smooth.fieldBits,
    guarantee: {
      kind: 'multiset',
      source: `Ishai et al., Theorem ${theorem}`,
      failureLog2,
      chance: 'planner',
    },
    terms: (bucket) => smooth.terms(bucket),
  })
}

/**
 * Turns a smooth code into a batch code for k = ⌊m/q²⌋ requests (Ishai et al., Theorem 3.9). For each request, the
 * planner runs the decoder until it avoids the buckets that are already taken.
 *
 * At most (k−1)·q buckets are taken, so a run meets one with probability at most p = (k−1)·q²/m < 1. With R runs
 * allowed for each request, the planner gives up with probability at most k·p^R.
 *
 * @param smooth - A smooth code with m buckets and q queries.
 * @param random - The decoder's randomness. The default is the platform's secure source.
 * @returns A code that reads each bucket once, and whose planner gives up with probability at most 2^-60.
 * @throws `INVALID_ARGUMENT` if m < q².
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function greedyCode(smooth: SmoothCode, random: RandomBelow = secureRandom()): MultisetCode {
  const { bucketCount: m, queryCount: q } = smooth
  const spec = `greedy(${smooth.spec})`
  const k = Math.floor(checkBucketCount(spec, m) / q ** 2)
  if (k === 0) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} has ${q} queries and ${m} buckets; it needs at most ${Math.floor(Math.sqrt(m))} queries or at least ${q ** 2} buckets`,
    )
  }
  const attempts = attemptsFor(Math.log2(((k - 1) * q ** 2) / m), k)
  return batchCode(smooth, '3.9', attempts, {
    spec,
    batchSize: k,
    readsPerBucket: 1,
    plan(requests) {
      const taken = new Set<number>()
      return requests.map((record) =>
        retry(spec, attempts, () => {
          const reads = smooth.sample(record, random)
          if (reads.some(({ bucket }) => taken.has(bucket))) return undefined
          for (const { bucket } of reads) taken.add(bucket)
          return reads
        }),
      )
    },
  })
}

/** The least t with m·Pr[Binomial(k, q/m) > t] < 1/2, and the logarithm of that product. */
function leastLoad(m: number, q: number, k: number): { t: number; overloadLog2: number } {
  let t = k
  let tail = -Infinity
  for (; t > 1 && q < m; t--) {
    const next = logAdd(tail, logBinomial(k, t) + t * Math.log(q / m) + (k - t) * Math.log1p(-q / m))
    // The margin settles an exact tie the same way on every machine, whatever its logarithm rounds to.
    if (Math.log2(m) + next / Math.LN2 > -1 - ROUNDING_LOG2) break
    tail = next
  }
  return { t, overloadLog2: Math.log2(m) + tail / Math.LN2 }
}

/**
 * Turns a smooth code into a batch code for any batch size k, with t reads per bucket (Ishai et al., Theorem 3.10). The
 * planner runs the decoder once for each request, and starts over if a bucket is read more than t times.
 *
 * The runs are independent, so a bucket's load is dominated by Binomial(k, q/m). By a union bound, an attempt fails
 * with probability at most p = m·Pr[Binomial(k, q/m) > t]. Attempts cost little and reads cost storage, so t is the
 * least value with p < 1/2. After R attempts the planner gives up with probability at most p^R.
 *
 * @param smooth - A smooth code with m buckets and q queries.
 * @param batchSize - The batch size k, from 1 to 2^15.
 * @param random - The decoder's randomness. The default is the platform's secure source.
 * @returns A code whose planner gives up with probability at most 2^-60.
 * @throws `INVALID_ARGUMENT` if `batchSize` is out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function loadCode(
  smooth: SmoothCode,
  batchSize: number,
  random: RandomBelow = secureRandom(),
): MultisetCode {
  checkInteger('the batch size k', batchSize, 1, MAX_LOAD_BATCH_SIZE)
  const spec = `load(${smooth.spec},${batchSize})`
  const { t, overloadLog2 } = leastLoad(smooth.bucketCount, smooth.queryCount, batchSize)
  const attempts = attemptsFor(overloadLog2, 1)
  return batchCode(smooth, '3.10', attempts, {
    spec,
    batchSize,
    readsPerBucket: t,
    plan: (requests) =>
      retry(spec, attempts, () => {
        const plan = requests.map((record) => smooth.sample(record, random))
        const loads = new Map<number, number>()
        for (const { bucket } of plan.flat()) loads.set(bucket, (loads.get(bucket) ?? 0) + 1)
        return [...loads.values()].every((load) => load <= t) ? plan : undefined
      }),
  })
}

// The hashing baseline (Ishai, Kushilevitz, Ostrovsky, Sahai, §5): records are dealt at random into m ≈ k buckets,
// and each bucket is read t times. It stores nothing twice, but fails a batch that crowds a bucket, and anyone
// who knows the seed can find such a batch.
//
// A seeded permutation assigns the records, so buckets are equal and a batch's load on one is hypergeometric.
import { checkInteger, PirError } from '../../base/errors.js'
import { FAILURE_LOG2, MAX_BUCKET_COUNT } from '../../base/limits.js'
import { checked, checkOptions } from '../../base/options.js'
import { logAdd, logBinomial } from '../../math/counting.js'
import { createPermutation, type Permutation } from '../../math/permutation.js'
import { leastPassing } from '../../math/range.js'
import type { FittingEntry } from '../catalogue/entry.js'
import { spreadAs } from '../catalogue/fit.js'
import { formatSpec } from '../catalogue/spec.js'
import { checkRequests, checkTarget } from '../checks.js'
import type { Code, CodeParameters, CodeTarget } from '../code.js'

/** The options of `hashingCode`. */
export interface HashingOptions extends CodeTarget {
  /**
   * The number of buckets. The default is one per request or, if `t` is given, enough to fail with probability at most
   * 2^-40.
   */
  m?: number
  /** The reads per bucket. The default is the least number that fails with probability at most 2^-40. */
  t?: number
}

/** log2 of m times the exact chance that a full bucket holds more than t of k given records. */
function overflowLog2(n: number, k: number, m: number, t: number): number {
  const size = Math.ceil(n / m)
  let tail = -Infinity
  for (let load = Math.min(k, size); load > t; load--)
    tail = logAdd(tail, logBinomial(size, load) + logBinomial(n - size, k - load))
  return Math.min(0, Math.log2(m) + (tail - logBinomial(n, k)) / Math.LN2)
}

/**
 * Chooses the letters that are open. If no m within the limit is enough for a given t, it takes the largest m allowed.
 */
function complete(fixed: Partial<CodeParameters>, { recordCount: n, batchSize }: CodeTarget): CodeParameters {
  const k = Math.min(batchSize, n)
  const passes = (m: number, t: number): boolean => overflowLog2(n, k, m, t) <= FAILURE_LOG2
  if (fixed.m !== undefined) checkInteger('m', fixed.m, 1, MAX_BUCKET_COUNT)
  if (fixed.t === undefined) {
    const m = fixed.m ?? k
    return { m, t: leastPassing(1, k, (t) => passes(m, t)) as number }
  }
  const t = checkInteger('t', fixed.t, 1, MAX_BUCKET_COUNT)
  const most = Math.floor(MAX_BUCKET_COUNT / t)
  return { m: fixed.m ?? leastPassing(1, most, (m) => passes(m, t)) ?? most, t }
}

/**
 * Builds the hashing baseline, which assigns each record to one of m buckets and reads each bucket t times (Ishai et
 * al., §5). A batch fails if more than t of its records share a bucket, and anyone who knows the seed can find such a
 * batch.
 *
 * @param options - The sizes, the seed, and any parameters to fix.
 * @returns A code for distinct requests that stores each record once.
 * @throws `INVALID_ARGUMENT` if an option is unknown or out of range.
 */
export function hashingCode(options: HashingOptions): Code<'distinct'> {
  checkTarget(options)
  checkOptions('hashingCode', options, checked('recordCount', 'batchSize', 'seed', 'm', 't', 'repeats'))
  const { recordCount, batchSize, seed } = options
  const { m, t } = complete({ m: options.m, t: options.t }, options)
  let permutation: Permutation | undefined
  const placement = (): Permutation => {
    permutation ??= createPermutation(recordCount, seed, 'hashing')
    return permutation
  }
  const code: Code<'distinct'> = {
    spec: formatSpec('hashing', { m, t }),
    recordCount,
    batchSize,
    bucketCount: m,
    readsPerBucket: t,
    fieldBits: 1,
    guarantee: {
      kind: 'distinct',
      source: 'Ishai et al., §5',
      failureLog2: overflowLog2(recordCount, Math.min(batchSize, recordCount), m, t),
      chance: 'one batch',
    },
    bucketSize: () => Math.ceil(recordCount / m),
    terms(bucket, position) {
      const image = position * m + bucket
      return image < recordCount ? [{ record: placement().backward(image), coefficient: 1 }] : []
    },
    plan(requests) {
      checkRequests(code, requests)
      const loads = new Map<number, number>()
      return requests.map((record) => {
        const image = placement().forward(record)
        const bucket = image % m
        const load = (loads.get(bucket) ?? 0) + 1
        if (load > t) {
          throw new PirError(
            'UNPLANNABLE_BATCH',
            `more than ${t} of the requested records share a bucket; ask for them in separate batches`,
          )
        }
        loads.set(bucket, load)
        return [{ bucket, position: Math.floor(image / m), coefficient: 1 }]
      })
    },
  }
  return code
}

export const HASHING: FittingEntry = {
  summary: 'records hashed to m groups, each read t times and so copied to t buckets: a baseline',
  example: {},
  family: {
    letters: ['m', 't'],
    candidates: (fixed, target) => [complete(fixed, target)],
    create({ m, t }, target) {
      const code = hashingCode({ ...target, m, t })
      return spreadAs(code, code)
    },
  },
}

// The trivial batch code, and the baseline that the others save on: k buckets that each hold every record.
import type { FittingEntry } from '../catalogue/entry.js'
import { checkRequests, checkSizes, requestCount } from '../checks.js'
import type { CodeTarget, MultisetCode } from '../code.js'

/**
 * Builds the trivial batch code, in which every bucket holds every record.
 *
 * @param sizes - The `recordCount` and the `batchSize`.
 * @returns A code with one bucket for each request.
 * @throws `INVALID_ARGUMENT` if a size is out of range.
 */
export function replicationCode({ recordCount, batchSize }: Omit<CodeTarget, 'seed'>): MultisetCode {
  checkSizes({ recordCount, batchSize })
  const code: MultisetCode = {
    spec: 'replication',
    recordCount,
    batchSize,
    bucketCount: batchSize,
    readsPerBucket: 1,
    fieldBits: 1,
    guarantee: { kind: 'multiset', source: 'Ishai et al., §1.1', failureLog2: -Infinity },
    bucketSize: () => recordCount,
    terms: (_, position) => [{ record: position, coefficient: 1 }],
    plan(requests) {
      checkRequests(code, requests)
      return requests.map((position, bucket) => [{ bucket, position, coefficient: 1 }])
    },
  }
  return code
}

export const REPLICATION: FittingEntry = {
  summary: 'k whole copies: the trivial baseline',
  example: {},
  family: {
    letters: [],
    candidates: () => [{}],
    create: (_, target) => replicationCode({ ...target, batchSize: requestCount(target) }),
  },
}

// The trivial batch code, and the baseline that the others save on: k buckets that each hold every record.
import { checkRequests } from './checks.js'
import type { CodeFamily, CodeTarget, MultisetCode } from './code.js'
import { checkSizes } from './target.js'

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

export const replicationFamily: CodeFamily = {
  letters: [],
  candidates: () => [{}],
  create: (_, { recordCount, batchSize }) =>
    replicationCode({ recordCount, batchSize: Math.min(batchSize, recordCount) }),
}

// Two codes of k records whose recovery sets have at most r = 2 servers (Riet, Skachek, Thomas, Lemma VII.2 and
// Proposition VIII.4).
import { times } from '../../math/range.js'
import { blockEntry, combinations } from '../catalogue/fit.js'
import { checkedSpec } from '../catalogue/spec.js'
import type { AsynchronousCode } from '../code.js'
import { asynchronousCode, type ServerSets } from '../scheduling/first-fit.js'

/**
 * Builds a chain of running sums, in which each recovery set has at most two buckets (Riet et al., Lemma VII.2).
 *
 * The sums start from records 0 and 1 at the two ends, and meet in the sum of all records. Neighbouring buckets differ
 * by one record. With k = 2 this would be Example III.3, which is not asynchronous.
 *
 * @param parameters - The number of records `k`, at least 3.
 * @returns A code of 2k − 1 buckets, for two requests in flight.
 * @throws `INVALID_ARGUMENT` if `k` is not an integer of at least 3.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function asynchronousChainCode({ k }: { k: number }): AsynchronousCode {
  const spec = checkedSpec('async-chain', 'k', k, 3, (size) => 2 * size - 1)
  const middle = k - 1
  const last = 2 * k - 2
  const servers: ServerSets = {
    recordCount: k,
    bucketCount: last + 1,
    recordsIn(bucket) {
      if (bucket === middle) return times(k, (record) => record)
      const [first, added] = bucket < middle ? [0, bucket] : [1, last - bucket]
      return [first, ...times(added, (i) => i + 2)]
    },
    setsOf(record) {
      if (record === 0) return [[0], [middle, middle + 1]]
      if (record === 1) return [[last], [middle - 1, middle]]
      return [record - 2, last - record + 1].map((bucket) => [bucket, bucket + 1])
    },
  }
  const source = 'Riet et al., Lemma VII.2'
  return asynchronousCode(servers, { spec, source, batchSize: 2, asynchronousBatchSize: 2 })
}

/**
 * Builds the simplex code as an asynchronous code (Riet et al., Example III.2 and Proposition VIII.4). Bucket b holds
 * the XOR of the records whose bits are set in b + 1.
 *
 * A record has 2^(k−1) disjoint recovery sets, and a request in flight blocks at most two. The same matrix can serve
 * batches twice as large as this code promises, but not by taking the first free set.
 *
 * @param parameters - The number of records `k`, at least 2.
 * @returns A code of 2^k − 1 buckets, for 2^(k−2) requests in flight.
 * @throws `INVALID_ARGUMENT` if `k` is not an integer of at least 2.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function asynchronousSimplexCode({ k }: { k: number }): AsynchronousCode {
  const spec = checkedSpec('async-simplex', 'k', k, 2, (size) => 2 ** size - 1)
  const servers: ServerSets = {
    recordCount: k,
    bucketCount: 2 ** k - 1,
    recordsIn: (bucket) => times(k, (record) => record).filter((record) => ((bucket + 1) >> record) & 1),
    *setsOf(record) {
      const bit = 1 << record
      yield [bit - 1]
      for (let sum = 1; sum < 1 << k; sum++) if ((sum & bit) === 0) yield [sum - 1, sum + bit - 1]
    },
  }
  const source = 'Riet et al., Proposition VIII.4'
  const t = 2 ** (k - 2)
  return asynchronousCode(servers, { spec, source, batchSize: t, asynchronousBatchSize: t })
}

export const ASYNC_CHAIN = blockEntry({
  summary: 'two running sums of k records, for 2 in flight with two reads each',
  example: { k: 4 },
  build: ({ k }) => asynchronousChainCode({ k }),
  suggest: combinations({ k: [3, 4, 8] }),
  bounds: 'asynchronous',
})

export const ASYNC_SIMPLEX = blockEntry({
  summary: 'every sum of k records, for 2^(k−2) in flight with two reads each',
  example: { k: 4 },
  build: ({ k }) => asynchronousSimplexCode({ k }),
  suggest: combinations({ k: [2, 3, 4, 6, 8, 10] }),
  bounds: 'asynchronous',
})

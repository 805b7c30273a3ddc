// Operators that make one code from another (Ishai, Kushilevitz, Ostrovsky, Sahai, Lemmas 2.4 and 3.3). A code is
// written (n, N, k, m, t): records, stored symbols, batch size, buckets, and reads to a bucket.
import { checkInteger } from '../../base/errors.js'
import { MAX_BUCKET_COUNT, MAX_RECORD_COUNT } from '../../base/limits.js'
import { leastPassing } from '../../math/range.js'
import { checkBucketCount, checkKind, checkRequests, isAsynchronous } from '../checks.js'
import type { AsynchronousCode, Code, GuaranteeKind, MultisetCode, Read, Term } from '../code.js'

/** A code that differs from another in the given members. */
export function derive<Kind extends GuaranteeKind>(
  base: Code<Kind>,
  changes: Partial<Code<Kind>>,
): Code<Kind> {
  const { spec, recordCount, batchSize, bucketCount, readsPerBucket, fieldBits, guarantee } = base
  const code: Code<Kind> = {
    spec,
    recordCount,
    batchSize,
    bucketCount,
    readsPerBucket,
    fieldBits,
    guarantee,
    bucketSize: (bucket) => base.bucketSize(bucket),
    terms: (bucket, position) => base.terms(bucket, position),
    ...changes,
    plan(requests): Read[][] {
      checkRequests(code, requests)
      return changes.plan ? changes.plan(requests) : base.plan(requests)
    },
  }
  checkBucketCount(code.spec, code.bucketCount)
  return code
}

/** The guarantee of a code that plans `times` batches of another for each of its own. */
export function repeatedGuarantee<Kind extends GuaranteeKind>(
  { guarantee }: Code<Kind>,
  times: number,
): Code<Kind>['guarantee'] {
  if (guarantee.chance === 'all batches') return guarantee
  return { ...guarantee, failureLog2: Math.min(0, guarantee.failureLog2 + Math.log2(times)) }
}

/**
 * Stretches an asynchronous code over any number of records, by encoding them block by block into the same buckets
 * (Ishai et al., Lemma 3.3). A record uses the buckets of its position in the block, so the result is asynchronous too.
 *
 * @param code - The code of one block.
 * @param recordCount - The number of records to store.
 * @returns An asynchronous code with the same buckets and batch sizes.
 * @throws `INVALID_ARGUMENT` if `code` is not a multiset code, or `recordCount` is out of range.
 */
export function gadget(code: AsynchronousCode, recordCount: number): AsynchronousCode
/**
 * Stretches a multiset code over any number of records, by encoding them block by block into the same buckets (Ishai et
 * al., Lemma 3.3).
 *
 * @param code - The code of one block.
 * @param recordCount - The number of records to store.
 * @returns A code with the same buckets and batch size.
 * @throws `INVALID_ARGUMENT` if `code` is not a multiset code, or `recordCount` is out of range.
 * @example
 * ```ts
 * import { gadget, subcubeCode } from 'batchpir/codes'
 *
 * const code = gadget(subcubeCode({ l: 2, d: 2 }), 1000)
 * console.log(code.bucketCount, code.bucketSize(0)) // 9 250
 * ```
 */
export function gadget(code: MultisetCode, recordCount: number): MultisetCode
export function gadget(code: MultisetCode, recordCount: number): MultisetCode | AsynchronousCode {
  checkKind(code, ['multiset'], 'the gadget lemma')
  checkInteger('recordCount', recordCount, 1, MAX_RECORD_COUNT)
  const blockSize = code.recordCount
  const blockCount = Math.ceil(recordCount / blockSize)
  // Cache the last symbol's terms. An encoder walks along a bucket, and so asks for the same symbol of the block many
  // times.
  let last = { bucket: -1, position: -1, terms: [] as Term[] }
  const inBlockOf = (record: number, reads: readonly Read[]): Read[] =>
    reads.map((read) => ({
      ...read,
      position: Math.floor(record / blockSize) * code.bucketSize(read.bucket) + read.position,
    }))
  const stretched = derive(code, {
    spec: `gadget(${code.spec},${recordCount})`,
    recordCount,
    bucketSize: (bucket) => blockCount * code.bucketSize(bucket),
    terms(bucket, position) {
      const size = code.bucketSize(bucket)
      if (last.bucket !== bucket || last.position !== position % size) {
        last = { bucket, position: position % size, terms: code.terms(bucket, position % size) }
      }
      const first = Math.floor(position / size) * blockSize
      return last.terms
        .filter(({ record }) => first + record < recordCount)
        .map(({ record, coefficient }) => ({ record: first + record, coefficient }))
    },
    plan: (requests) =>
      code
        .plan(requests.map((record) => record % blockSize))
        .map((reads, i) => inBlockOf(requests[i], reads)),
  })
  if (!isAsynchronous(code)) return stretched
  return {
    ...stretched,
    asynchronousBatchSize: code.asynchronousBatchSize,
    recoverySets: (record) =>
      code
        .recoverySets(checkInteger('record', record, 0, recordCount - 1) % blockSize)
        .map((reads) => inBlockOf(record, reads)),
  }
}

/**
 * Serves larger batches by reading each bucket more often: a batch is planned as `factor` batches of the given code
 * (Ishai et al., Lemma 2.4(2)).
 *
 * @param code - Any code.
 * @param factor - An integer from 1 to 2^20.
 * @returns A code with the same storage, whose `batchSize` and `readsPerBucket` are `factor` times as large.
 * @throws `INVALID_ARGUMENT` if `factor` is out of range.
 */
export function allowReads<Kind extends GuaranteeKind>(code: Code<Kind>, factor: number): Code<Kind> {
  checkInteger('factor', factor, 1, MAX_BUCKET_COUNT)
  const k = code.batchSize
  return derive(code, {
    spec: `allowReads(${code.spec},${factor})`,
    batchSize: factor * k,
    readsPerBucket: factor * code.readsPerBucket,
    guarantee: repeatedGuarantee(code, factor),
    plan: (requests) =>
      Array.from({ length: Math.ceil(requests.length / k) }, (_, i) =>
        code.plan(requests.slice(i * k, (i + 1) * k)),
      ).flat(),
  })
}

/**
 * Joins each `factor` consecutive buckets into one (Ishai et al., Lemma 2.4(2)).
 *
 * @param code - Any code.
 * @param factor - An integer from 1 to `code.bucketCount`.
 * @returns A code with the same storage and batch size, ⌈m/factor⌉ buckets, and `factor` times the reads per bucket.
 * @throws `INVALID_ARGUMENT` if `factor` is out of range.
 */
export function mergeBuckets<Kind extends GuaranteeKind>(code: Code<Kind>, factor: number): Code<Kind> {
  checkInteger('factor', factor, 1, code.bucketCount)
  const lastOf = (merged: number): number => Math.min((merged + 1) * factor, code.bucketCount) - 1
  // Caches where each bucket ends within its merged bucket. Adding up the sizes for every symbol would be quadratic in
  // `factor`.
  let ends: Float64Array | undefined
  function endOf(bucket: number): number {
    if (!ends) {
      ends = new Float64Array(code.bucketCount)
      for (let i = 0; i < ends.length; i++)
        ends[i] = (i % factor === 0 ? 0 : ends[i - 1]) + code.bucketSize(i)
    }
    return ends[bucket]
  }
  const startOf = (bucket: number): number => (bucket % factor === 0 ? 0 : endOf(bucket - 1))
  const merge = ({ bucket, position, coefficient }: Read): Read => ({
    bucket: Math.floor(bucket / factor),
    position: startOf(bucket) + position,
    coefficient,
  })
  return derive(code, {
    spec: `mergeBuckets(${code.spec},${factor})`,
    bucketCount: Math.ceil(code.bucketCount / factor),
    readsPerBucket: factor * code.readsPerBucket,
    bucketSize: (merged) => endOf(lastOf(merged)),
    terms(merged, position) {
      const bucket = leastPassing(merged * factor, lastOf(merged), (i) => endOf(i) > position)
      return bucket === undefined ? [] : code.terms(bucket, position - startOf(bucket))
    },
    plan: (requests) => code.plan(requests).map((reads) => reads.map(merge)),
  })
}

/**
 * Gives each read of a bucket its own copy of that bucket (Ishai et al., Lemma 2.4(1)).
 *
 * @param code - A code that reads each bucket up to t times.
 * @returns A code that reads each bucket once, with t times the buckets and the storage.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function spreadReads<Kind extends GuaranteeKind>(code: Code<Kind>): Code<Kind> {
  const m = code.bucketCount
  return derive(code, {
    spec: `spreadReads(${code.spec})`,
    bucketCount: m * code.readsPerBucket,
    readsPerBucket: 1,
    bucketSize: (bucket) => code.bucketSize(bucket % m),
    terms: (bucket, position) => code.terms(bucket % m, position),
    plan(requests) {
      // Distinct requests may share a symbol, which counts as one read and so must stay in one copy.
      const mayShare = code.guarantee.kind === 'distinct'
      const uses = new Map<number, Map<number, number>>()
      const spread = (read: Read): Read => {
        const copies = uses.get(read.bucket) ?? new Map<number, number>()
        const key = mayShare ? read.position : copies.size
        const copy = copies.get(key) ?? copies.size
        uses.set(read.bucket, copies.set(key, copy))
        return { ...read, bucket: copy * m + read.bucket }
      }
      return code.plan(requests).map((reads) => reads.map(spread))
    },
  })
}

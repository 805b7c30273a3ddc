// Joins any batch code to any bucket scheme (Ishai, Kushilevitz, Ostrovsky, Sahai, §5): the client reads one
// symbol from every bucket, wanted or not, and sums the ones that its plan names.
import type { BatchCode, Read, Term } from './codes/code.js'
import { decode, multiplyAdder, symbolBytesOf } from './codes/encoding.js'
import type { ItemSource } from './item-table.js'
import { FAILURE_LOG2 } from './limits.js'
import type { Shape, SymbolReader } from './schemes/scheme.js'

export interface BucketRange {
  firstBucket: number
  shape: Shape
}

/** Cuts the buckets into ranges whose lengths differ by one at most. */
export function splitBuckets(code: BatchCode, itemBytes: number, shardCount: number): BucketRange[] {
  const failureLog2 = FAILURE_LOG2 - Math.log2(shardCount)
  const symbolBytes = symbolBytesOf(code, itemBytes)
  const boundary = (shard: number): number => Math.floor((shard * code.bucketCount) / shardCount)
  return Array.from({ length: shardCount }, (_, shard) => {
    const [firstBucket, end] = [boundary(shard), boundary(shard + 1)]
    let bucketSize = 1
    for (let bucket = firstBucket; bucket < end; bucket++)
      bucketSize = Math.max(bucketSize, code.bucketSize(bucket))
    return {
      firstBucket,
      shape: { bucketCount: end - firstBucket, bucketSize, symbolBytes, failureLog2 },
    }
  })
}

/** Encodes symbols as they are asked for, so that the encoded database is never held twice. */
export function symbolReader(code: BatchCode, items: ItemSource, firstBucket: number): SymbolReader {
  const symbolBytes = symbolBytesOf(code, items.itemBytes)
  const multiplyAdd = multiplyAdder(code.fieldBits, items.itemBytes)
  return (offsetBucket, first, count, target, offset) => {
    const bucket = firstBucket + offsetBucket
    const end = Math.min(first + count, code.bucketSize(bucket))
    // Finding the terms first lets the processor overlap the cache misses of fetching them.
    const symbols: Term[][] = []
    for (let position = first; position < end; position++) symbols.push(code.terms(bucket, position))
    for (let i = 0; i < symbols.length; i++) {
      const start = offset + i * symbolBytes
      for (const { record, coefficient } of symbols[i]) {
        if (coefficient === 1) items.xorInto(record, target, start)
        else items.addInto(record, coefficient, multiplyAdd, target, start)
      }
    }
  }
}

export interface BatchPlan {
  code: BatchCode
  /** What to read from each bucket. One that the batch does not need is read at 0. */
  positions: number[]
  /** The reads that sum to each distinct item. */
  reads: Map<number, Read[]>
}

export function planBatch(code: BatchCode, items: readonly number[]): BatchPlan {
  const distinct = [...new Set(items)]
  const planned = code.plan(distinct)
  const positions = new Array<number>(code.bucketCount).fill(0)
  for (const { bucket, position } of planned.flat()) positions[bucket] = position
  return { code, positions, reads: new Map(distinct.map((item, i) => [item, planned[i]])) }
}

/** Recovers one planned item from the symbols that came back, one for each bucket. */
export function recoverItem(
  plan: BatchPlan,
  item: number,
  symbols: readonly Uint8Array[],
  itemBytes: number,
): Uint8Array {
  const reads = plan.reads.get(item) ?? []
  const summands = reads.map(({ bucket }) => symbols[bucket])
  return decode(plan.code, reads, summands, itemBytes)
}

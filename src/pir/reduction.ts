// Joins any batch code to any bucket scheme (Ishai, Kushilevitz, Ostrovsky, Sahai, §5): the client reads one
// symbol from every bucket, wanted or not, and sums the ones that its plan names.
import { randomIndices } from '../base/bytes.js'
import { inEvenTime } from '../base/even-work.js'
import { FAILURE_LOG2 } from '../base/limits.js'
import type { Pause } from '../base/pause.js'
import type { BatchCode, Read } from '../codes/code.js'
import { decode, symbolBytesOf } from '../codes/encoding.js'
import { type ItemRun, itemsOf } from '../packing/packing.js'
import type { Shape } from '../schemes/scheme.js'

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
    const firstBucket = boundary(shard)
    const end = boundary(shard + 1)
    let bucketSize = 1
    for (let bucket = firstBucket; bucket < end; bucket++)
      bucketSize = Math.max(bucketSize, code.bucketSize(bucket))
    return {
      firstBucket,
      shape: { bucketCount: end - firstBucket, bucketSize, symbolBytes, failureLog2 },
    }
  })
}

export interface BatchPlan {
  code: BatchCode
  /** The position to read from each bucket. A bucket that the batch does not need is read at position 0. */
  positions: number[]
  /** The reads that sum to each distinct item. */
  reads: Map<number, Read[]>
  /** Why the batch cannot be served, if it cannot. Its round is sent all the same, so that the server cannot tell. */
  failure?: Error
}

/** Fills a batch with random items, so that planning one item takes as long as planning many. */
function fillBatch({ batchSize, recordCount }: BatchCode, items: ReadonlySet<number>): number[] {
  const size = Math.min(batchSize, recordCount)
  const batch = new Set(items)
  for (const drawn of randomIndices(size, recordCount)) {
    if (batch.size < size) batch.add(drawn)
  }
  for (let item = 0; batch.size < size; item++) batch.add(item)
  return [...batch]
}

export function planBatch(code: BatchCode, items: readonly number[]): BatchPlan {
  const batch = fillBatch(code, new Set(items))
  const planned = code.plan(batch)
  const positions = new Array<number>(code.bucketCount).fill(0)
  for (const { bucket, position } of planned.flat()) positions[bucket] = position
  return { code, positions, reads: new Map(batch.map((item, i) => [item, planned[i]])) }
}

function planRuns(code: BatchCode, runs: readonly ItemRun[]): BatchPlan {
  const distinct = new Map(runs.filter(({ count }) => count > 0).map((run) => [run.first, run]))
  return planBatch(code, [...distinct.values()].flatMap(itemsOf))
}

/**
 * Plans a batch in a time that depends only on the number of runs. It never throws: a failure is returned in the plan.
 *
 * A server chooses the code, the seed and the list of long records. So it could make one batch slower to plan than
 * another, or impossible to plan. To hide that, decoy batches that are as hard as any are timed first, and the real
 * planning is padded to a time that follows from theirs.
 */
export async function planEvenly(
  code: BatchCode,
  runs: readonly ItemRun[],
  pause: Pause,
): Promise<BatchPlan> {
  const randomRuns = Array.from(randomIndices(runs.length, code.recordCount), (first) => ({
    first,
    count: 1,
  }))
  // The hardest batch for a code that serves repeats is one record, over and over.
  const repeats = code.guarantee.kind === 'multiset' ? Math.min(code.batchSize, code.recordCount) : 0
  const decoys = [() => planRuns(code, randomRuns), () => code.plan(new Array<number>(repeats).fill(0))]
  const idle = {
    code,
    positions: new Array<number>(code.bucketCount).fill(0),
    reads: new Map<number, Read[]>(),
  }
  const plan = await inEvenTime(decoys, () => planRuns(code, runs), pause)
  return plan instanceof Error ? { ...idle, failure: plan } : plan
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

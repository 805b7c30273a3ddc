// The worker threads' tasks for preparing a shard. Each thread takes parts from a shared counter until none is left.
import { codeOfShard, parseManifest } from '../../protocol/manifest.js'
import { ItemTable } from '../../src/packing/item-table.js'
import { symbolReader, termWalker } from '../../src/pir/symbols.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'

function onesIn(word: number): number {
  word -= (word >>> 1) & 0x55555555
  word = (word & 0x33333333) + ((word >>> 2) & 0x33333333)
  return Math.imul((word + (word >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

/**
 * A set of items in shared memory. Each 32 items have a pair of words: a bitmap of the members, and the number of
 * members before them.
 */
export type ItemSubset = Int32Array

export function createSubset(itemCount: number): ItemSubset {
  return new Int32Array(new SharedArrayBuffer(8 * Math.ceil(itemCount / 32)))
}

function include(subset: ItemSubset, item: number): void {
  Atomics.or(subset, 2 * (item >>> 5), 1 << item)
}

export function includes(subset: ItemSubset, item: number): boolean {
  return ((subset[2 * (item >>> 5)] >>> item) & 1) === 1
}

/**
 * Fills in the running counts of a subset, so that its members are numbered from 0. Returns how many members there are.
 */
export function numberAll(subset: ItemSubset): number {
  let count = 0
  for (let i = 0; i < subset.length; i += 2) {
    subset[i + 1] = count
    count += onesIn(subset[i])
  }
  return count
}

function numberIn(subset: ItemSubset, item: number): number {
  const at = 2 * (item >>> 5)
  return subset[at + 1] + onesIn(subset[at] & ~(-1 << item))
}

export interface Preparation {
  manifest: Uint8Array
  shard: number
  prepared: unknown
}

export interface Parts {
  /** How many tickets the threads have taken. Each ticket stands for one part. */
  counter: Int32Array
  first: number
  end: number
  threadCount: number
}

/**
 * Runs `work` on each part that this thread takes. Neighbouring parts share memory pages, and two threads that first
 * touch a page together both pay for the page fault. So the parts are split into one stretch for each thread, and
 * consecutive tickets go to different stretches.
 */
export function forEachPart({ counter, first, end, threadCount }: Parts, work: (part: number) => void): void {
  const stretch = Math.ceil((end - first) / threadCount)
  for (
    let ticket = Atomics.add(counter, 0, 1);
    ticket < stretch * threadCount;
    ticket = Atomics.add(counter, 0, 1)
  ) {
    const part = first + (ticket % threadCount) * stretch + Math.floor(ticket / threadCount)
    if (part < end) work(part)
  }
}

/** Adds the items that the parts are made of to a subset. */
function markNeeded({ parts, subset }: { parts: Parts; subset: ItemSubset }, job: Preparation): void {
  const manifest = parseManifest(job.manifest)
  const { database, shards } = manifest
  const code = codeOfShard(manifest, job.shard)
  const { setup, firstBucket } = shards[job.shard]
  const walk = termWalker(code, firstBucket)
  forEachPart(parts, (part) => {
    for (const span of SCHEME_SERVERS[database.scheme].spansOf(setup, part)) {
      walk(span, ({ count, records }) => {
        for (let i = 0; i < count; i++) include(subset, records[i])
      })
    }
  })
}

export interface FillTask {
  parts: Parts
  thread: number
  items: Pick<ItemTable, 'itemCount' | 'itemBytes' | 'segments'>
  /** The items that `items` holds, if it does not hold them all. */
  subset?: ItemSubset
}

function fillParts({ parts, thread, items, subset }: FillTask, job: Preparation): void {
  const manifest = parseManifest(job.manifest)
  const { database, shards } = manifest
  const code = codeOfShard(manifest, job.shard)
  const { setup, firstBucket } = shards[job.shard]
  const table = new ItemTable(items.itemCount, items.itemBytes, items.segments)
  const read = symbolReader(code, table, firstBucket, subset && ((item) => numberIn(subset, item)))
  forEachPart(parts, SCHEME_SERVERS[database.scheme].filler(setup, job.prepared, read, thread))
}

export const PREPARE_TASKS = { markNeeded, fillParts }

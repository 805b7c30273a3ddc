// Preparing, as it runs on worker threads. They take parts from a shared counter until none is left.
import { parseManifest } from '../../protocol/manifest.js'
import { ItemTable } from '../../src/packing/item-table.js'
import { symbolReader, termWalker } from '../../src/pir/symbols.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { include, numberIn, type Subset } from './subset.js'

export interface Preparation {
  manifest: Uint8Array
  shard: number
  prepared: unknown
}

export interface Parts {
  /** How many turns have been taken. */
  counter: Int32Array
  first: number
  end: number
  threadCount: number
}

/**
 * Neighbouring parts share pages, and threads that first touch a page together both pay for the fault. So turns go
 * round as many stretches of the parts as there are threads.
 */
export function forEachPart({ counter, first, end, threadCount }: Parts, work: (part: number) => void): void {
  const stretch = Math.ceil((end - first) / threadCount)
  for (let turn; (turn = Atomics.add(counter, 0, 1)) < stretch * threadCount;) {
    const part = first + (turn % threadCount) * stretch + Math.floor(turn / threadCount)
    if (part < end) work(part)
  }
}

/** Adds the items that the parts are made of to a subset. */
export function markNeeded({ parts, subset }: { parts: Parts; subset: Subset }, job: Preparation): void {
  const { database, code, shards } = parseManifest(job.manifest)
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
  slot: number
  items: Pick<ItemTable, 'itemCount' | 'itemBytes' | 'pages'>
  /** Unless `items` has them all. */
  subset?: Subset
}

export function fillParts({ parts, slot, items, subset }: FillTask, job: Preparation): void {
  const { database, code, shards } = parseManifest(job.manifest)
  const { setup, firstBucket } = shards[job.shard]
  const table = new ItemTable(items.itemCount, items.itemBytes, items.pages)
  const read = symbolReader(code, table, firstBucket, subset && ((item) => numberIn(subset, item)))
  forEachPart(parts, SCHEME_SERVERS[database.scheme].filler(setup, job.prepared, read, slot))
}

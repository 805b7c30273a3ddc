// Prepares one shard. This starts threads of its own, so that the database being replaced keeps all of its threads.
//
// The threads read items only from memory, and that memory is filled by the same scan that verifies the file. So a file
// that changes meanwhile causes an error, and never a mixture of old and new items. A shard, or a server that is short
// of memory, keeps only the items that it needs, and scans the file several times if even those do not fit.
import { storedItems } from '../../protocol/description.js'
import type { Manifest } from '../../protocol/manifest.js'
import { copyBytes } from '../../src/base/bytes.js'
import type { OnProgress } from '../../src/base/pause.js'
import { preferHugePages } from '../../src/kernels/kernels.js'
import { ItemTable } from '../../src/packing/item-table.js'
import type { MemoryAllowance } from '../../src/schemes/scheme.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { scanItems, type Store } from '../store/store.js'
import { Pool } from '../system/pool.js'
import {
  createSubset,
  includes,
  numberAll,
  type Parts,
  type Preparation,
  type PREPARE_TASKS,
  type ItemSubset,
} from './prepare-tasks.js'

/** Starting a thread takes about as long as preparing this much. */
const BYTES_PER_THREAD = 2 ** 24
const MAX_PASSES = 16
const PROGRESS_MS = 50

export interface PrepareSettings {
  room: MemoryAllowance
  /** The memory that the unprepared items may take while the shard is being prepared. */
  spareBytes: number
  onProgress?: OnProgress
  signal?: AbortSignal
}

/**
 * Copies a store's items into `table`. With a `subset`, only its members are copied, and they are stored consecutively.
 */
async function copyItems(store: Store, table: ItemTable, subset?: ItemSubset): Promise<void> {
  const { itemBytes } = table
  table.segments.forEach(preferHugePages)
  let kept = 0
  await scanItems(store, (chunk, first) => {
    if (!subset) return table.write(first, chunk)
    for (let start = 0, item = first; start < chunk.length; start += itemBytes, item++) {
      if (includes(subset, item))
        copyBytes(table.segmentOf(kept), table.startOf(kept++), chunk, start, itemBytes)
    }
  })
}

export async function prepareShard(
  manifest: Manifest,
  shard: number,
  source: Store,
  { room, spareBytes, onProgress, signal }: PrepareSettings,
): Promise<unknown> {
  const { itemCount, itemBytes } = storedItems(manifest.database)
  const { setup, cost } = manifest.shards[shard]
  const scheme = SCHEME_SERVERS[manifest.database.scheme]
  const total = scheme.partCount(setup)
  const job: Preparation = {
    manifest: manifest.bytes,
    shard,
    prepared: scheme.allocate(setup, room),
  }
  const pool = await Pool.start<typeof PREPARE_TASKS>(
    Math.min(room.threads, Math.ceil(total / 2), Math.ceil(cost.memoryBytes / BYTES_PER_THREAD)),
    job,
  )

  async function runOnAllThreads(
    step: string,
    first: number,
    end: number,
    run: (parts: Parts, thread: number) => Promise<void>,
  ): Promise<void> {
    const counter = new Int32Array(new SharedArrayBuffer(4))
    const parts = { counter, first, end, threadCount: pool.size }
    const report = (): void =>
      onProgress?.({
        step,
        done: Math.min(end, first + Math.max(0, Atomics.load(counter, 0) - pool.size)),
        total,
      })
    const timer = setInterval(report, PROGRESS_MS)
    await Promise.all(Array.from({ length: pool.size }, (_, thread) => run(parts, thread))).finally(() =>
      clearInterval(timer),
    )
    report()
  }
  const fill = (
    first: number,
    end: number,
    { itemCount, segments }: ItemTable,
    subset?: ItemSubset,
  ): Promise<void> =>
    runOnAllThreads('preparing', first, end, (parts, thread) =>
      pool.run('fillParts', { parts, thread, items: { itemCount, itemBytes, segments }, subset }, { signal }),
    )

  try {
    const symbolCount = setup.shape.bucketCount * setup.shape.bucketSize
    if (source.table) await fill(0, total, source.table)
    else if (itemCount * itemBytes <= spareBytes && itemCount <= symbolCount) {
      const table = new ItemTable(itemCount, itemBytes)
      await copyItems(source, table)
      await fill(0, total, table)
    } else {
      const passes = Math.min(
        MAX_PASSES,
        total,
        Math.ceil((symbolCount * itemBytes) / Math.max(1, spareBytes)),
      )
      const subset = createSubset(itemCount)
      let table: ItemTable | undefined
      for (let pass = 0; pass < passes; pass++) {
        const first = Math.floor((pass * total) / passes)
        const end = Math.floor(((pass + 1) * total) / passes)
        subset.fill(0)
        await runOnAllThreads('finding records', first, end, (parts) =>
          pool.run('markNeeded', { parts, subset }, { signal }),
        )
        const count = Math.max(1, numberAll(subset))
        // Memory that is never touched costs nothing, so one table that is large enough for any pass is reused by all.
        table ??= new ItemTable(passes > 1 ? itemCount : count, itemBytes)
        await copyItems(source, table, subset)
        await fill(first, end, new ItemTable(count, itemBytes, table.segments), subset)
      }
    }
    return job.prepared
  } finally {
    await pool.stop()
  }
}

// Preparing and answering, as they run on worker threads.
import { readSync } from 'node:fs'
import type { MessagePort } from 'node:worker_threads'
import { workerData } from 'piscina'
import { parseManifest } from '../../protocol/manifest.js'
import { PirError, type PirErrorCode } from '../../src/errors.js'
import { type ItemSource, ItemTable } from '../../src/item-table.js'
import { symbolReader } from '../../src/reduction.js'
import type { SchemeName } from '../../src/schemes/models.js'
import type { Setup } from '../../src/schemes/scheme.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'

/** Items in shared memory, or in an open file from some offset on. */
export type StoredItems = { pages: Uint8Array[] } | { fd: number; offset: number }

export interface PrepareTask {
  manifest: Uint8Array
  shard: number
  items: StoredItems
  slotCount: number
  progress: MessagePort
}

/** What every answering thread starts with. */
export interface AnswerContext {
  scheme: SchemeName
  setup: Setup<unknown>
  prepared: unknown
}

/** An error loses its class on the way between threads, so a PirError travels as data. */
export type Outcome<T> = { value: T } | { code: PirErrorCode; message: string }

function attempt<T>(work: () => T): Outcome<T> {
  try {
    return { value: work() }
  } catch (error) {
    if (error instanceof PirError) return { code: error.code, message: error.message }
    throw error
  }
}

function fileItems(fd: number, offset: number, itemBytes: number): ItemSource {
  const one = new ItemTable(1, itemBytes)
  const load = (index: number): ItemTable => {
    if (readSync(fd, one.pages[0], 0, itemBytes, offset + index * itemBytes) === itemBytes) return one
    throw new PirError('DAMAGED_DATABASE', 'the database file shrank while it was being read')
  }
  return {
    itemBytes,
    xorInto: (index, target, start) => load(index).xorInto(0, target, start),
    addInto: (index, ...rest) => load(index).addInto(0, ...rest),
  }
}

export function prepareShard(task: PrepareTask): Outcome<unknown> {
  const { database, code, shards } = parseManifest(task.manifest)
  const { itemCount, itemBytes } = database.packing
  const { setup, firstBucket } = shards[task.shard]
  const items =
    'fd' in task.items
      ? fileItems(task.items.fd, task.items.offset, itemBytes)
      : new ItemTable(itemCount, itemBytes, task.items.pages)
  const options = {
    slotCount: task.slotCount,
    onProgress: (progress: unknown) => task.progress.postMessage(progress),
  }
  return attempt(() =>
    SCHEME_SERVERS[database.scheme].prepare(setup, symbolReader(code, items, firstBucket), options),
  )
}

export function answerQuery({ query, slot }: { query: Uint8Array; slot: number }): Outcome<Uint8Array> {
  const { scheme, setup, prepared } = workerData as AnswerContext
  return attempt(() => SCHEME_SERVERS[scheme].answer(setup, prepared, query, slot))
}

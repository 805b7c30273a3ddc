// From a database, in memory or in a file, to what a server holds of one version.
import type { Description } from '../../protocol/description.js'
import { createManifest, type Manifest } from '../../protocol/manifest.js'
import { PirError } from '../../src/errors.js'
import { MAX_SHARD_COUNT } from '../../src/limits.js'
import { leastPassing } from '../../src/math/search.js'
import type { OnProgress } from '../../src/progress.js'
import { type OpenOptions, withDatabaseFile } from '../database-file.js'
import { checkDatabase, type Database } from '../database.js'
import { formatMemory } from '../memory.js'
import { type Authorize, createKeyService, type Evaluate, type KeySource } from '../oblivious/key-service.js'
import { Engine } from './engine.js'
import type { SlotQueue } from './queue.js'
import type { StoredItems } from './tasks.js'

/** Roughly what the runtime takes, and what each thread adds to it besides its scratch space. */
const PROCESS_BYTES = 2 ** 27
const THREAD_BYTES = 2 ** 25
/** Scratch space and messages in flight, for each byte of a query and of an answer. */
const SCRATCH_FACTOR = 16

export interface Version {
  description: Description
  /** Absent in a key service that runs alone. */
  engine?: Engine
  evaluate?: Evaluate
}

export interface LoadSettings extends OpenOptions {
  shard: { index: number; count: number }
  only?: 'queries' | 'keys'
  queue: SlotQueue
  maxMemoryBytes: number
  authorize?: Authorize
  onProgress?: OnProgress
}

function footprint({ shards }: Manifest, threads: number): number {
  const { cost } = shards[shards.length - 1]
  return (
    PROCESS_BYTES +
    cost.memoryBytes +
    threads * (THREAD_BYTES + SCRATCH_FACTOR * (cost.queryBytes + cost.answerBytes))
  )
}

/** Refuses before anything is allocated. `heldBytes` is what the version being replaced still takes. */
function planShard(
  description: Description,
  settings: LoadSettings,
  heldBytes: number,
): { manifest: Manifest; spareBytes: number } {
  const { shard, queue, maxMemoryBytes } = settings
  const manifest = createManifest(description, shard.count)
  const needed = footprint(manifest, queue.slotCount)
  if (heldBytes + needed <= maxMemoryBytes)
    return { manifest, spareBytes: maxMemoryBytes - heldBytes - needed }

  const fault = `the prepared database needs ${formatMemory(needed)} of memory, and there is ${formatMemory(maxMemoryBytes)}`
  if (needed <= maxMemoryBytes) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${fault}, of which the version being served holds ${formatMemory(heldBytes)}; restart the server instead`,
    )
  }
  const fits = (count: number): boolean => {
    try {
      return footprint(createManifest(description, count), queue.slotCount) <= maxMemoryBytes
    } catch {
      return false
    }
  }
  const count = leastPassing(shard.count + 1, Math.min(MAX_SHARD_COUNT, manifest.code.bucketCount), fits)
  throw new PirError(
    'LIMIT_EXCEEDED',
    `${fault}; ${count ? `it needs ${count} shards (--shard I/${count})` : 'no number of shards fits in that'}`,
  )
}

async function start(
  source: KeySource,
  itemsOf: (inMemory: boolean) => Promise<StoredItems>,
  settings: LoadSettings,
  heldBytes: number,
): Promise<Version> {
  const { description } = source
  const { only, shard, queue, onProgress } = settings
  const evaluate = only === 'queries' ? undefined : await createKeyService(source, settings.authorize)
  if (only === 'keys') {
    if (evaluate) return { description, evaluate }
    throw new PirError('INVALID_ARGUMENT', 'a key service needs an oblivious database and its secret')
  }
  const { manifest, spareBytes } = planShard(description, settings, heldBytes)
  // Preparing is quicker from memory, but a shard's memory should not grow with the records of the others.
  const items = await itemsOf(
    shard.count === 1 && description.packing.itemCount * description.packing.itemBytes <= spareBytes,
  )
  return {
    description,
    evaluate,
    engine: await Engine.start(manifest, shard.index, items, queue, onProgress),
  }
}

export function loadVersion(
  database: Database | string,
  settings: LoadSettings,
  current?: Version,
): Promise<Version> {
  const heldBytes = current?.engine?.manifest.shards[settings.shard.index].cost.memoryBytes ?? 0
  if (typeof database !== 'string') {
    checkDatabase(database)
    const { description, path, items } = database
    return start(
      { description, path, secret: database.secret() },
      async () => ({ pages: items.pages }),
      settings,
      heldBytes,
    )
  }
  return withDatabaseFile(
    database,
    { secret: settings.only === 'queries' ? false : settings.secret },
    (file) =>
      start(
        file,
        async (inMemory) => (inMemory ? { pages: (await file.readItems()).pages } : file.verifyItems()),
        settings,
        heldBytes,
      ),
  )
}

// A loaded database is what a server holds in order to serve one stored database: the prepared shard, the key service
// and their threads. This file loads one, keeps it up to date with its store, and stops it.
import { type Description, sharesItems } from '../../protocol/description.js'
import { createManifest, idOf, largestCost } from '../../protocol/manifest.js'
import { encode } from '../../protocol/msgpack.js'
import { type Validity, validityOf } from '../../protocol/revisions.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import type { OnProgress } from '../../src/base/pause.js'
import { checkGuards, createKeyService, type KeyService, type KeySource } from '../oblivious/key-service.js'
import type { OPRF_TASKS } from '../oblivious/oprf.js'
import type { Authorize, OpenOptions } from '../options.js'
import type { Journal } from '../store/journal.js'
import { encodeChanges } from '../store/journal-record.js'
import { differences, type Snapshot, type Store } from '../store/store.js'
import type { Log } from '../system/log.js'
import { Pool } from '../system/pool.js'
import { formatMemory } from '../system/resources.js'
import { chooseBackEnd } from './back-end.js'
import { Engine } from './engine.js'
import { prepareShard } from './prepare.js'
import { ThreadScheduler } from './scheduler.js'
import { type Limits, PROCESS_BYTES, sizeShard, type ShardSizing } from './sizing.js'

const QUEUE_PER_THREAD = 16
/** The key service's queue holds at least this many requests, since they are quick to answer and arrive in bursts. */
const MIN_KEY_QUEUE = 256

export interface LoadedDatabase {
  description: Description
  /** The database's file, beside which its grants are kept. */
  path?: string
  /** Answers the PIR queries. It is absent if the server is a key service only. */
  engine?: Engine
  keyService?: KeyService
  /** The key service's threads. */
  keyPool?: Pool
  sizing?: ShardSizing
  /**
   * The items being served. If the file's journal does not continue from the revision being served, they are compared
   * with the file's items to find what to patch.
   */
  snapshot?: Snapshot
  /** The journal of the store that was most recently loaded or followed. */
  journal?: Journal
  /** The requests in progress. A replaced database is not stopped until they finish. */
  busy: Set<Promise<unknown>>
  /** How much of the allowed memory is left once this database is loaded. */
  spareBytes: number
}

export interface LoadSettings extends OpenOptions, Limits {
  only?: 'queries' | 'keys'
  maxQueue?: number
  scheduler: ThreadScheduler
  authorize?: Authorize
  onProgress?: OnProgress
  onFault: (message: string, cause: unknown) => void
  /** Called when a patch fails part way, which leaves the prepared data unusable. */
  onBroken: (cause: unknown) => void
  /** Fires when the server stops. */
  signal: AbortSignal
}

/**
 * Starts the key service, if the database needs one and has none yet. The service has threads of its own, so that a key
 * request never waits for a scan.
 */
export async function startKeyService(
  source: KeySource,
  settings: LoadSettings,
  loaded: LoadedDatabase,
): Promise<void> {
  const { only, authorize, threads, maxQueue, onFault } = settings
  if (only === 'queries' || !source.secret || loaded.keyService) return
  const keyService = createKeyService(source, authorize, {
    async check(elements) {
      if (pool.waitingCount >= Math.max(MIN_KEY_QUEUE, maxQueue ?? 0))
        throw new PirError('UNAVAILABLE', 'the key service is overloaded')
      return pool.run('checkElements', elements)
    },
    evaluate: (task) => pool.run('evaluateElements', task),
  })
  const fitting = Math.max(1, Math.floor(loaded.spareBytes / 2 ** 26))
  const pool = await Pool.start<typeof OPRF_TASKS>(
    Math.min(fitting, only === 'keys' ? threads : Math.ceil(threads / 4)),
    source.secret,
    onFault,
  )
  // The database may be serving already, so the key service is attached only after its threads have started.
  loaded.keyPool = pool
  loaded.keyService = keyService
}

/**
 * Prepares a stored database for serving. `heldBytes` is the memory that the database being replaced holds meanwhile.
 * `onSized` learns how much the new one will take, before that is allocated.
 */
export async function loadDatabase(
  source: Store,
  settings: LoadSettings,
  heldBytes: number,
  onSized: (bytes: number) => void,
): Promise<LoadedDatabase> {
  const { description, journal, path } = source
  const { only, shard, maxQueue, maxMemoryBytes, scheduler, onBroken } = settings
  checkGuards(source, settings)
  if (only === 'keys' && !source.secret)
    throw new PirError('INVALID_ARGUMENT', 'a key service needs an oblivious database and its secret')
  const sizing = only === 'keys' ? undefined : sizeShard(description, settings, heldBytes)
  onSized(sizing?.bytes ?? 0)
  const loaded: LoadedDatabase = {
    description,
    path,
    journal,
    sizing,
    busy: new Set(),
    spareBytes: sizing?.spareBytes ?? Math.max(0, maxMemoryBytes - PROCESS_BYTES),
  }
  try {
    await startKeyService(source, settings, loaded)
    if (!sizing) return loaded
    const { manifest, room } = sizing
    const prepared = await prepareShard(manifest, shard.index, source, {
      ...settings,
      room,
      spareBytes: sizing.spareBytes - heldBytes,
    })
    await scheduler.pool.growTo(room.threads)
    const maxWaiting = maxQueue ?? QUEUE_PER_THREAD * room.threads
    loaded.engine = new Engine(manifest, shard.index, prepared, {
      room,
      maxWaiting,
      scheduler,
      revision: journal?.revision,
      onBroken,
    })
    loaded.snapshot = source.keep()
    return loaded
  } catch (error) {
    await stopDatabase(loaded)
    throw error
  }
}

/** When the latest revision being served was signed, and when it expires. Undefined if the database is not signed. */
export function servedValidity(loaded: LoadedDatabase | undefined): Validity | undefined {
  return validityOf(loaded?.engine?.timeline?.latest)
}

/** Aborts the database's work in progress, and releases its threads and its snapshot. */
export async function stopDatabase({ engine, keyPool, snapshot }: LoadedDatabase): Promise<void> {
  await Promise.all([engine?.stop(), keyPool?.stop(), snapshot?.close()])
}

/** Enough for hundreds of slow uploads beside a full queue. */
const TRANSFER_BYTES = 2 ** 28
/**
 * Transfers get only this share of the spare memory, since a finished one holds its buffers until garbage collection.
 */
const TRANSFER_SHARE = 1 / 3

/**
 * Returns how many bytes the uploads and unsent answers of a database may hold together. The messages that threads are
 * working on come on top of the share of `spare`, because the shard's sizing has already counted them.
 */
export function transferRoom({ engine }: LoadedDatabase, spare: number): number {
  if (!engine) return Math.min(TRANSFER_BYTES, TRANSFER_SHARE * spare)
  const { room, maxWaiting } = engine.settings
  const { queryBytes, answerBytes } = largestCost(engine.manifest.shards[engine.shard])
  const messageBytes = queryBytes + answerBytes + 2 ** 17
  return (
    Math.max(4 * room.threads, room.workspaces) * messageBytes +
    Math.min(TRANSFER_BYTES + maxWaiting * messageBytes, TRANSFER_SHARE * spare)
  )
}

/** CPU seconds to transform a gigabyte of the compact form. */
const TRANSFORM_SECONDS = { avx512: 0.55, avx2: 1.5, wasm: 2.5 }

export function logLoaded(
  log: Log,
  { description, sizing, keyService, keyPool }: LoadedDatabase,
  shard: Limits['shard'],
): void {
  const kernels = chooseBackEnd().name
  const { threads = keyPool?.size, workspaces } = sizing?.room ?? {}
  const fields = {
    ...shard,
    threads,
    workspaces,
    kernels,
    memoryBytes: sizing?.bytes,
    keyService: keyService !== undefined,
  }
  log('info', 'loaded', { id: idOf(description), ...fields })
  if (!sizing?.compactShare) return
  const { memoryBytes, compactBytes: whole = 0 } = sizing.manifest.shards[shard.index].cost
  const compactBytes = Math.round(sizing.compactShare * whole)
  const fastBytes = Math.round((1 - sizing.compactShare) * memoryBytes)
  const extraMs = Math.ceil((TRANSFORM_SECONDS[kernels] * compactBytes) / 1e6)
  const saved = formatMemory(memoryBytes - compactBytes - fastBytes)
  const message = `${Math.round(100 * sizing.compactShare)}% of the data is compact, which saves ${saved} and costs each pass about ${extraMs} ms of CPU`
  log('info', message, { compactBytes, fastBytes, extraMs })
}

/** If more than this many bytes of items have changed, the database is prepared again and not patched. */
const MAX_PATCHED_BYTES = 2 ** 25

/**
 * Brings a loaded database up to date with a store that has the same item layout, by patching only what differs.
 * Resolves to false if that is not possible, in which case the caller must prepare the database again.
 */
export async function followStore(loaded: LoadedDatabase, store: Store): Promise<boolean> {
  const { journal, description, path } = store
  const { engine, snapshot } = loaded
  const hasNewDescription = !equalBytes(encode(description), encode(loaded.description))
  if (
    !journal ||
    path !== loaded.path ||
    (hasNewDescription && !sharesItems(description, loaded.description))
  )
    return false
  if (engine) {
    if (!engine.timeline || engine.fault) return false
    const { revision } = journal
    const served = loaded.journal
    // If two different files have the same base revision id, the new journal does not apply to the items being served.
    const isIdReused =
      !hasNewDescription &&
      served &&
      equalBytes(served.base.id, journal.base.id) &&
      !served.sharesBase(journal)
    let records = isIdReused ? undefined : journal.recordsSince(engine.timeline.latest)
    // In a new epoch every item has a new signature, so comparing the items would find that all of them differ.
    const oldEpoch = servedValidity(loaded)?.epoch
    const newEpoch = validityOf(revision)?.epoch
    const isNewEpoch = oldEpoch && newEpoch && !equalBytes(oldEpoch, newEpoch)
    if (!records && snapshot && !isNewEpoch) {
      // Reading the snapshot fails if its file was overwritten in place. The database is then prepared again.
      const changes = await differences(snapshot, store, MAX_PATCHED_BYTES).catch(() => undefined)
      records = changes && [{ revision, body: encodeChanges(revision.recordCount, changes) }]
    }
    if (!records || (hasNewDescription && records.length === 0)) return false
    await engine.advance(
      records,
      hasNewDescription ? createManifest(description, engine.manifest.shards.length) : undefined,
    )
    loaded.snapshot = store.keep()
    await snapshot?.close()
  }
  loaded.description = description
  loaded.journal = journal
  return true
}

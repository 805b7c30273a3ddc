// From a stored database to what a server holds of one version.
import type { Description } from '../../protocol/description.js'
import { largestCost } from '../../protocol/manifest.js'
import { PirError } from '../../src/base/errors.js'
import type { OnProgress } from '../../src/base/pause.js'
import { checkGuards, createKeyService, type Evaluate, type KeySource } from '../oblivious/key-service.js'
import type { OPRF_TASKS } from '../oblivious/oprf.js'
import type { Authorize, OpenOptions } from '../options.js'
import type { Store } from '../store/store.js'
import { Pool } from '../system/pool.js'
import { Engine } from './engine.js'
import { prepareShard } from './prepare.js'
import { Scheduler } from './scheduler.js'
import { type Limits, PROCESS_BYTES, sizeShard, type Sizing } from './sizing.js'

const QUEUE_PER_THREAD = 16
/** Key requests are short, and come in bursts of their own. */
const MIN_KEY_QUEUE = 256

export interface Version {
  description: Description
  /** Beside which its grants are kept. */
  path?: string
  /** Absent in a key service that runs alone. */
  engine?: Engine
  evaluate?: Evaluate
  /** The key service's threads. */
  keyPool?: Pool
  sizing?: Sizing
  /** The requests that it is working on. */
  busy: Set<Promise<unknown>>
  /** What it leaves of the memory allowed. */
  spareBytes: number
}

export interface LoadSettings extends OpenOptions, Limits {
  only?: 'queries' | 'keys'
  maxQueue?: number
  scheduler: Scheduler
  authorize?: Authorize
  onProgress?: OnProgress
  onFault: (message: string, cause: unknown) => void
  /** An update has failed part way through the prepared data. */
  onBroken: (cause: unknown) => void
  /** Fires when the server stops. */
  signal: AbortSignal
}

/** Its threads are apart from those that scan, so that keys never wait for a scan. */
async function startKeyService(source: KeySource, settings: LoadSettings, version: Version): Promise<void> {
  const { only, authorize, threads, maxQueue, onFault } = settings
  if (only === 'queries' || !source.secret) return
  version.evaluate = createKeyService(source, authorize, {
    async check(elements) {
      if (pool.waitingCount >= Math.max(MIN_KEY_QUEUE, maxQueue ?? 0))
        throw new PirError('UNAVAILABLE', 'the key service is overloaded')
      return pool.run('checkElements', elements)
    },
    evaluate: (elements) => pool.run('evaluateElements', elements),
  })
  const fitting = Math.max(1, Math.floor(version.spareBytes / 2 ** 26))
  const pool = await Pool.start<typeof OPRF_TASKS>(
    Math.min(fitting, only === 'keys' ? threads : Math.ceil(threads / 4)),
    source.secret,
    onFault,
  )
  version.keyPool = pool
}

/** `heldBytes` is what the version that it replaces takes meanwhile. */
export async function loadVersion(
  source: Store,
  settings: LoadSettings,
  heldBytes: number,
): Promise<Version> {
  const { description, journal, path } = source
  const { only, shard, maxQueue, maxMemoryBytes, scheduler, onBroken } = settings
  checkGuards(source, settings)
  if (only === 'keys' && !source.secret)
    throw new PirError('INVALID_ARGUMENT', 'a key service needs an oblivious database and its secret')
  const sizing = only === 'keys' ? undefined : sizeShard(description, settings, heldBytes)
  const version: Version = {
    description,
    path,
    sizing,
    busy: new Set(),
    spareBytes: sizing?.spareBytes ?? Math.max(0, maxMemoryBytes - PROCESS_BYTES),
  }
  try {
    await startKeyService(source, settings, version)
    if (!sizing) return version
    const { manifest, room } = sizing
    const prepared = await prepareShard(manifest, shard.index, source, {
      ...settings,
      room,
      spareBytes: sizing.spareBytes - heldBytes,
    })
    await scheduler.pool.growTo(room.threads)
    const maxWaiting = maxQueue ?? QUEUE_PER_THREAD * room.threads
    version.engine = new Engine(manifest, shard.index, prepared, {
      room,
      maxWaiting,
      scheduler,
      revision: journal?.revision,
      onBroken,
    })
    return version
  } catch (error) {
    await stopVersion(version)
    throw error
  }
}

/** Cuts short any work, and lets go of its threads. */
export async function stopVersion({ engine, keyPool }: Version): Promise<void> {
  await Promise.all([engine?.stop(), keyPool?.stop()])
}

/** Enough for hundreds of slow uploads beside a full queue. */
const TRANSFER_BYTES = 2 ** 28
/** A finished transfer's memory waits for the collector, so transfers get only this share of what is spare. */
const TRANSFER_SHARE = 1 / 3

/** Each thread's own messages are already counted in what the version takes. */
export function transferRoom({ engine, spareBytes, sizing }: Version, isReloading: boolean): number {
  if (!engine) return Math.min(TRANSFER_BYTES, TRANSFER_SHARE * spareBytes)
  const { room, maxWaiting } = engine.settings
  const { queryBytes, answerBytes } = largestCost(engine.manifest.shards[engine.shard])
  const messageBytes = queryBytes + answerBytes + 2 ** 17
  const spare = Math.max(0, spareBytes - (isReloading ? (sizing?.bytes ?? 0) : 0))
  return (
    Math.max(4 * room.threads, room.workspaces) * messageBytes +
    Math.min(TRANSFER_BYTES + maxWaiting * messageBytes, TRANSFER_SHARE * spare)
  )
}

// From a stored database to what a server holds of one version.
import type { Description } from '../../protocol/description.js'
import { largestForm } from '../../protocol/manifest.js'
import { PirError } from '../../src/base/errors.js'
import type { OnProgress } from '../../src/base/pause.js'
import { checkGuards, createKeyService, type Evaluate, type KeySource } from '../oblivious/key-service.js'
import type { OPRF_TASKS } from '../oblivious/oprf.js'
import type { Authorize, OpenOptions } from '../options.js'
import type { Store } from '../store/store.js'
import { Pool } from '../system/pool.js'
import { Engine } from './engine.js'
import { prepareShard } from './prepare.js'
import { WorkspaceQueue } from './queue.js'
import type { ANSWER_TASKS, ShardData } from './respond.js'
import { type Limits, PROCESS_BYTES, sizeShard } from './sizing.js'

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
  pools: Pool[]
  /** The requests that it is working on. */
  busy: Set<Promise<unknown>>
  /** What it leaves of the memory allowed. */
  spareBytes: number
}

export interface LoadSettings extends OpenOptions, Limits {
  only?: 'queries' | 'keys'
  maxQueue?: number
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
  version.pools.push(pool)
}

/** `heldBytes` is what the version that it replaces takes meanwhile. */
export async function loadVersion(
  source: Store,
  settings: LoadSettings,
  heldBytes: number,
): Promise<Version> {
  const { description, journal, path } = source
  const { only, shard, maxQueue, maxMemoryBytes, onFault } = settings
  checkGuards(source, settings)
  if (only === 'keys' && !source.secret)
    throw new PirError('INVALID_ARGUMENT', 'a key service needs an oblivious database and its secret')
  const sizing = only === 'keys' ? undefined : sizeShard(description, settings, heldBytes)
  const version: Version = {
    description,
    path,
    pools: [],
    busy: new Set(),
    spareBytes: sizing?.spareBytes ?? Math.max(0, maxMemoryBytes - PROCESS_BYTES),
  }
  try {
    await startKeyService(source, settings, version)
    if (!sizing) return version
    const { manifest, threads } = sizing
    const room = { workspaceCount: threads, spareBytes: sizing.spareBytes - heldBytes }
    const prepared = await prepareShard(manifest, shard.index, source, { ...settings, ...room })
    const answerer: ShardData = {
      manifest: manifest.bytes,
      shard: shard.index,
      terms: { version: manifest.version, shards: manifest.shards },
      scheme: description.scheme,
      prepared,
    }
    const pool = await Pool.start<typeof ANSWER_TASKS>(threads, answerer, onFault)
    version.pools.push(pool)
    version.engine = new Engine(
      manifest,
      shard.index,
      new WorkspaceQueue(threads, maxQueue ?? QUEUE_PER_THREAD * threads),
      pool,
      journal && { revision: journal.revision, onBroken: settings.onBroken },
    )
    return version
  } catch (error) {
    await stopVersion(version)
    throw error
  }
}

/** Cuts short any work, and lets go of its threads. */
export async function stopVersion({ pools }: Version): Promise<void> {
  await Promise.all(pools.map((pool) => pool.stop()))
}

/** Enough for hundreds of slow uploads beside a full queue. */
const TRANSFER_BYTES = 2 ** 28
/** A finished transfer's memory waits for the collector, so transfers get only this share of what is spare. */
const TRANSFER_SHARE = 1 / 3

/** Each thread's own messages are already counted in what the version takes. */
export function transferRoom({ engine, spareBytes }: Version, isReloading: boolean): number {
  if (!engine) return Math.min(TRANSFER_BYTES, TRANSFER_SHARE * spareBytes)
  const { queue, manifest, shard } = engine
  const { queryBytes, answerBytes, memoryBytes } = largestForm(manifest.shards[shard]).cost
  const messageBytes = queryBytes + answerBytes + 2 ** 17
  const spare = Math.max(0, spareBytes - (isReloading ? memoryBytes : 0))
  return (
    4 * queue.workspaceCount * messageBytes +
    Math.min(TRANSFER_BYTES + queue.maxWaiting * messageBytes, TRANSFER_SHARE * spare)
  )
}

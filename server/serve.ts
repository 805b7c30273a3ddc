// A server's life: listening, loading, reloading and draining.
import { idOf } from '../protocol/manifest.js'
import { checkChoice, checkInteger, messageOf, PirError } from '../src/errors.js'
import { MAX_SHARD_COUNT } from '../src/limits.js'
import type { OpenOptions } from './database-file.js'
import type { Database } from './database.js'
import { type LoadSettings, loadVersion } from './engine/load.js'
import { SlotQueue } from './engine/queue.js'
import { createApp } from './http/app.js'
import { listen } from './http/listen.js'
import { createMetrics } from './http/metrics.js'
import type { Address, HttpOptions } from './http/options.js'
import { addRoutes, type State } from './http/routes.js'
import { collectGarbage, memoryLimit } from './memory.js'
import { threadCount } from './pool.js'
import type { ResponderOptions } from './responder.js'

const QUEUE_PER_THREAD = 16
/** After this, connections that are still open are cut. */
const DRAIN_MS = 60_000

export interface ServeOptions extends Address, HttpOptions, ResponderOptions, OpenOptions {
  /** Threads that answer queries. All cores by default. */
  threads?: number
  /** Queries that may wait for a thread, before others get 503. 16 for each thread by default. */
  maxQueue?: number
  /** Serve one of `count` ranges of buckets, numbered from 0. */
  shard?: { index: number; count: number }
  /** For an oblivious database: serve its PIR queries alone, or its key service alone. */
  only?: 'queries' | 'keys'
  /** A database that needs more is refused. The machine's memory, or the container's, by default. */
  maxMemoryBytes?: number
}

export interface Server {
  readonly url: string
  /** Prepares another database, or the same file again, and swaps it in. If that fails, the old one goes on serving. */
  reload(database?: Database | string): Promise<void>
  /** Finishes the requests in flight, and stops. */
  close(): Promise<void>
}

function settingsOf(options: ServeOptions): LoadSettings {
  const { only, secret, authorize, onProgress, shard = { index: 0, count: 1 } } = options
  const threads = threadCount(options.threads)
  checkInteger('the shard count', shard.count, 1, MAX_SHARD_COUNT)
  checkInteger('the shard index', shard.index, 0, shard.count - 1)
  if (only !== undefined) checkChoice('only', only, { queries: true, keys: true })
  return {
    ...{ only, secret, authorize, onProgress, shard },
    queue: new SlotQueue(
      threads,
      checkInteger('maxQueue', options.maxQueue ?? QUEUE_PER_THREAD * threads, 0, 2 ** 20),
    ),
    maxMemoryBytes: checkInteger(
      'maxMemoryBytes',
      options.maxMemoryBytes ?? memoryLimit(),
      1,
      Number.MAX_SAFE_INTEGER,
    ),
  }
}

/** Serves a database, or the file at a path. It listens at once, and resolves when it is ready for queries. */
export async function serve(database: Database | string, options: ServeOptions = {}): Promise<Server> {
  const settings = settingsOf(options)
  const state: State = { draining: false }
  const metrics = createMetrics(settings.queue)
  const app = await createApp(options, metrics)
  addRoutes(app, state, settings.queue, metrics)
  const url = await listen(app, options, options.tls ? 'https' : 'http')
  let path: string | undefined
  let loading: Promise<unknown> = Promise.resolve()
  let closing: Promise<void> | undefined

  async function swap(next: Database | string | undefined = path): Promise<void> {
    if (state.draining) throw new PirError('UNAVAILABLE', 'the server is shutting down')
    if (next === undefined)
      throw new PirError('INVALID_ARGUMENT', 'reload needs a database, since this one has no file')
    const old = state.version
    const version = (state.version = await loadVersion(next, settings, old))
    path = typeof next === 'string' ? next : next.path
    const id = idOf(version.description)
    metrics.database.reset()
    metrics.database.set({ id }, 1)
    metrics.loads.inc({ result: 'ok' })
    await old?.engine?.stop()
    app.log.info({ id, ...settings.shard, keyService: version.evaluate !== undefined }, 'loaded')
  }

  function load(next?: Database | string): Promise<void> {
    const done = loading.then(() => swap(next))
    loading = done.then(collectGarbage, (error: unknown) => {
      metrics.loads.inc({ result: 'failed' })
      if (state.version)
        app.log.error({ cause: messageOf(error) }, 'reload failed; the old database goes on serving')
    })
    return done
  }

  async function drain(): Promise<void> {
    state.draining = true
    const deadline = setTimeout(() => app.server.closeAllConnections(), DRAIN_MS)
    await app.close().finally(() => clearTimeout(deadline))
    await loading
    await state.version?.engine?.stop()
  }

  const close = (): Promise<void> => (closing ??= drain())
  await load(database).catch(async (error: unknown) => {
    await close()
    throw error
  })
  return { url, reload: load, close }
}

// Everything in a server except the listener. `createHandler` exposes it directly, and `serve` adds a listener.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { errorAt, messageOf, PirError, show } from '../../src/base/errors.js'
import { checkOptions } from '../../src/base/options.js'
import { chooseBackEnd } from '../engine/back-end.js'
import { Loader } from '../engine/loader.js'
import { MemoryPlan } from '../engine/memory-plan.js'
import { ThreadScheduler } from '../engine/scheduler.js'
import { transferRoom } from '../engine/loaded.js'
import { type BatchClaim, HANDLER_KINDS, type HandlerOptions, type ServeOptions } from '../options.js'
import type { Database } from '../store/database.js'
import { createLog, type Log } from '../system/log.js'
import type { Changes, UpdateOptions } from '../updates/changes.js'
import type { UpdateResult } from '../updates/update.js'
import { ByteBudget } from './budget.js'
import { type Arrival, createDispatch, type Dispatch } from './dispatch.js'
import { createMetrics, labelsOf, type Metrics } from './metrics.js'
import type { Mount, ServerState } from './routes.js'

const DRAIN_MS = 60_000

/**
 * What a server can serve: a database, the path of a database file, or an object that maps names to several of them.
 * Each name becomes the last segment of that database's URL.
 */
export type Served = Database | string | Readonly<Record<string, Database | string>>

/** The operations that change one database while it is being served. */
export interface DatabaseControls {
  /**
   * Prepares a database and swaps it in. If that fails, the old database goes on serving, except where it had to be
   * unloaded first to free memory for a later revision of the same build.
   *
   * @param database - The new database, or the path of its file. By default the current file is read again.
   * @returns A promise that resolves once the new database is being served.
   * @throws `INVALID_ARGUMENT` if `database` is omitted and there is no file, or it does not suit the server's options.
   * @throws `IO` if a file cannot be read, or the secret that the key service needs is missing.
   * @throws `DAMAGED_DATABASE` if the file of the database or of its secret is damaged.
   * @throws `UNSUPPORTED_VERSION` if the file has a format that this release does not read.
   * @throws `VERSION_MISMATCH` if the secret belongs to another build of the database.
   * @throws `LIMIT_EXCEEDED` if the new database does not fit in the memory allowed.
   * @throws `UNAVAILABLE` if the server is shutting down.
   */
  reload(database?: Database | string): Promise<void>
  /**
   * Changes the records of an updatable database, and its file if it has one. Every client call that starts after this
   * resolves sees the change.
   *
   * If the update is stored but then cannot be loaded, this throws one of the errors of `reload`, with a message that
   * says so.
   *
   * @param changes - The records to put, append, sync or delete.
   * @param options - The same options as `updateDatabase` takes.
   * @returns A summary of the update, once it is being served.
   * @throws `INVALID_ARGUMENT` if the database is not updatable, or the changes or options do not suit it.
   * @throws `INVALID_INPUT` if a changed record is invalid.
   * @throws `LIMIT_EXCEEDED` if a record or the database would pass a size limit.
   * @throws `IO` if the file cannot be locked, read or written.
   * @throws `DAMAGED_DATABASE` if the file of the database or of its secret is damaged.
   * @throws `UNSUPPORTED_VERSION` if the file has a format that this release does not read.
   * @throws `VERSION_MISMATCH` if the secret belongs to another build of the database.
   * @throws `UNAVAILABLE` if the server is shutting down.
   */
  update(changes: Changes, options?: UpdateOptions): Promise<UpdateResult>
}

/**
 * The operations on a whole server. If it has several databases, `reload()` reads the file of each one again. To update
 * or replace one of them, use its entry in `databases`.
 */
export interface Controls extends DatabaseControls {
  /** The controls of each database, by name. It is empty if the server has one unnamed database. */
  readonly databases: Readonly<Record<string, DatabaseControls>>
  /**
   * Waits up to 60 s for the requests in flight, then stops the server's threads. Meanwhile new queries get status 503.
   */
  close(): Promise<void>
}

/** A server without a listener, as `createHandler` returns it. */
export interface Handler extends Controls {
  /**
   * Answers one request. The path may have any prefix before /v1/.
   *
   * @param request - Node's own `IncomingMessage`, whose body must be unread.
   * @param response - Node's own `ServerResponse`.
   * @returns A promise that resolves when the response has been sent, and never rejects.
   */
  handle: (
    request: { url?: string; method?: string; headers: object },
    response: { statusCode: number },
  ) => Promise<void>
}

/** Lists the databases to serve, and checks their names. A single unnamed database gets the empty name. */
function entriesOf(served: Served): [name: string, database: Database | string][] {
  const isNamed =
    typeof served === 'object' &&
    served &&
    [Object.prototype, null].includes(Object.getPrototypeOf(served) as object | null)
  if (!isNamed) return [['', served as Database | string]]
  const entries = Object.entries(served as Record<string, Database | string>)
  const [wrong] = entries.find(([name]) => !/^[a-z\d][\w.-]{0,63}$/i.test(name) || name === 'v1') ?? []
  if (entries.length > 0 && wrong === undefined) return entries
  throw new PirError(
    'INVALID_ARGUMENT',
    wrong === undefined
      ? 'there is no database to serve'
      : `a database's name is up to 64 letters, digits, dots, dashes and underscores, starts with a letter or digit, and is not v1; got ${show(wrong)}`,
  )
}

/** @internal */
export class Service {
  readonly log: Log
  readonly metrics: Metrics
  private readonly scheduler: ThreadScheduler
  private readonly state: ServerState
  private readonly dispatch: Dispatch
  private readonly inFlight = new Map<Promise<void>, IncomingMessage>()
  /**
   * The databases that `start` will load. It empties this list, so that their memory can be freed once they are
   * prepared.
   */
  private readonly unstarted: ReturnType<typeof entriesOf>
  private closing?: Promise<void>

  constructor(
    served: Served,
    private readonly options: ServeOptions,
  ) {
    this.unstarted = entriesOf(served)
    this.log = createLog(options.log)
    const { name } = chooseBackEnd()
    this.scheduler = new ThreadScheduler((message, cause) =>
      this.log('error', message, { cause: messageOf(cause) }),
    )
    const memory = new MemoryPlan()
    const mounts = this.unstarted.map(([database]): Mount => {
      const log: Log = (level, message, fields) =>
        this.log(level, message, { ...labelsOf({ name: database }), ...fields })
      const { authorize } = options
      const own =
        authorize && database
          ? { ...options, authorize: (claim: BatchClaim) => authorize({ ...claim, database }) }
          : options
      const loader = new Loader(own, log, this.scheduler, memory, memory.open(database))
      return {
        name: database,
        loader,
        log,
        budget: new ByteBudget(() => (loader.loaded ? transferRoom(loader.loaded, loader.spareBytes) : 0)),
      }
    })
    this.state = { mounts, draining: false }
    this.metrics = createMetrics(mounts, name)
    this.dispatch = createDispatch(options, this.state, this.metrics, this.log)
  }

  /** Loads every database for the first time. If that fails, the service is closed. */
  async start(): Promise<void> {
    const { mounts } = this.state
    const databases = this.unstarted.splice(0).map(([, database]) => database)
    await Loader.startAll(
      mounts.map(({ loader }) => loader),
      databases,
    ).catch(async (error: unknown) => {
      await this.close()
      throw error
    })
    for (const [kernels, cause] of Object.entries(chooseBackEnd().passedOver))
      this.log('info', 'native kernels passed over', { kernels, cause })
  }

  controls(): Controls {
    const { mounts } = this.state
    const controlsOf = ({ loader }: Mount): DatabaseControls => ({
      reload: (next) => loader.load(next),
      update: (changes, how) => loader.update(changes, how),
    })
    const close = (): Promise<void> => this.close()
    if (!mounts[0].name) return { ...controlsOf(mounts[0]), databases: {}, close }
    async function refuse(method: string): Promise<never> {
      throw new PirError(
        'INVALID_ARGUMENT',
        `this server has several databases; name one, as in databases[${show(mounts[0].name)}].${method}()`,
      )
    }
    async function reload(next?: unknown): Promise<void> {
      if (next !== undefined) await refuse('reload')
      const faults: unknown[] = []
      // The databases reload one at a time, since each needs memory for a second copy.
      for (const { name, loader } of mounts.filter(({ loader }) => loader.path !== undefined))
        await loader.load().catch((error: unknown) => faults.push(errorAt(name, error)))
      if (faults.length > 0) throw faults[0]
    }
    return {
      reload,
      update: () => refuse('update'),
      close,
      databases: Object.fromEntries(mounts.map((mount) => [mount.name, controlsOf(mount)])),
    }
  }

  handle(request: IncomingMessage, response: ServerResponse, arrival: Arrival): Promise<void> {
    const done = this.dispatch(request, response, arrival).finally(() => this.inFlight.delete(done))
    this.inFlight.set(done, request)
    return done
  }

  close(): Promise<void> {
    this.closing ??= this.drain()
    return this.closing
  }

  private async drain(): Promise<void> {
    this.state.draining = true
    const loaders = this.state.mounts.map(({ loader }) => loader)
    for (const loader of loaders) loader.cancel()
    let timer: NodeJS.Timeout | undefined
    const deadline = new Promise((resolve) => {
      timer = setTimeout(resolve, this.options.drainMs ?? DRAIN_MS)
    })
    await Promise.race([Promise.all(this.inFlight.keys()), deadline])
    clearTimeout(timer)
    for (const request of this.inFlight.values()) if (request.method === 'POST') request.socket.destroy()
    await Promise.all([this.scheduler.pool.stop(), ...loaders.map((loader) => loader.stop())])
  }
}

/**
 * Creates a request handler to mount in an HTTP server of your own. It serves the same routes as `serve`.
 *
 * @param database - A database, the path of a database file, or an object that maps names to several of them.
 * @param options - The options of `serve`, except those for listening.
 * @returns The handler, once it is ready for queries.
 * @throws `INVALID_ARGUMENT` if the database, a name or an option is invalid, or an option does not suit the database.
 * @throws `IO` if a file cannot be read.
 * @throws `DAMAGED_DATABASE` if the file of the database or of its secret is damaged.
 * @throws `UNSUPPORTED_VERSION` if the file has a format that this release does not read.
 * @throws `VERSION_MISMATCH` if the secret belongs to another build of the database.
 * @throws `LIMIT_EXCEEDED` if the prepared database does not fit in the memory allowed.
 * @example
 * ```ts
 * import { createServer } from 'node:http'
 * import { buildDatabase, createHandler } from 'batchpir/server'
 *
 * const handler = await createHandler(await buildDatabase(['ant', 'bee', 'cat'], { batchSize: 2 }))
 * // Clients connect to http://127.0.0.1:8080/pir
 * createServer((request, response) => {
 *   if (request.url?.startsWith('/pir/')) void handler.handle(request, response)
 *   else response.writeHead(404).end()
 * }).listen(8080, '127.0.0.1')
 * ```
 */
export async function createHandler(database: Served, options: HandlerOptions = {}): Promise<Handler> {
  options = checkOptions('createHandler', options, HANDLER_KINDS)
  const service = new Service(database, { ...options, metricsPort: undefined })
  await service.start()
  return {
    handle: (request, response) =>
      service.handle(request as IncomingMessage, response as ServerResponse, { anyPrefix: true }),
    ...service.controls(),
  }
}

// A server apart from its listening: what `createHandler` gives, and what `serve` runs on.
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

/** A database or its file; or several, each under the name that its URL is to end in. */
export type Served = Database | string | Readonly<Record<string, Database | string>>

export interface DatabaseControls {
  /** Prepares another database, or the same file again, and swaps it in. If that fails, the old one goes on serving. */
  reload(database?: Database | string): Promise<void>
  /**
   * Changes the records of a database that was built with `spare`, and its file if it has one. Every call that starts
   * after this resolves sees the change.
   */
  update(changes: Changes, options?: UpdateOptions): Promise<UpdateResult>
}

/** With several databases, `reload()` reads each one's file again, and the rest goes through `databases`. */
export interface Controls extends DatabaseControls {
  /** By name, if it has several. */
  readonly databases: Readonly<Record<string, DatabaseControls>>
  /** Finishes the requests in flight, and stops its threads. Later requests get 503. */
  close(): Promise<void>
}

export interface Handler extends Controls {
  /**
   * Answers Node's own `IncomingMessage` and `ServerResponse`, whose body must be unread. The path may have any prefix
   * before /v1/. It resolves when the response has gone, and never rejects.
   */
  handle: (
    request: { url?: string; method?: string; headers: object },
    response: { statusCode: number },
  ) => Promise<void>
}

/** A lone database has the empty name. */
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
  /** Let go of once they are prepared. */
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

  /** The first load. If it fails, the service is closed. */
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
      // One at a time, since each needs memory for a second copy.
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

/** The server without a listener, to mount in one of your own. Resolves when it is ready for queries. */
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

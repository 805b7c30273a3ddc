// A server apart from its listening: what `createHandler` gives, and what `serve` runs on.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { messageOf } from '../../src/base/errors.js'
import { checkOptions } from '../../src/base/options.js'
import { chooseBackEnd } from '../engine/back-end.js'
import { Loader } from '../engine/loader.js'
import { Scheduler } from '../engine/scheduler.js'
import { transferRoom } from '../engine/version.js'
import { HANDLER_KINDS, type HandlerOptions } from '../options.js'
import type { Database } from '../store/database.js'
import { createLog, type Log } from '../system/log.js'
import type { Changes, UpdateOptions } from '../updates/changes.js'
import type { UpdateResult } from '../updates/update.js'
import { ByteBudget } from './budget.js'
import { type Arrival, createDispatch, type Dispatch } from './dispatch.js'
import { createMetrics, type Metrics } from './metrics.js'
import type { State } from './routes.js'

const DRAIN_MS = 60_000

export interface Controls {
  /** Prepares another database, or the same file again, and swaps it in. If that fails, the old one goes on serving. */
  reload(database?: Database | string): Promise<void>
  /**
   * Changes the records of a database that was built with `spare`, and its file if it has one. Every call that starts
   * after this resolves sees the change.
   */
  update(changes: Changes, options?: UpdateOptions): Promise<UpdateResult>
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

/** @internal */
export class Service {
  readonly log: Log
  readonly metrics: Metrics
  readonly loader: Loader
  private readonly scheduler: Scheduler
  private readonly state: State
  private readonly dispatch: Dispatch
  private readonly inFlight = new Map<Promise<void>, IncomingMessage>()
  private closing?: Promise<void>

  constructor(private readonly options: HandlerOptions) {
    this.log = createLog(options.log)
    const { name, passedOver } = chooseBackEnd()
    for (const [kernels, cause] of Object.entries(passedOver))
      this.log('info', 'native kernels passed over', { kernels, cause })
    this.scheduler = new Scheduler((message, cause) =>
      this.log('error', message, { cause: messageOf(cause) }),
    )
    const loader = (this.loader = new Loader(options, this.log, this.scheduler))
    const budget = new ByteBudget(() =>
      loader.version ? transferRoom(loader.version, loader.isSwapping) : 0,
    )
    this.state = { loader, budget, draining: false }
    this.metrics = createMetrics(this.state, name)
    this.dispatch = createDispatch(options, this.state, this.metrics, this.log)
  }

  /** The first load. If it fails, the service is closed. */
  async start(database: Database | string): Promise<void> {
    await this.loader.start(database).catch(async (error: unknown) => {
      await this.close()
      throw error
    })
  }

  handle(request: IncomingMessage, response: ServerResponse, arrival: Arrival): Promise<void> {
    const done = this.dispatch(request, response, arrival).finally(() => this.inFlight.delete(done))
    this.inFlight.set(done, request)
    return done
  }

  close(): Promise<void> {
    return (this.closing ??= this.drain())
  }

  private async drain(): Promise<void> {
    this.state.draining = true
    this.loader.cancel()
    let timer: NodeJS.Timeout | undefined
    const deadline = new Promise((resolve) => (timer = setTimeout(resolve, this.options.drainMs ?? DRAIN_MS)))
    await Promise.race([Promise.all(this.inFlight.keys()), deadline])
    clearTimeout(timer)
    for (const request of this.inFlight.values()) if (request.method === 'POST') request.socket.destroy()
    await Promise.all([this.scheduler.pool.stop(), this.loader.stop()])
  }
}

/** The server without a listener, to mount in one of your own. Resolves when it is ready for queries. */
export async function createHandler(
  database: Database | string,
  options: HandlerOptions = {},
): Promise<Handler> {
  checkOptions('createHandler', options, HANDLER_KINDS)
  const service = new Service(options)
  await service.start(database)
  return {
    handle: (request, response) =>
      service.handle(request as IncomingMessage, response as ServerResponse, { anyPrefix: true }),
    reload: (next) => service.loader.load(next),
    update: (changes, how) => service.loader.update(changes, how),
    close: () => service.close(),
  }
}

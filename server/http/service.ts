// A server apart from its listening. `serve` and `createHandler` both run on it.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { PirError } from '../../src/base/errors.js'
import { Loader } from '../engine/loader.js'
import type { HandlerOptions } from '../options.js'
import type { Database } from '../store/database.js'
import { ByteBudget } from './budget.js'
import { createDispatch, type Dispatch } from './dispatch.js'
import { createLog, type Log } from './log.js'
import { createMetrics, type Metrics } from './metrics.js'
import type { State } from './routes.js'

const DRAIN_MS = 60_000

export class Service {
  readonly log: Log
  readonly metrics: Metrics
  readonly loader: Loader
  private readonly state: State = { draining: false, budget: new ByteBudget() }
  private readonly dispatch: Dispatch
  private readonly inFlight = new Map<Promise<void>, IncomingMessage>()
  private closing?: Promise<void>

  constructor(private readonly options: HandlerOptions) {
    this.log = createLog(options.log)
    this.metrics = createMetrics(this.state)
    this.loader = new Loader(options, this.state, this.metrics, this.log)
    this.dispatch = createDispatch(options, this.state, this.metrics, this.log)
  }

  /** The first load. If it fails, the service is closed. */
  async start(database: Database | string): Promise<void> {
    try {
      if (this.options.watch && typeof database !== 'string' && database?.path === undefined)
        throw new PirError('INVALID_ARGUMENT', 'watch needs a database that has a file')
      await this.loader.load(database)
    } catch (error) {
      await this.close()
      throw error
    }
    if (this.options.watch) this.loader.watch()
  }

  handle(request: IncomingMessage, response: ServerResponse, anyPrefix: boolean): Promise<void> {
    const done = this.dispatch(request, response, anyPrefix).finally(() => this.inFlight.delete(done))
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
    await this.loader.stop()
  }
}

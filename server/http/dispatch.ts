// Finds a request's route and runs it, then turns the result or the error into a response, a log line and a metric.
import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { ERROR_STATUS, INSTANCE_HEADER, queryRoute, REVISION_HEADER } from '../../protocol/http.js'
import { checkInteger, messageOf, PirError, show } from '../../src/base/errors.js'
import type { ServeOptions } from '../options.js'
import type { Log } from '../system/log.js'
import { ABANDONED, Exchange, StatusError } from './exchange.js'
import { labelsOf, type Metrics } from './metrics.js'
import {
  databaseRoutes,
  json,
  type Mount,
  type Result,
  type Routes,
  type ServerState,
  statusRoutes,
} from './routes.js'

const RETRY_AFTER_SECONDS = 1
const NOTHING = new Uint8Array()

/** How a request reached the server. */
export interface Arrival {
  /** Whether the path may have any prefix before /v1/, as it may when the handler is mounted in another server. */
  anyPrefix?: boolean
  /** Whether the client has sent `Expect: 100-continue` and is still waiting for the reply. */
  expectsContinue?: boolean
  /** Whether the request came to the metrics port, which serves no database. */
  isMetricsPort?: boolean
}

/** Answers one request. The promise never rejects. */
export type Dispatch = (request: IncomingMessage, response: ServerResponse, arrival: Arrival) => Promise<void>

/** Lists the HTTP methods that a route pattern accepts. The list is empty for an unknown pattern. */
function methodsOf(routes: Routes, pattern: string): string[] {
  return ['GET', 'HEAD', 'POST'].filter(
    (method) => routes[`${method === 'HEAD' ? 'GET' : method} ${pattern}`],
  )
}

function allowOrigin({ request, response }: Exchange, origins: readonly string[]): void {
  const { origin = '' } = request.headers
  if (!origins.includes('*')) response.appendHeader('vary', 'Origin')
  if (origins.includes('*') || origins.includes(origin))
    response.setHeader('access-control-allow-origin', origins.includes('*') ? '*' : origin)
  response.setHeader('access-control-expose-headers', `retry-after, ${INSTANCE_HEADER}, ${REVISION_HEADER}`)
  if (request.method !== 'OPTIONS') return
  response.setHeader('access-control-allow-methods', 'GET,HEAD,POST,OPTIONS')
  response.setHeader('access-control-allow-headers', 'content-type, authorization')
  response.setHeader('access-control-max-age', 86_400)
}

/** Returns the HTTP status of an error that the client may be told about, and undefined for any other error. */
function statusOf(error: unknown): number | undefined {
  if (error instanceof StatusError) return error.status
  return error instanceof PirError ? ERROR_STATUS[error.code] : undefined
}

function refusalOf(error: unknown, { response }: Exchange, log: Log): [number, Result] {
  const status = statusOf(error)
  if (status === 401) response.setHeader('www-authenticate', 'Bearer')
  if (status === 503) response.setHeader('retry-after', RETRY_AFTER_SECONDS)
  if (status === 408) response.setHeader('connection', 'close')
  if (status) return [status, json({ code: (error as PirError).code, message: messageOf(error) })]
  // The client gets no details, since our own messages may name a file path. Any other error is logged by name only,
  // since a message from a user's hook may quote a token.
  log('error', 'a request failed', {
    cause: error instanceof PirError ? error.message : (error as Error | undefined)?.name,
  })
  return [500, json({ code: 'SERVER_ERROR', message: 'the server failed; its log has the cause' })]
}

export function createDispatch(
  options: ServeOptions,
  state: ServerState,
  metrics: Metrics,
  ownLog: Log,
): Dispatch {
  const { receiveTimeoutMs } = options
  if (receiveTimeoutMs !== undefined) checkInteger('receiveTimeoutMs', receiveTimeoutMs, 1, 2 ** 31 - 1)
  const origins = [options.cors || []].flat().map((url: unknown) => {
    if (typeof url === 'string') return url.replace(/\/$/, '')
    throw new PirError('INVALID_ARGUMENT', `cors must list origins as strings, got ${show(url)}`)
  })
  const instance = randomUUID()
  const { mounts } = state
  const lone = mounts.find(({ name }) => name === '')
  const publicMetrics = options.metricsPort === undefined ? metrics : undefined
  const tables = new Map(
    mounts.map((mount) => [
      mount,
      { ...statusRoutes(state, mount, publicMetrics), ...databaseRoutes(state, mount, instance) },
    ]),
  )
  const rootRoutes = statusRoutes(state, lone, publicMetrics)
  const privateRoutes = statusRoutes(state, lone, metrics)

  /**
   * Finds the database and the route table for a path. A path consists of a prefix, the database's name if it has one,
   * and a route that starts with /v1/.
   */
  function resolve(
    whole: string,
    { anyPrefix, isMetricsPort }: Arrival,
  ): [path: string, routes: Routes, mount?: Mount] {
    if (isMetricsPort) return [whole, privateRoutes]
    const at = Math.max(0, whole.lastIndexOf('/v1/'))
    const prefix = whole.slice(0, at)
    const path = whole.slice(at)
    const mount = mounts.find(({ name }) => {
      const ending = name ? `/${name}` : ''
      return anyPrefix ? prefix.endsWith(ending) : prefix === ending
    })
    if (mount) return [path, tables.get(mount) as Routes, mount]
    return [path, anyPrefix || prefix === '' ? rootRoutes : {}]
  }
  const noRoute = `there is no such route${lone ? '' : '; this server has several databases, and a URL ends in the name of one'}`

  return async (request, response, arrival) => {
    const startedAt = performance.now()
    const exchange = new Exchange(request, response, receiveTimeoutMs, arrival.expectsContinue)
    const [whole] = (request.url ?? '').replace(/^https?:\/\/[^/]*/, '').split('?')
    const [path, routes, mount] = resolve(whole, arrival)
    const { log = ownLog, budget } = mount ?? {}
    const shard = /^\/v1\/shards\/([^/]+)\/query$/.exec(path)?.[1]
    const pattern = shard === undefined ? path : queryRoute(':shard')
    const run = routes[`${request.method === 'HEAD' ? 'GET' : request.method} ${pattern}`]
    let status = 200
    let result: Result | undefined
    try {
      try {
        if (origins.length > 0) allowOrigin(exchange, origins)
        const methods = methodsOf(routes, pattern).join(', ')
        if (!methods) throw new StatusError(404, 'SERVER_ERROR', noRoute)
        if (!run || request.method === 'OPTIONS') response.setHeader('allow', methods)
        if (request.method === 'OPTIONS') status = 204
        else if (!run) throw new StatusError(405, 'INVALID_REQUEST', `this route takes ${methods}`)
        result = await run?.(exchange, shard ?? '')
        exchange.signal.throwIfAborted()
      } catch (error) {
        ;[status, result] = refusalOf(error, exchange, log)
        budget?.release(exchange)
      }
      response.setHeader('cache-control', 'no-store')
      if (state.draining) response.setHeader('connection', 'close')
      if (status !== ABANDONED) await exchange.send(status, result?.type, result?.body ?? NOTHING)
    } catch (error) {
      // Sending failed. An error response is still counted under its own status, even though the client never read it.
      if (status < 400) status = error instanceof StatusError ? error.status : 500
    }
    budget?.release(exchange)
    exchange.finish()
    // Logs and metrics record the route pattern, because the URL holds whatever the client chose to put there.
    const route = run ? pattern : 'unknown'
    const ms = performance.now() - startedAt
    metrics.requests.observe({ ...labelsOf(mount), route, status }, ms / 1000)
    if (status === ABANDONED && shard !== undefined) metrics.abandoned.inc(labelsOf(mount))
    if (request.method === 'POST' || status >= 400)
      log('info', 'request', { route, status, ms: Math.round(ms) })
  }
}

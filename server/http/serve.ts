// `serve`: an HTTP or HTTPS listener in front of a `Service`.
import * as http from 'node:http'
import * as https from 'node:https'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { createSecureContext } from 'node:tls'
import { checkInteger, messageOf, PirError } from '../../src/base/errors.js'
import { checkOptions } from '../../src/base/options.js'
import { ADDRESS_KINDS, HANDLER_KINDS, type ServeOptions } from '../options.js'
import type { Database } from '../store/database.js'
import { Connections } from './connections.js'
import { IDLE_RECEIVE_MS } from './exchange.js'
import { listen } from './listen.js'
import { type Controls, type Served, Service } from './service.js'

/**
 * Longer than proxies keep idle connections, so that a proxy never reuses a connection just as the server closes it.
 */
const KEEP_ALIVE_MS = 72_000

/** A running server, as `serve` returns it. */
export interface Server extends Controls {
  /** The URL at which the server listens. With several databases, a client appends `/` and a database's name. */
  readonly url: string
  /** The base URL of the listener that serves /v1/metrics. It is present only if `metricsPort` was given. */
  readonly metricsUrl?: string
}

async function credentialsOf(tls: NonNullable<ServeOptions['tls']>): Promise<{ cert: Buffer; key: Buffer }> {
  const { cert, key } = typeof tls === 'function' ? await tls() : tls
  try {
    const credentials = { cert: Buffer.from(cert), key: Buffer.from(key) }
    if (credentials.cert.length === 0 || credentials.key.length === 0) throw new Error('it is empty')
    createSecureContext(credentials)
    return credentials
  } catch (cause) {
    throw new PirError('INVALID_ARGUMENT', `the TLS certificate or key is unusable: ${messageOf(cause)}`, {
      cause,
    })
  }
}

/** Answers a connection whose headers were too slow, too long, or not HTTP, and so never became a request. */
function refuseConnection({ code }: NodeJS.ErrnoException, socket: Duplex, { metrics, log }: Service): void {
  let status = 400
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') status = 408
  else if (code === 'HPE_HEADER_OVERFLOW') status = 431
  // A connection that ends part way through a request is counted with that request.
  if (socket.writable && code !== 'ECONNRESET' && code !== 'HPE_INVALID_EOF_STATE') {
    socket.write(`HTTP/1.1 ${status} ${http.STATUS_CODES[status]}\r\nconnection: close\r\n\r\n`)
    metrics.requests.observe({ route: 'unknown', status }, 0)
    log('info', 'request', { route: 'unknown', status })
  }
  socket.destroy()
}

/**
 * Serves one or several databases over HTTP or HTTPS. The server listens at once, and answers queries with status 503
 * until the database is prepared.
 *
 * @param database - A database, the path of a database file, or an object that maps names to several of them.
 * @param options - Where to listen, how many threads and how much memory to use, and how to authorize clients.
 * @returns The server, once it is ready for queries. Of several databases, one whose file is damaged or unsupported is
 *   reported and left out, as long as another one loads.
 * @throws `INVALID_ARGUMENT` if the database, a name or an option is invalid, or an option does not suit the database.
 * @throws `IO` if a file cannot be read, or the server cannot listen on the address.
 * @throws `DAMAGED_DATABASE` if the file of the database or of its secret is damaged.
 * @throws `UNSUPPORTED_VERSION` if the file has a format that this release does not read.
 * @throws `VERSION_MISMATCH` if the secret belongs to another build of the database.
 * @throws `LIMIT_EXCEEDED` if the prepared database does not fit in the memory allowed.
 * @example
 * ```ts
 * import { connect } from 'batchpir/client'
 * import { buildDatabase, serve } from 'batchpir/server'
 *
 * const database = await buildDatabase(['ant', 'bee', 'cat'], { batchSize: 2 })
 * const server = await serve(database, { port: 0 })
 * const client = await connect(server.url)
 * const [record] = await client.get([1])
 * console.log(client.parse(record)) // bee
 * await server.close()
 * ```
 */
export async function serve(database: Served, options: ServeOptions = {}): Promise<Server> {
  options = checkOptions('serve', options, {
    ...HANDLER_KINDS,
    ...ADDRESS_KINDS,
    metricsPort: 'checked',
    tls: ['object', 'function'],
  })
  const { tls, host, metricsPort, receiveTimeoutMs: headersTimeout = IDLE_RECEIVE_MS } = options
  const service = new Service(database, options)
  const controls = service.controls()
  // Node's `requestTimeout` is turned off, because each `Exchange` enforces its own deadline on the body.
  const timeouts = {
    headersTimeout,
    requestTimeout: 0,
    keepAliveTimeout: KEEP_ALIVE_MS,
    connectionsCheckingInterval: Math.min(1000, headersTimeout),
  }
  const secure = tls ? https.createServer({ ...(await credentialsOf(tls)), ...timeouts }) : undefined
  const server: http.Server = secure ?? http.createServer(timeouts)
  const connections = new Connections(service.log)
  function handle(
    request: http.IncomingMessage,
    response: http.ServerResponse,
    expectsContinue: boolean,
  ): void {
    connections.use(request, response)
    void service.handle(request, response, { expectsContinue })
  }
  server.on('connection', (socket: Socket) => connections.admit(socket))
  server.on('request', (request, response) => handle(request, response, false))
  server.on('checkContinue', (request, response) => handle(request, response, true))
  server.on('clientError', (error: Error, socket: Duplex) => refuseConnection(error, socket, service))
  const url = await listen(server, options, tls ? 'https' : 'http')
  server.on('error', (cause) =>
    service.log('error', 'a connection could not be accepted', { cause: cause.message }),
  )

  const metricsServer =
    metricsPort === undefined
      ? undefined
      : http.createServer(
          (request, response) => void service.handle(request, response, { isMetricsPort: true }),
        )
  let closing: Promise<void> | undefined
  async function stop(): Promise<void> {
    // The listener stays open until the service has drained, so that readiness probes learn that it is shutting down.
    await service.close()
    const listeners = metricsServer ? [server, metricsServer] : [server]
    const closed = listeners.map((listener) => new Promise((resolve) => listener.close(resolve)))
    connections.closeAll()
    metricsServer?.closeAllConnections()
    await Promise.all(closed)
  }
  function close(): Promise<void> {
    closing ??= stop()
    return closing
  }

  async function reload(next?: Database | string): Promise<void> {
    let fault: PirError | undefined
    try {
      if (typeof tls === 'function') secure?.setSecureContext(await credentialsOf(tls))
    } catch (cause) {
      fault = cause instanceof PirError ? cause : new PirError('IO', messageOf(cause), { cause })
      service.log('error', 'reload failed; the old TLS certificate goes on serving', { cause: fault.message })
    }
    await controls.reload(next)
    if (fault) throw fault
  }

  try {
    const metricsUrl =
      metricsServer &&
      (await listen(metricsServer, { host, port: checkInteger('metricsPort', metricsPort, 0, 65535) }))
    await service.start()
    return { ...controls, url, ...(metricsUrl && { metricsUrl }), reload, close }
  } catch (error) {
    await close()
    throw error
  }
}

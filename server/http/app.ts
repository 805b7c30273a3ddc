// The HTTP framework, set up: limits, TLS, CORS, errors and logs.
import cors from '@fastify/cors'
import Fastify, {
  type FastifyError,
  type FastifyInstance,
  type FastifyServerOptions,
  LogController,
} from 'fastify'
import { ERROR_STATUS } from '../../protocol/http.js'
import { checkInteger, messageOf, PirError } from '../../src/errors.js'
import { BodyTooLarge } from './body.js'
import type { Metrics } from './metrics.js'
import type { HttpOptions } from './options.js'

const DEFAULT_RECEIVE_TIMEOUT_MS = 60_000
const RETRY_AFTER_SECONDS = 1
/** With the limit on bodies, this bounds the memory that uploads can hold. */
const MAX_CONNECTIONS = 4096

function createFastify({
  tls,
  log,
  receiveTimeoutMs = DEFAULT_RECEIVE_TIMEOUT_MS,
}: HttpOptions): FastifyInstance {
  const requestTimeout = checkInteger('receiveTimeoutMs', receiveTimeoutMs, 1, 2 ** 31 - 1)
  const timeouts = {
    requestTimeout,
    headersTimeout: requestTimeout,
    connectionsCheckingInterval: Math.min(1000, requestTimeout),
  }
  const options = {
    requestTimeout,
    return503OnClosing: false,
    logController: new LogController({ disableRequestLogging: true }),
    logger: log && { stream: log, base: undefined, formatters: { level: (level) => ({ level }) } },
  } satisfies FastifyServerOptions
  if (!tls) return Fastify({ ...options, http: timeouts })
  try {
    return Fastify({
      ...options,
      https: { cert: Buffer.from(tls.cert), key: Buffer.from(tls.key), ...timeouts },
    })
  } catch (cause) {
    throw new PirError('INVALID_ARGUMENT', `the TLS certificate or key is unusable: ${messageOf(cause)}`, {
      cause,
    })
  }
}

export async function createApp(options: HttpOptions, metrics: Metrics): Promise<FastifyInstance> {
  const app = createFastify(options)
  app.server.maxConnections = MAX_CONNECTIONS
  if (options.cors?.length) {
    const origin = options.cors.includes('*')
      ? '*'
      : [options.cors].flat().map((url) => url.replace(/\/$/, ''))
    await app.register(cors, {
      origin,
      allowedHeaders: ['content-type', 'authorization'],
      exposedHeaders: ['retry-after'],
      maxAge: 86_400,
    })
  }
  // Routes read their own bodies, once they know the limit.
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (_request, _payload, done) => done(null))

  app.setNotFoundHandler((_request, reply) =>
    reply.code(404).send({ code: 'SERVER_ERROR', message: 'there is no such route' }),
  )
  app.setErrorHandler((error: FastifyError | PirError, _request, reply) => {
    const status =
      error instanceof BodyTooLarge
        ? 413
        : ((error instanceof PirError ? ERROR_STATUS[error.code] : error.statusCode) ?? 500)
    if (status === 401) reply.header('www-authenticate', 'Bearer')
    if (status === 503) reply.header('retry-after', RETRY_AFTER_SECONDS)
    if (status !== 500) {
      if (status === 503 && error.cause) app.log.error({ cause: messageOf(error.cause) }, error.message)
      return reply
        .code(status)
        .send({ code: error instanceof PirError ? error.code : 'INVALID_REQUEST', message: error.message })
    }
    // The message of an error from a user's hook may quote a token, and ours may name a path.
    app.log.error({ cause: error instanceof PirError ? error.message : error.name }, 'a request failed')
    return reply.code(500).send({ code: 'SERVER_ERROR', message: 'the server failed; its log has the cause' })
  })
  app.addHook('onResponse', async (request, reply) => {
    // The pattern, not the URL, which holds whatever the client chose to put there.
    const [route, status] = [request.routeOptions.url ?? 'unknown', reply.statusCode]
    metrics.requests.observe({ route, status }, reply.elapsedTime / 1000)
    if (request.method === 'POST' || status >= 400)
      app.log.info({ route, status, ms: Math.round(reply.elapsedTime) }, 'request')
  })
  return app
}

// The HTTP server.
import type { AddressInfo } from 'node:net'
import Fastify, { type FastifyError } from 'fastify'
import { CONTENT_TYPE, ERROR_STATUS, EVALUATE_ROUTE, MANIFEST_ROUTE, queryRoute } from '../protocol/http.js'
import { FRAMING_BYTES } from '../protocol/messages.js'
import { checkInteger, PirError } from '../src/errors.js'
import type { Database } from './database.js'
import { ioError } from './files.js'
import { createKeyService } from './oblivious/key-service.js'
import { createResponder, type ResponderOptions } from './responder.js'

export const DEFAULT_HOST = '127.0.0.1'
export const DEFAULT_PORT = 8080

export interface ServeOptions extends ResponderOptions {
  /** Loopback by default. */
  host?: string
  /** 8080 by default; 0 takes any free port. */
  port?: number
  /** For an oblivious database: serve its PIR queries alone, or its key service alone. */
  only?: 'queries' | 'keys'
}

export interface Server {
  readonly url: string
  close(): Promise<void>
}

export async function serve(database: Database, options: ServeOptions = {}): Promise<Server> {
  const { host = DEFAULT_HOST } = options
  const port = checkInteger('port', options.port ?? DEFAULT_PORT, 0, 65535)
  const { only } = options
  const evaluate = only === 'queries' ? undefined : await createKeyService(database, options.authorize)
  if (only === 'keys' && !evaluate)
    throw new PirError('INVALID_ARGUMENT', 'a key service needs an oblivious database and its secret')
  const responder =
    only === 'keys' ? undefined : await createResponder(database, { ...options, authorize: () => false })

  const app = Fastify({ bodyLimit: database.info.uploadBytes + 32 * database.info.batchSize + FRAMING_BYTES })
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body))
  app.setErrorHandler((error: FastifyError | PirError, _request, reply) => {
    const status = (error instanceof PirError ? ERROR_STATUS[error.code] : error.statusCode) ?? 500
    const code = status >= 500 ? 'SERVER_ERROR' : error instanceof PirError ? error.code : 'INVALID_REQUEST'
    return reply.code(status).send({ code, message: error.message })
  })
  if (responder) {
    app.get(MANIFEST_ROUTE, (_request, reply) =>
      reply.type(CONTENT_TYPE).header('cache-control', 'no-store').send(responder.manifest),
    )
    app.post<{ Body?: Buffer }>(queryRoute(0), async (request, reply) =>
      reply.type(CONTENT_TYPE).send(await responder.answer(request.body ?? new Uint8Array())),
    )
  }
  app.post<{ Body?: Buffer }>(EVALUATE_ROUTE, async (request, reply) => {
    if (!evaluate)
      throw new PirError(
        'INVALID_REQUEST',
        "this server is not a key service; give the client the key service's URL",
      )
    const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1]
    return reply.type(CONTENT_TYPE).send(await evaluate(request.body ?? new Uint8Array(), token))
  })

  await app.listen({ host, port }).catch((cause: unknown) => {
    throw ioError(`listen on ${host}:${port}`, cause)
  })
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`
  return { url, close: () => app.close() }
}

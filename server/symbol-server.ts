// An HTTP server of PIR with preprocessing. It holds one symbol, and gives it to whoever asks.
import type { AddressInfo } from 'node:net'
import Fastify from 'fastify'
import { SYMBOL_CONTENT_TYPE, SYMBOL_ROUTE } from '../protocol/symbols.js'
import { checkInteger } from '../src/errors.js'
import { openSymbol } from '../src/preprocessing/symbol.js'
import { ioError } from './files.js'
import { DEFAULT_HOST, DEFAULT_PORT } from './serve.js'

export interface ServeSymbolOptions {
  /** Loopback by default. */
  host?: string
  /** 8080 by default; 0 takes any free port. */
  port?: number
}

export interface SymbolListener {
  readonly url: string
  close(): Promise<void>
}

export async function serveSymbol(
  symbol: Uint8Array,
  options: ServeSymbolOptions = {},
): Promise<SymbolListener> {
  const { host = DEFAULT_HOST } = options
  const port = checkInteger('port', options.port ?? DEFAULT_PORT, 0, 65535)
  openSymbol(symbol, 'DAMAGED_DATABASE', 'the symbol')
  const body = Buffer.from(symbol)

  const app = Fastify()
  // A shared cache would see the requests to many servers, and a private one would let one retrieval shape the next.
  app.get(SYMBOL_ROUTE, (_request, reply) =>
    reply.type(SYMBOL_CONTENT_TYPE).header('cache-control', 'no-store').send(body),
  )
  await app.listen({ host, port }).catch((cause: unknown) => {
    throw ioError(`listen on ${host}:${port}`, cause)
  })
  const url = `http://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`
  return { url, close: () => app.close() }
}

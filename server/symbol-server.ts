// An HTTP server of PIR with preprocessing. It holds one symbol, and gives it to whoever asks.
import Fastify from 'fastify'
import { SYMBOL_CONTENT_TYPE, SYMBOL_ROUTE } from '../protocol/symbols.js'
import { openSymbol } from '../src/preprocessing/symbol.js'
import { listen } from './http/listen.js'
import type { Address } from './http/options.js'

export interface SymbolListener {
  readonly url: string
  close(): Promise<void>
}

export async function serveSymbol(symbol: Uint8Array, options: Address = {}): Promise<SymbolListener> {
  openSymbol(symbol, 'DAMAGED_DATABASE', 'the symbol')
  const body = Buffer.from(symbol)

  const app = Fastify()
  // A shared cache would see the requests to many servers, and a private one would let one retrieval shape the next.
  app.get(SYMBOL_ROUTE, (_request, reply) =>
    reply.type(SYMBOL_CONTENT_TYPE).header('cache-control', 'no-store').send(body),
  )
  return { url: await listen(app, options), close: () => app.close() }
}

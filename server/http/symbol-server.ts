// An HTTP server of PIR with preprocessing. It holds one symbol, and gives it to whoever asks.
import { createServer } from 'node:http'
import { SYMBOL_CONTENT_TYPE, SYMBOL_ROUTE } from '../../protocol/symbols.js'
import { checkOptions } from '../../src/base/options.js'
import { openSymbol } from '../../src/preprocessing/symbol.js'
import { type Address, ADDRESS_KINDS } from '../options.js'
import { listen } from './listen.js'

export interface SymbolListener {
  readonly url: string
  close(): Promise<void>
}

export async function serveSymbol(symbol: Uint8Array, options: Address = {}): Promise<SymbolListener> {
  checkOptions('serveSymbol', options, ADDRESS_KINDS)
  openSymbol(symbol, 'DAMAGED_DATABASE', 'the symbol')
  const body = Buffer.from(symbol)

  const server = createServer(({ method = '', url = '' }, response) => {
    if (!['GET', 'HEAD'].includes(method) || url.split('?')[0] !== SYMBOL_ROUTE)
      return void response.writeHead(404).end()
    // Caching would leak: a shared cache sees the requests to many servers, and a private cache lets one retrieval
    // change which servers the next one contacts.
    response.setHeader('content-type', SYMBOL_CONTENT_TYPE).setHeader('cache-control', 'no-store').end(body)
  })
  const close = (): Promise<void> => new Promise((resolve) => server.close(() => resolve()))
  return { url: await listen(server, options), close }
}

// An HTTP server of PIR with preprocessing. It holds one symbol, and gives it to whoever asks.
import { createServer } from 'node:http'
import { SYMBOL_CONTENT_TYPE, SYMBOL_ROUTE } from '../../protocol/symbols.js'
import { checkOptions } from '../../src/base/options.js'
import { parseSymbol } from '../../src/preprocessing/symbol.js'
import { type Address, ADDRESS_KINDS } from '../options.js'
import { listen } from './listen.js'

/** A running symbol server. */
export interface SymbolListener {
  /** The URL at which the server listens. */
  readonly url: string
  /** Stops listening, and resolves once the open connections have ended. */
  close(): Promise<void>
}

/**
 * Starts an HTTP server for PIR with preprocessing. It gives its one symbol to anyone who asks.
 *
 * @param symbol - A tagged symbol, from `encoding.symbol(server)` or from a file that `batchpir subset encode` wrote.
 * @param options - The host and the port. The default host is loopback, and port 0 takes any free port.
 * @returns The server, once it is listening.
 * @throws `INVALID_ARGUMENT` if `symbol` is not a `Uint8Array`, or an option is invalid.
 * @throws `DAMAGED_DATABASE` if the symbol is damaged.
 * @throws `UNSUPPORTED_VERSION` if the symbol has a format that this release does not read.
 * @throws `IO` if the server cannot listen on that address.
 */
export async function serveSymbol(symbol: Uint8Array, options: Address = {}): Promise<SymbolListener> {
  checkOptions('serveSymbol', options, ADDRESS_KINDS)
  parseSymbol(symbol, 'DAMAGED_DATABASE', 'the symbol')
  const body = Buffer.from(symbol)

  const server = createServer(({ method = '', url = '' }, response) => {
    if (!['GET', 'HEAD'].includes(method) || url.split('?')[0] !== SYMBOL_ROUTE) {
      response.writeHead(404).end()
      return
    }
    // Caching would leak: a shared cache sees the requests to many servers, and a private cache lets one retrieval
    // change which servers the next one contacts.
    response.setHeader('content-type', SYMBOL_CONTENT_TYPE).setHeader('cache-control', 'no-store').end(body)
  })
  const close = (): Promise<void> => new Promise((resolve) => server.close(() => resolve()))
  return { url: await listen(server, options), close }
}

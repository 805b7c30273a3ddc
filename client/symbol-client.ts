// The servers of PIR with preprocessing, reached over HTTP.
import { SYMBOL_ROUTE } from '../protocol/symbols.js'
import { PirError, show } from '../src/base/errors.js'
import { checkOptions } from '../src/base/options.js'
import { checkDescription, type SubsetDescription } from '../src/preprocessing/description.js'
import { type SymbolServer, TAG_BYTES } from '../src/preprocessing/symbol.js'
import { defaultFetch } from './default-fetch.js'
import { type Fetch, Transport } from './transport.js'

/** The options of `remoteSymbolServers`. */
export interface RemoteSymbolOptions {
  /** Sends every request, in place of the global `fetch`. */
  fetch?: Fetch
}

/**
 * Makes the list of servers that `retrieve` of `batchpir/preprocessing` takes, for servers that are reached over HTTP.
 * Nothing is sent until a retrieval.
 *
 * @param description - The encoding's public description.
 * @param urls - The URL of every server, in the order of their numbers.
 * @param options - A replacement for `fetch`.
 * @returns One server for each URL.
 * @throws `INVALID_ARGUMENT` if the number of URLs is wrong, a URL is invalid or repeated, or an option is invalid.
 * @throws `INVALID_MANIFEST` if the description is malformed or damaged.
 */
export function remoteSymbolServers(
  description: SubsetDescription,
  urls: readonly (string | URL)[],
  options: RemoteSymbolOptions = {},
): SymbolServer[] {
  checkOptions('remoteSymbolServers', options, { fetch: 'function' })
  const { serverCount, valueBytes } = checkDescription(description)
  const isArray: boolean = Array.isArray(urls)
  if (!isArray) throw new PirError('INVALID_ARGUMENT', `urls must be an array, got ${show(urls)}`)
  if (urls.length !== serverCount)
    throw new PirError('INVALID_ARGUMENT', `the encoding has ${serverCount} servers, got ${urls.length} URLs`)
  const send: Fetch = options.fetch ?? defaultFetch
  const maxBytes = TAG_BYTES + valueBytes
  const numbers = new Map<string, number>()
  return urls.map((url, number) => {
    const transport = new Transport(url, send)
    const { base } = transport
    // A server that is listed twice would see two servers' requests.
    if (numbers.has(base)) {
      throw new PirError(
        'INVALID_ARGUMENT',
        `servers ${numbers.get(base)} and ${number} have the same URL, ${base}`,
      )
    }
    numbers.set(base, number)
    return {
      url: base,
      answer: () => transport.exchange({ route: SYMBOL_ROUTE, maxBytes, tooLong: 'DECODING_FAILED' }),
    }
  })
}

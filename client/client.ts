import { EVALUATE_ROUTE, queryRoute } from '../protocol/http.js'
import { type DatabaseInfo, infoOf, type Manifest } from '../protocol/manifest.js'
import { FRAMING_BYTES } from '../protocol/messages.js'
import { type ParsedRecord, parseRecord } from '../protocol/record-format.js'
import { checkInteger, PirError } from '../src/errors.js'
import { encryptRound, type Message } from './round.js'
import { checkServers, fetchManifest } from './endpoints.js'
import { DEFAULT_RETRIES, type Fetch, type Patience, Transport } from './transport.js'
import { backoffMs, sleep } from './waiting.js'
import { listOf, type Request, requestIndices, requestKeys } from './wanted.js'

/** How much slower than the cost model a server may be before the default timeout gives up on it. */
const SLOW_SERVER = 20

export interface CallOptions {
  signal?: AbortSignal
}

export interface ConnectOptions extends Patience {
  /** Carries all of the client's traffic, in place of the global `fetch`. */
  fetch?: Fetch
  /** For an oblivious database. Only the key service is shown it. */
  token?: string
  /** The key service's URL, if it is not the first server's. */
  keyService?: string | URL
  /** Aborts connecting, and every call on the client. */
  signal?: AbortSignal
}

export interface Client {
  /** The database as the client last saw it. */
  readonly info: DatabaseInfo
  /** The records at `indices`, in that order. More than one batch takes several rounds. */
  get(indices: Iterable<number>, options?: CallOptions): Promise<Uint8Array[]>
  /** The values of `keys`, in that order, with undefined for a key that is absent. */
  lookup(keys: Iterable<string>, options?: CallOptions): Promise<(Uint8Array | undefined)[]>
  /** A record as `info.format` describes it: bytes, text, JSON text, a row by column name, or true for a member. */
  parse(record: Uint8Array): ParsedRecord
}

class HttpClient implements Client {
  readonly #options: ConnectOptions

  constructor(
    private readonly servers: readonly Transport[],
    private readonly keyService: Transport,
    private manifest: Manifest,
    options: ConnectOptions,
  ) {
    this.#options = options
  }

  get info(): DatabaseInfo {
    return infoOf(this.manifest)
  }

  async get(indices: Iterable<number>, options: CallOptions = {}): Promise<Uint8Array[]> {
    return this.retrieve(requestIndices(listOf('indices', indices)), options)
  }

  async lookup(keys: Iterable<string>, options: CallOptions = {}): Promise<(Uint8Array | undefined)[]> {
    return this.retrieve(requestKeys(listOf('keys', keys)), options)
  }

  parse(record: Uint8Array): ParsedRecord {
    return parseRecord(this.manifest.database.format, record)
  }

  /** Starts over if the database changes on the way, so that all results come from one version. */
  private async retrieve<T>(request: Request<T>, call: CallOptions): Promise<T[]> {
    const signals = [this.#options.signal, call.signal].filter((signal) => signal !== undefined)
    const signal = signals.length > 1 ? AbortSignal.any(signals) : signals.at(0)
    for (let refreshes = 0; ; refreshes++) {
      try {
        if (refreshes > 0) this.manifest = await fetchManifest(this.servers, signal)
        return await this.runRounds(this.manifest, request, signal)
      } catch (error) {
        // One refresh is no retry. After it, servers may be part way through a change of version.
        if (
          (error as PirError).code !== 'VERSION_MISMATCH' ||
          refreshes > 2 * (this.#options.retries ?? DEFAULT_RETRIES)
        )
          throw error
        if (refreshes > 0) await sleep(backoffMs(refreshes), signal)
      }
    }
  }

  private async runRounds<T>(manifest: Manifest, request: Request<T>, signal?: AbortSignal): Promise<T[]> {
    const tooLong = 'DECODING_FAILED'
    const { token } = this.#options
    const evaluate = (body: Uint8Array): Promise<Uint8Array> =>
      this.keyService.exchange({ route: EVALUATE_ROUTE, body, token, maxBytes: body.length, tooLong, signal })
    const send = ({ server, shard, body }: Message): Promise<Uint8Array> => {
      const { answerBytes, serverMs } = manifest.shards[shard].cost
      const limits = { maxBytes: answerBytes + FRAMING_BYTES, workMs: SLOW_SERVER * serverMs }
      return this.servers[server].exchange({ route: queryRoute(shard), body, ...limits, tooLong, signal })
    }
    const results: T[] = []
    for (const round of await request(manifest, evaluate)) {
      const query = await encryptRound(manifest, round)
      results.push(...(await query.decode(await Promise.all(query.messages.map(send)))))
    }
    return results
  }
}

function checkOptions({ token, timeoutMs, retries }: ConnectOptions): void {
  if (token !== undefined && (typeof token !== 'string' || !/^[!-~]+$/.test(token))) {
    throw new PirError('INVALID_ARGUMENT', 'a token must be printable ASCII, without spaces')
  }
  if (timeoutMs !== undefined) checkInteger('timeoutMs', timeoutMs, 1, 2 ** 31 - 1)
  if (retries !== undefined) checkInteger('retries', retries, 0, 100)
}

/** Fetches and checks a server's manifest. The XOR scheme takes the URLs of its two servers. */
export async function connect(
  urls: string | URL | readonly (string | URL)[],
  options: ConnectOptions = {},
): Promise<Client> {
  checkOptions(options)
  const { timeoutMs, retries } = options
  const reach = (url: string | URL): Transport =>
    new Transport(url, options.fetch ?? ((input, init) => fetch(input, init)), { timeoutMs, retries })
  const servers = [urls].flat().map(reach)
  checkServers(servers)
  const keyService = options.keyService === undefined ? servers[0] : reach(options.keyService)
  return new HttpClient(servers, keyService, await fetchManifest(servers, options.signal), { ...options })
}

import * as v from 'valibot'
import { encodeCall, EVALUATE_ROUTE, queryRoute } from '../protocol/http.js'
import { type DatabaseInfo, infoOf, type Manifest } from '../protocol/manifest.js'
import { FRAMING_BYTES } from '../protocol/messages.js'
import { type ParsedRecord, parseRecord } from '../protocol/record-format.js'
import { type Revision, validityOf } from '../protocol/revisions.js'
import { type Bytes, equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import { createPause } from '../src/base/pause.js'
import { integer, validate } from '../src/base/validation.js'
import type { Key } from '../src/keys/key.js'
import { loadScheme } from '../src/schemes/clients.js'
import type { KeyAccess } from './blinding.js'
import { runCall } from './call.js'
import { Coalescer } from './coalescer.js'
import { defaultFetch } from './default-fetch.js'
import { checkServers, fetchManifest, probeRevision, type View } from './endpoints.js'
import {
  callChecker,
  type CallOptions,
  checkConnectOptions,
  type ConnectOptions,
  tokenOf,
} from './options.js'
import { type Outcome, resultsOf } from './lookup.js'
import type { Message } from './round.js'
import { DEFAULT_RETRIES, Transport } from './transport.js'
import { checkNoWeaker } from './trust.js'
import { hasExpired, StaleError, Verifier } from './verifier.js'
import { backoffMs, sleep, untilAborted, withSignals } from './waiting.js'
import { listOf, type Request, requestIndices, requestKeys } from './request.js'

/**
 * A connection to one database, as `connect` returns it. It fetches records without telling the server which ones.
 *
 * Calls may run at the same time. A client holds no resources of its own between calls, so it needs no closing.
 */
export interface Client {
  /** The public facts about the database, as the client last saw them. A call may refresh them. */
  readonly info: DatabaseInfo
  /**
   * Fetches records by index, from a database that has no keys.
   *
   * The call takes ⌈count / `info.batchSize`⌉ rounds, and always at least one. The server learns the number of rounds,
   * but not the indices. If the manifest changes during the call, the call starts over, so all its results come from
   * one manifest.
   *
   * Do not retry a `VERIFICATION_FAILED` or a `DECODING_FAILED` at the same host. A host can damage one record, and
   * learn from the retry that you wanted it.
   *
   * @param indices - The indices of the records, counting from 0. They may repeat, and be in any order.
   * @param options - A signal that aborts the call, and the oldest revision to accept.
   * @returns The records in the order of `indices`, each at its exact length.
   * @throws `INVALID_ARGUMENT` if the database has keys, an index is not that of a record, or an option is invalid. An
   *   updatable database may have grown, so there an index past the last record fails only after the last round.
   * @throws `UNAUTHORIZED` if the database is oblivious and the token is missing, unknown or used up, or if a proxy
   *   refuses access.
   * @throws `VERSION_MISMATCH` if the servers disagree on the database, keep changing it, or stay behind `minRevision`.
   * @throws `INVALID_MANIFEST` if a new manifest is malformed, is less secure than the last, or is refused by `accept`.
   * @throws `VERIFICATION_FAILED` if a signature or the key service's proof is wrong, or a signature has expired or is
   *   older than one already seen.
   * @throws `DECODING_FAILED` if an answer is truncated or corrupted, or does not decrypt.
   * @throws `UNPLANNABLE_BATCH` if the batch code cannot serve a batch. `info.failureLog2` bounds the probability.
   * @throws `UNSUPPORTED_VERSION` if the server uses a newer protocol version than this release.
   * @throws `INVALID_REQUEST` if the server refuses a request as malformed.
   * @throws `IO` if a module that the client loads on demand, such as the scheme's, cannot be imported.
   * @throws `NETWORK` if a server cannot be reached despite retries, or answers with a redirect.
   * @throws `TIMEOUT` if a request takes too long despite retries.
   * @throws `UNAVAILABLE` if a server is still overloaded, starting or stopping after the retries.
   * @throws `SERVER_ERROR` if a server fails.
   * @throws `ABORTED` if the signal of the call or of the client fires.
   * @example
   * ```ts
   * import { connect } from 'batchpir/client'
   * import { buildDatabase, serve } from 'batchpir/server'
   *
   * const server = await serve(await buildDatabase(['ada', 'bob', 'cy']), { port: 0 })
   * const client = await connect(server.url)
   * const records = await client.get([2, 0])
   * console.log(records.map((record) => client.parse(record))) // [ 'cy', 'ada' ]
   * await server.close()
   * ```
   */
  get(indices: Iterable<number>, options?: CallOptions): Promise<Bytes[]>
  /**
   * Fetches records by key. The server learns neither the keys nor whether they exist.
   *
   * Rounds and retries work as they do for `get`, and so does the warning against retrying a failed verification or
   * decoding.
   *
   * @param keys - The keys to look up. A composite key is an array of strings. A key may be a number or a bigint only
   *   if `info.keyType` is `'number'`.
   * @param options - A signal that aborts the call, and the oldest revision to accept.
   * @returns The values in the order of `keys`, with `undefined` for each key that is absent.
   * @throws `INVALID_ARGUMENT` if the database has no keys, a key is malformed or has the wrong number of parts, or an
   *   option is invalid.
   * @throws `UNAUTHORIZED` if the database is oblivious and the token is missing, unknown or used up, or if a proxy
   *   refuses access.
   * @throws `VERSION_MISMATCH` if the servers disagree on the database, keep changing it, or stay behind `minRevision`.
   * @throws `INVALID_MANIFEST` if a new manifest is malformed, is less secure than the last, or is refused by `accept`.
   * @throws `VERIFICATION_FAILED` if a signature or the key service's proof is wrong, or a signature has expired or is
   *   older than one already seen.
   * @throws `DECODING_FAILED` if an answer is truncated or corrupted, or does not decrypt.
   * @throws `UNPLANNABLE_BATCH` if the batch code cannot serve a batch. `info.failureLog2` bounds the probability.
   * @throws `UNSUPPORTED_VERSION` if the server uses a newer protocol version than this release.
   * @throws `INVALID_REQUEST` if the server refuses a request as malformed.
   * @throws `IO` if a module that the client loads on demand, such as the scheme's, cannot be imported.
   * @throws `NETWORK` if a server cannot be reached despite retries, or answers with a redirect.
   * @throws `TIMEOUT` if a request takes too long despite retries.
   * @throws `UNAVAILABLE` if a server is still overloaded, starting or stopping after the retries.
   * @throws `SERVER_ERROR` if a server fails.
   * @throws `ABORTED` if the signal of the call or of the client fires.
   * @example
   * ```ts
   * import { connect } from 'batchpir/client'
   * import { buildDatabase, serve } from 'batchpir/server'
   *
   * const people = [{ email: 'ada@example.org', name: 'Ada' }]
   * const server = await serve(await buildDatabase(people, { key: 'email' }), { port: 0 })
   * const client = await connect(server.url)
   * const [ada, eve] = await client.lookup(['ada@example.org', 'eve@example.org'])
   * console.log(ada && client.parse<Record<string, string>>(ada).name, eve) // Ada undefined
   * await server.close()
   * ```
   */
  lookup(keys: Iterable<Key | number | bigint>, options?: CallOptions): Promise<(Bytes | undefined)[]>
  /**
   * Converts a record's bytes to the form that `info.format` describes. It sends nothing.
   *
   * @typeParam T - The type that you expect, which is not checked. If `info.format.multiple` is set, use an array type.
   * @param record - A record that `get` or `lookup` returned.
   * @returns The bytes, the text, the JSON text, a row by column name, or `true` for a key without a value. If
   *   `info.format.multiple` is set, an array of those.
   * @throws `DECODING_FAILED` if the bytes are not a row, or a list of rows, of this database.
   */
  parse<T extends ParsedRecord | ParsedRecord[] = ParsedRecord>(record: Uint8Array): T
  /**
   * Asks the key service of an oblivious database how much of the token's grant is left. Asking spends none of it.
   *
   * @param options - A signal that aborts the request.
   * @returns The number of batches left. Each round of a call spends one.
   * @throws `INVALID_ARGUMENT` if the database is not oblivious, or the token or an option is invalid.
   * @throws `UNAUTHORIZED` if the key service does not accept the token, or the token function throws.
   * @throws `NETWORK` if the key service cannot be reached despite retries, or answers with a redirect.
   * @throws `TIMEOUT` if the request takes too long despite retries.
   * @throws `UNAVAILABLE` if the key service is still overloaded, starting or stopping after the retries.
   * @throws `SERVER_ERROR` if the key service fails, or does not answer with a quota.
   * @throws `ABORTED` if the signal of the call or of the client fires.
   */
  quota(options?: Pick<CallOptions, 'signal'>): Promise<number>
}

type Caller<T> = (asked: readonly unknown[], options: CallOptions) => Promise<T[]>

const quotaSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({ batches: integer(0, Number.MAX_SAFE_INTEGER) }),
)

/**
 * Returns how many times a call may fetch the manifest again and start over, given the error that stopped it.
 *
 * A rebuild always causes one `VERSION_MISMATCH`, so the first refresh is allowed even if `retries` is 0. More may be
 * needed while the servers change to the new database one after another.
 */
function maxRefreshesAfter(error: unknown, retries: number): number {
  if (error instanceof StaleError) return retries
  return (error as PirError).code === 'VERSION_MISMATCH' ? 1 + 2 * retries : 0
}

class HttpClient implements Client {
  readonly #options: ConnectOptions
  private readonly checkCall = callChecker()
  /** Whether the servers' revisions have differed in a round, and have moved in every round since. */
  private isChanging = false
  private readonly byIndex: Caller<Bytes>
  private readonly byKey: Caller<Bytes | undefined>

  constructor(
    private readonly servers: readonly Transport[],
    private readonly keyService: Transport,
    private view: View,
    options: ConnectOptions,
    private readonly verifier?: Verifier,
  ) {
    this.#options = options
    this.updateView(view)
    this.byIndex = this.callerOf(requestIndices)
    this.byKey = this.callerOf(requestKeys)
  }

  get info(): DatabaseInfo {
    return infoOf(this.view.manifest, this.view.revision, !!this.verifier)
  }

  async get(indices: Iterable<number>, options: CallOptions = {}): Promise<Bytes[]> {
    return this.byIndex(listOf('indices', indices), options)
  }

  async lookup(
    keys: Iterable<Key | number | bigint>,
    options: CallOptions = {},
  ): Promise<(Bytes | undefined)[]> {
    return this.byKey(listOf('keys', keys), options)
  }

  parse<T extends ParsedRecord | ParsedRecord[] = ParsedRecord>(record: Uint8Array): T {
    return parseRecord(this.view.manifest.database.format, record) as T
  }

  async quota(call: Pick<CallOptions, 'signal'> = {}): Promise<number> {
    if (!this.view.manifest.database.oblivious)
      throw new PirError('INVALID_ARGUMENT', 'this database is not oblivious, so it has no quota')
    const request = {
      route: EVALUATE_ROUTE,
      token: () => tokenOf(this.#options),
      maxBytes: FRAMING_BYTES,
      tooLong: 'SERVER_ERROR',
    } as const
    const body = await withSignals([this.#options.signal, this.checkCall(call).signal], (signal) =>
      this.keyService.exchange({ ...request, signal }),
    )
    return validate(quotaSchema, new TextDecoder().decode(body), 'SERVER_ERROR', 'the quota').batches
  }

  private callerOf<T>(requestFor: (asked: readonly unknown[]) => Request<T>): Caller<T> {
    const { coalesceMs, signal: closing } = this.#options
    // Calls that share rounds are checked as they join. The shared request must not fail early, because an argument
    // that has become invalid since then would stop the other calls too.
    const coalescer =
      coalesceMs === undefined
        ? undefined
        : new Coalescer(coalesceMs, requestFor, (request, signal, minRevision) =>
            this.send(request, false, signal, minRevision),
          )
    return (asked, call) => {
      const { signal, minRevision } = this.checkCall(call)
      return withSignals(
        [closing, signal],
        (both) =>
          coalescer?.add(this.view.manifest, asked, both, minRevision) ??
          this.send(requestFor(asked), true, both, minRevision).then(resultsOf),
      )
    }
  }

  /**
   * Runs one call. If the manifest changes on the way, the call starts over, so that all results come from one
   * manifest.
   *
   * The call keeps the size that its first batches were padded to. So a server that shrinks the batch size learns no
   * more about the count than the number of rounds under the first manifest.
   */
  private async send<T>(
    request: Request<T>,
    failsEarly: boolean,
    signal: AbortSignal,
    minRevision = 0,
  ): Promise<Outcome<T>[]> {
    const token = (): Promise<string | undefined> => tokenOf(this.#options)
    const { retries = DEFAULT_RETRIES } = this.#options
    const common = { tooLong: 'DECODING_FAILED', signal } as const
    const keys: KeyAccess = {
      send: (body, answerBytes, call) =>
        this.keyService.exchange({
          route: EVALUATE_ROUTE,
          body,
          token,
          contentType: encodeCall(call),
          maxBytes: answerBytes + FRAMING_BYTES,
          ...common,
        }),
      purchases: new Map(),
    }
    let { manifest } = this.view
    const send = ({ server, shard, body }: Message): Promise<Uint8Array> => {
      const { answerBytes, serverMs } = manifest.shards[shard].cost
      const limits = { maxBytes: answerBytes + FRAMING_BYTES, scanMs: serverMs }
      return this.servers[server].exchange({ route: queryRoute(shard), body, ...limits, ...common })
    }
    // While updates keep coming, the servers often differ. Asking them for their revisions first, and pinning the
    // oldest, is cheaper than sending a query twice.
    const choosePin = async (): Promise<Uint8Array | undefined> => {
      const oldest = this.isChanging
        ? await probeRevision(this.servers, manifest.shards.length, signal)
        : undefined
      const seen = this.verifier ? (this.view.revision?.number ?? 0) : 0
      return oldest && oldest.number >= Math.max(minRevision, seen) ? oldest.id : undefined
    }
    const onRevision = (revision: Revision, wasAligned: boolean): void => {
      this.isChanging = (wasAligned || this.isChanging) && revision.number !== this.view.revision?.number
      if (manifest === this.view.manifest) this.updateView({ manifest, revision })
    }
    const batchesFor = (count: number): number => Math.max(1, Math.ceil(count / manifest.database.batchSize))
    const shownCount = batchesFor(request.count) * manifest.database.batchSize

    const { verifier } = this
    // No query is sent to a database whose signature has expired. The owner may have signed it again, so the call
    // starts by refreshing the manifest. Its arguments are checked first, while no server has heard of the call.
    const isExpired = verifier && hasExpired(this.view.revision)
    if (isExpired)
      await request.read({
        manifest,
        failsEarly,
        pause: createPause(signal),
        batchCount: batchesFor(shownCount),
      })
    for (let refreshes = isExpired ? 1 : 0; ; refreshes++) {
      try {
        if (refreshes > 0) manifest = await this.refresh(signal)
        const scheme = await untilAborted(() => loadScheme(manifest.database.scheme), signal)
        const attempt = {
          manifest,
          scheme,
          keys,
          verifier,
          pause: createPause(signal),
          failsEarly: failsEarly && refreshes === 0,
          minRevision,
        }
        return await runCall(
          { ...attempt, choosePin, onRevision, batchCount: batchesFor(shownCount) },
          request,
          send,
        )
      } catch (error) {
        if (refreshes >= maxRefreshesAfter(error, retries)) throw error
        this.isChanging = false
        if (refreshes > 0) await sleep(backoffMs(refreshes), signal)
      }
    }
  }

  /**
   * Fetches the manifest again. An unchanged manifest keeps its object, so that calls keep the work they did for it.
   */
  private async refresh(signal?: AbortSignal): Promise<Manifest> {
    const next = await fetchManifest(this.servers, { ...this.#options, signal }, this.verifier)
    const { manifest } = this.view
    checkNoWeaker(next.manifest, manifest, this.#options.accept !== undefined)
    this.updateView(equalBytes(next.manifest.hash, manifest.hash) ? { ...next, manifest } : next)
    return this.view.manifest
  }

  /**
   * Records the state of the database that a call saw. Calls end in any order, so a client that verifies ignores a view
   * that was signed before the latest one it has seen.
   */
  private updateView(view: View): void {
    const { verifier } = this
    verifier?.note(view.manifest, view.revision)
    if (!verifier || validityOf(view.revision)?.signedAt === verifier.seen?.signedAt) this.view = view
  }
}

/**
 * Fetches and checks a server's manifest, and returns a client for its database.
 *
 * The server writes the manifest, so it chooses the scheme, the batch size and the cost of a round. If you do not trust
 * it to choose well, pass `accept`.
 *
 * @param urls - The server's base URL. For a two-server scheme, the URLs of both servers, which must not collude.
 * @param options - What to accept and verify, the token, and how requests are sent and retried.
 * @returns A client that is ready for `get` or `lookup`.
 * @throws `INVALID_ARGUMENT` if a URL or an option is invalid, the number of URLs does not suit the scheme, or two URLs
 *   lead to the same server.
 * @throws `INVALID_MANIFEST` if the manifest is malformed, weak or absurdly large, or `accept` refuses it.
 * @throws `UNSUPPORTED_VERSION` if the database needs a newer protocol version than this release.
 * @throws `VERSION_MISMATCH` if the servers hold different databases.
 * @throws `VERIFICATION_FAILED` if `publicKey` is given, and the database's signature is missing, wrong, expired or
 *   dated over a day ahead.
 * @throws `UNAUTHORIZED` if a proxy refuses access to the manifest.
 * @throws `IO` if the platform has no Ed25519, and the module that replaces it cannot be imported.
 * @throws `NETWORK` if a server cannot be reached despite retries, or answers with a redirect.
 * @throws `TIMEOUT` if a request takes too long despite retries.
 * @throws `UNAVAILABLE` if a server is still overloaded, starting or stopping after the retries.
 * @throws `SERVER_ERROR` if a server fails, or is not a batchpir server.
 * @throws `ABORTED` if `signal` fires.
 * @example
 * ```ts
 * import { connect } from 'batchpir/client'
 * import { buildDatabase, serve } from 'batchpir/server'
 *
 * const server = await serve(await buildDatabase(['ada', 'bob', 'cy']), { port: 0 })
 * const client = await connect(server.url, { accept: (info) => info.scheme === 'lattice' })
 * console.log(client.info.recordCount) // 3
 * await server.close()
 * ```
 */
export async function connect(
  urls: string | URL | readonly (string | URL)[],
  options: ConnectOptions = {},
): Promise<Client> {
  options = checkConnectOptions(options)
  const { timeoutMs, retries } = options
  const reach = (url: string | URL): Transport =>
    new Transport(url, options.fetch ?? defaultFetch, { timeoutMs, retries })
  const servers = [urls].flat().map(reach)
  checkServers(servers)
  const keyService = options.keyService === undefined ? servers[0] : reach(options.keyService)
  const verifier = options.publicKey === undefined ? undefined : new Verifier(options.publicKey)
  return new HttpClient(
    servers,
    keyService,
    await fetchManifest(servers, options, verifier),
    options,
    verifier,
  )
}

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

export interface Client {
  /** The database as the client last saw it. */
  readonly info: DatabaseInfo
  /** The records at `indices`, in that order. More than one batch takes several rounds. */
  get(indices: Iterable<number>, options?: CallOptions): Promise<Bytes[]>
  /** The values of `keys`, in that order, with undefined for a key that is absent. A composite key is an array, and only a key of type number may be a number. */
  lookup(keys: Iterable<Key | number | bigint>, options?: CallOptions): Promise<(Bytes | undefined)[]>
  /**
   * A record as `info.format` describes it: bytes, text, JSON text, a row by column name, or true for a member.
   * Where `info.format.multiple` is set, it is an array of those: call `parse<ParsedRecord[]>`.
   */
  parse<T extends ParsedRecord | ParsedRecord[] = ParsedRecord>(record: Uint8Array): T
  /** For an oblivious database: the batches that the token's grant has left. Asking costs none. */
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
    // Calls that share rounds were checked as they joined, and a later fault of one must not stop the others.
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
   * Starts over if the database changes on the way, so that all results come from one version. Whatever the new
   * manifest says, the call shows no more than how many rounds it would have taken under the first.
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
    // While updates keep coming, agreeing on a revision first saves asking twice.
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
    // The owner may have signed again since, and nothing is asked of a database that has expired.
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

  private async refresh(signal?: AbortSignal): Promise<Manifest> {
    const next = await fetchManifest(this.servers, { ...this.#options, signal }, this.verifier)
    const { manifest } = this.view
    checkNoWeaker(next.manifest, manifest, this.#options.accept !== undefined)
    this.updateView(equalBytes(next.manifest.hash, manifest.hash) ? { ...next, manifest } : next)
    return this.view.manifest
  }

  /** Calls end in any order, and a client that verifies never goes back. */
  private updateView(view: View): void {
    const { verifier } = this
    verifier?.note(view.manifest, view.revision)
    if (!verifier || validityOf(view.revision)?.signedAt === verifier.seen?.signedAt) this.view = view
  }
}

/** Fetches and checks a server's manifest. A scheme of two servers takes both their URLs. */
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

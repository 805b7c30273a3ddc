// A client without a transport: it makes the bytes of queries, and decodes the bytes of answers.
import { type DatabaseInfo, infoOf, parseManifest } from '../protocol/manifest.js'
import { revisionOfCheckpoint } from '../protocol/revisions.js'
import type { Bytes } from '../src/base/bytes.js'
import { checkInteger, PirError } from '../src/base/errors.js'
import { checked, checkOptions, warn } from '../src/base/options.js'
import { createPause } from '../src/base/pause.js'
import type { Key } from '../src/keys/key.js'
import { ONE_STAGE, singleItem } from '../src/packing/packing.js'
import { loadScheme } from '../src/schemes/clients.js'
import { callChecker, type CallOptions, withGuards } from './options.js'
import { BatchLookup, resultsOf } from './lookup.js'
import { type Message, planRound } from './round.js'
import { askAccept, checkAccept } from './trust.js'
import { checkUnexpired, Verifier } from './verifier.js'
import { listOf, type Request, requestIndices, requestKeys } from './request.js'

/** The options of `createCodec`. */
export interface CodecOptions {
  /**
   * How many separate servers your transport reaches. A manifest whose scheme needs another number is refused.
   *
   * Leaving it out is deprecated. The manifest chooses the scheme, so a single server could name a two-server scheme,
   * receive both halves of a query, and read the indices.
   */
  serverCount?: number
  /**
   * Decides whether the manifest may be used. If it throws or returns a falsy value, the codec makes no query, and the
   * error is `INVALID_MANIFEST`.
   */
  accept?: (info: DatabaseInfo) => boolean | Promise<boolean>
  /**
   * The Ed25519 public key of the database's owner, as 64 hexadecimal digits, 32 bytes or PEM. While the owner changes
   * keys, pass several. With this option every result is verified, and an unsigned database is refused.
   */
  publicKey?: string | Uint8Array | readonly (string | Uint8Array)[]
  /**
   * Carries a request to the key service, which is the responder's `evaluate`, and returns the answer. An oblivious
   * database needs it. An error that it throws fails the query unchanged.
   */
  evaluate?: (request: Bytes) => Promise<Uint8Array>
}

/**
 * One round of messages for the servers, together with the secrets that decode their answers.
 *
 * @typeParam T - The result for each index or key.
 */
export interface Query<T> {
  /**
   * One message for each shard of each server. Send a message only to the server that it names, because a server that
   * sees another's message can learn what was asked.
   */
  messages: Message[]
  /**
   * Decodes the answers. If you have several queries, send them all before you decode any, so that what the server sees
   * cannot depend on the records.
   *
   * @param answers - The answer to each message, in the order of `messages`.
   * @returns The result for each index or key, in the order asked for.
   * @throws `INVALID_ARGUMENT` if the number of answers is wrong, an answer is not a `Uint8Array`, or an index turns
   *   out to be past the last record of an updatable database.
   * @throws `DECODING_FAILED` if an answer is truncated or corrupted, belongs to another query, or does not decrypt.
   * @throws `VERSION_MISMATCH` if the answers are from different revisions, or from one before `minRevision`.
   * @throws `VERIFICATION_FAILED` if the codec has a `publicKey`, and a signature is wrong, expired, or older than one
   *   already seen.
   * @throws `UNPLANNABLE_BATCH` if the batch code cannot serve this batch.
   * @throws `UNSUPPORTED_VERSION` if an answer uses a newer protocol version than this release.
   * @throws `ABORTED` if the signal that the query was made with fires.
   */
  decode(answers: readonly Uint8Array[]): Promise<T[]>
}

/**
 * Makes queries for one manifest, and leaves the sending to you. Unlike a client, it never retries, and does not follow
 * a change of manifest.
 */
export interface Codec {
  /** The public facts about the database, as its manifest states them. */
  readonly info: DatabaseInfo
  /**
   * Makes the query for up to one batch of records, from a database that has no keys.
   *
   * @param indices - At most `info.batchSize` indices, counting from 0. They may repeat, and be in any order.
   * @param options - A signal that aborts making and decoding the query, and the oldest revision that `decode` accepts.
   * @returns The query, whose `decode` gives the records.
   * @throws `INVALID_ARGUMENT` if the database has keys, there are too many indices, an index is out of range, an
   *   option is invalid, or the database is oblivious and the codec has no `evaluate`.
   * @throws `INVALID_MANIFEST` if `accept` refused the manifest after `createCodec` returned.
   * @throws `VERIFICATION_FAILED` if the manifest's signature is wrong or has expired, or the key service's proof is
   *   wrong.
   * @throws `DECODING_FAILED` if the key service's answer is corrupted.
   * @throws `IO` if a module that the codec loads on demand, such as the scheme's, cannot be imported.
   * @throws `ABORTED` if the signal fires.
   */
  get(indices: Iterable<number>, options?: CallOptions): Promise<Query<Bytes>>
  /**
   * Makes the query for up to one batch of keys.
   *
   * @param keys - At most `info.batchSize` keys. A composite key is an array of strings. A key may be a number or a
   *   bigint only if `info.keyType` is `'number'`.
   * @param options - A signal that aborts making and decoding the query, and the oldest revision that `decode` accepts.
   * @returns The query, whose `decode` gives the values, with `undefined` for each key that is absent.
   * @throws `INVALID_ARGUMENT` if the database has no keys, there are too many keys, a key is malformed, an option is
   *   invalid, or the database is oblivious and the codec has no `evaluate`.
   * @throws `INVALID_MANIFEST` if `accept` refused the manifest after `createCodec` returned.
   * @throws `VERIFICATION_FAILED` if the manifest's signature is wrong or has expired, or the key service's proof is
   *   wrong.
   * @throws `DECODING_FAILED` if the key service's answer is corrupted.
   * @throws `IO` if a module that the codec loads on demand, such as the scheme's, cannot be imported.
   * @throws `ABORTED` if the signal fires.
   */
  lookup(keys: Iterable<Key | number | bigint>, options?: CallOptions): Promise<Query<Bytes | undefined>>
  /**
   * The query for whole items, as many as the code serves. It is for measuring a database whose keys are not known.
   * @internal
   */
  items(numbers: readonly number[]): Promise<Query<Uint8Array>>
}

function noKeyService(): never {
  throw new PirError('INVALID_ARGUMENT', 'an oblivious database needs the evaluate option of createCodec')
}

let warned = false

function checkServerCount({ scheme, serverCount }: DatabaseInfo, given: number | undefined): void {
  if (given === undefined) {
    if (serverCount === 1 || warned) return
    warned = true
    return warn(
      `createCodec without serverCount is deprecated. This manifest's ${scheme} scheme needs ${serverCount} separate servers, and one that gets every message learns what was asked.`,
      'DeprecationWarning',
    )
  }
  if (checkInteger('serverCount', given, 1, 2 ** 16) === serverCount) return
  throw new PirError(
    'INVALID_MANIFEST',
    `the manifest's ${scheme} scheme needs a serverCount of ${serverCount}, and this codec's is ${given}`,
  )
}

/**
 * Checks a manifest, and returns a codec that makes queries for it. Use it in place of `connect` if you have a
 * transport of your own.
 *
 * Checking a signature is asynchronous. So with `publicKey`, a wrong signature or a refusal by `accept` fails each
 * query, and not this call. The same goes for a refusal by an asynchronous `accept`.
 *
 * @param manifestBytes - The manifest, exactly as the server or responder gave it.
 * @param options - The number of servers, what to accept and verify, and how to reach the key service.
 * @returns A codec for the manifest's database.
 * @throws `INVALID_ARGUMENT` if the manifest is not a `Uint8Array`, or an option is invalid.
 * @throws `INVALID_MANIFEST` if the manifest is malformed, weak or absurdly large, needs another `serverCount`, or is
 *   refused by `accept`.
 * @throws `UNSUPPORTED_VERSION` if the database needs a newer protocol version than this release.
 * @throws `VERIFICATION_FAILED` if `publicKey` is given, and the database is unsigned or names another signer.
 * @example
 * ```ts
 * import { createCodec } from 'batchpir/client'
 * import { buildDatabase, createResponder } from 'batchpir/server'
 *
 * const responder = await createResponder(await buildDatabase(['ada', 'bob', 'cy']))
 * const query = await createCodec(responder.manifest, { serverCount: 1 }).get([1])
 * const answers = await Promise.all(query.messages.map(({ body }) => responder.answer(body)))
 * const [record] = await query.decode(answers)
 * console.log(new TextDecoder().decode(record)) // bob
 * ```
 */
export function createCodec(manifestBytes: Uint8Array, options: CodecOptions = {}): Codec {
  options = withGuards('createCodec', options)
  checkOptions('createCodec', options, {
    ...checked('serverCount', 'accept', 'publicKey'),
    evaluate: 'function',
  })
  const checkCall = callChecker()
  const { evaluate = noKeyService, accept } = options
  checkAccept(accept)
  const manifest = parseManifest(manifestBytes)
  const revision = manifest.signed && revisionOfCheckpoint(manifest.signed.checkpoint)
  const verifier = options.publicKey === undefined ? undefined : new Verifier(options.publicKey)
  verifier?.checkSigner(manifest)
  let info = infoOf(manifest, revision)
  checkServerCount(info, options.serverCount)
  async function verifyAndAsk(owner: Verifier): Promise<void> {
    await owner.accept(manifest, revision, undefined)
    info = infoOf(manifest, revision, true)
    await askAccept(info, accept)
  }
  const accepted = verifier ? verifyAndAsk(verifier) : Promise.resolve(askAccept(info, accept))
  // Every query awaits `accepted` and reports its failure. Until then, the rejection must not count as unhandled.
  accepted.catch(() => undefined)

  async function queryFor<T>(
    request: Pick<Request<T>, 'count' | 'batch'>,
    call: CallOptions = {},
  ): Promise<Query<T>> {
    const { signal, minRevision } = checkCall(call)
    await accepted
    if (verifier) checkUnexpired(revision)
    const { batchSize } = manifest.database
    if (request.count > batchSize)
      throw new PirError(
        'INVALID_ARGUMENT',
        `one query holds ${batchSize} records at most, got ${request.count}`,
      )
    const pause = createPause(signal)
    const context = {
      manifest,
      pause,
      verifier,
      minRevision,
      scheme: await loadScheme(manifest.database.scheme),
    }
    const keys = { send: (body: Bytes) => evaluate(body), purchases: new Map() }
    const lookup = new BatchLookup(
      context,
      await request.batch({ ...context, keys, batchCount: 1, failsEarly: true }, 0),
    )
    if (!lookup.isLastStage)
      throw new PirError(
        'INVALID_ARGUMENT',
        'a lookup in this database takes several rounds, and a query is one; use connect',
      )
    const round = await lookup.encrypt()
    return {
      messages: round.messages,
      async decode(answers): Promise<T[]> {
        const answered = await lookup.accept(round, await round.open(answers))
        return resultsOf(await lookup.finish(answered))
      },
    }
  }
  return {
    get info(): DatabaseInfo {
      return info
    },
    items(numbers): Promise<Query<Uint8Array>> {
      const runs = numbers.map(singleItem)
      return queryFor({
        count: 0,
        batch: async (attempt) => ({
          stages: ONE_STAGE,
          wanted: runs.map((run) => ({ runs: [run], extract: ([item]) => item })),
          plan: await planRound(attempt, ONE_STAGE[0], runs),
        }),
      })
    },
    get: async (indices, call) => queryFor(requestIndices(listOf('indices', indices)), call),
    lookup: async (keys, call) => queryFor(requestKeys(listOf('keys', keys)), call),
  }
}

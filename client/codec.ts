// The client's steps on bytes, with no transport.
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

export interface CodecOptions {
  /**
   * How many separate servers your transport reaches. The manifest chooses the scheme, so without this a single server
   * can ask for a two-server scheme, be sent both halves of a query, and read it.
   */
  serverCount?: number
  /** Asked about the manifest before it is used. */
  accept?: (info: DatabaseInfo) => boolean | Promise<boolean>
  /** The owner's, or several during a change of keys. Every result is then verified, and an unsigned database refused. */
  publicKey?: string | Uint8Array | readonly (string | Uint8Array)[]
  /** For an oblivious database: carries a request to the responder's `evaluate`, and returns its answer. */
  evaluate?: (request: Bytes) => Promise<Uint8Array>
}

export interface Query<T> {
  /** Each is safe to send to the server that it names, and to no other. */
  messages: Message[]
  /** Holds the round's secrets, and takes the answers in the order of `messages`. */
  decode(answers: readonly Uint8Array[]): Promise<T[]>
}

export interface Codec {
  readonly info: DatabaseInfo
  /** The query for up to one batch of indices. */
  get(indices: Iterable<number>, options?: CallOptions): Promise<Query<Bytes>>
  /** The query for up to one batch of keys. */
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

/** Checks a manifest and makes queries from it, for people who bring their own transport. */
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
  // A late refusal is the failure of every query.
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

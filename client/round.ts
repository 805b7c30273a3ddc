// One round: a message to every shard of one table on every server, and the items that the answers give.
import { concatBytes } from '@noble/hashes/utils.js'
import { authenticatorOf } from '../protocol/authentication/authenticators.js'
import { revisionBytesOf } from '../protocol/description.js'
import type { Manifest, Shard } from '../protocol/manifest.js'
import { decodeAnswer, encodeQuery, type QueryId } from '../protocol/messages.js'
import { decodeRevision, ID_BYTES, type Revision, revisionOfCheckpoint } from '../protocol/revisions.js'
import { type Bytes, equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import type { Pause } from '../src/base/pause.js'
import type { ItemRun, Stage } from '../src/packing/packing.js'
import { type BatchPlan, planEvenly, recoverItem } from '../src/pir/reduction.js'
import type { SchemeClient } from '../src/schemes/scheme.js'
import type { Seen, Verifier } from './verifier.js'

/** The revision id that asks a server for its latest. */
const LATEST = new Uint8Array(ID_BYTES)
/** About the most memory that a scheme's secret for one shard takes. */
const SECRET_BYTES = 2 ** 17

/** One message of a query. */
export interface Message {
  /** Which server it goes to. That is always 0, unless the scheme has several servers. */
  server: number
  /** Which of that server's shards it goes to, from 0. */
  shard: number
  /** The bytes to send. */
  body: Bytes
}

export interface RoundContext {
  manifest: Manifest
  scheme: SchemeClient
  pause: Pause
  /** Present if the client has the owner's public key. */
  verifier?: Verifier
  /** Answers from an earlier revision are refused. */
  minRevision?: number
}

/** Which position to read from each bucket of a table. */
export interface RoundPlan extends BatchPlan {
  /** The table's place in the manifest's list. */
  table: number
}

/** Plans a round for some runs of items, and for what it takes to verify them. It never throws. */
export async function planRound(
  { manifest, pause }: Pick<RoundContext, 'manifest' | 'pause'>,
  { table }: Stage,
  runs: readonly ItemRun[],
): Promise<RoundPlan> {
  const { code, packed } = manifest.tables[table]
  const extra = authenticatorOf(manifest.database)?.extraRuns(packed, runs) ?? []
  return { ...(await planEvenly(code, [...runs, ...extra], pause)), table }
}

/** A round's messages, and the secrets that the client keeps to decode their answers. */
export class Round {
  readonly messages: Message[] = []
  /** The id of each message, which its answer must repeat. */
  private readonly ids: QueryId[] = []
  /** The scheme's secret for each shard that is asked. */
  private readonly secrets = new Map<Shard, unknown>()
  /**
   * The latest checkpoint that the client had seen when the round began. The answers are compared with this one,
   * because another call may see a later checkpoint before they arrive.
   */
  private readonly seen?: Seen

  private constructor(
    private readonly context: RoundContext,
    private readonly plan: RoundPlan,
  ) {
    this.seen = context.verifier?.seen
  }

  /** Encrypts a query for each shard of the plan's table. `pin` is the id of the revision to answer from. */
  static async encrypt(context: RoundContext, plan: RoundPlan, pin: Uint8Array = LATEST): Promise<Round> {
    const { manifest, scheme, pause } = context
    const round = new Round(context, plan)
    const hasRevisions = revisionBytesOf(manifest.database) > 0
    for (const [index, shard] of manifest.shards.entries()) {
      if (shard.table !== plan.table) continue
      const { firstBucket, setup } = shard
      const query = await scheme.query(
        setup,
        plan.positions.slice(firstBucket, firstBucket + setup.shape.bucketCount),
        pause,
      )
      round.secrets.set(shard, query.secret)
      for (const [server, payload] of query.messages.entries()) {
        const { id, body } = await encodeQuery(
          manifest,
          index,
          hasRevisions ? concatBytes(pin, payload) : payload,
          pause,
        )
        round.ids.push(id)
        round.messages.push({ server, shard: index, body })
      }
    }
    return round
  }

  /** Returns the answers' payloads. Its checks use nothing that the server does not know, so they may fail at once. */
  async open(answers: readonly Uint8Array[]): Promise<Uint8Array[]> {
    const { ids } = this
    const { manifest, pause } = this.context
    if (!Array.isArray(answers) || answers.length !== ids.length)
      throw new PirError(
        'INVALID_ARGUMENT',
        `decode takes an array of ${ids.length} answers, one for each message`,
      )
    return Promise.all(ids.map((id, i) => decodeAnswer(manifest, id, answers[i] as Uint8Array, pause)))
  }

  /** Checks which revision the payloads are from, and its checkpoint. It decrypts nothing, so it may fail at once too. */
  async accept(payloads: readonly Uint8Array[]): Promise<AnsweredRound> {
    const { context, plan, ids, secrets } = this
    const { manifest, verifier } = context
    const revision = sharedRevision(context, payloads)
    await verifier?.accept(manifest, revision, this.seen)
    const revisionBytes = revisionBytesOf(manifest.database)
    const shards = [...secrets].map(([shard, secret]) => ({
      shard,
      secret,
      payloads: payloads
        .filter((_, i) => manifest.shards[ids[i].shard] === shard)
        .map((payload) => payload.subarray(revisionBytes)),
    }))
    return new AnsweredRound(context, plan, revision, shards)
  }
}

/** The one revision that all the answers are from. A mixture of revisions would decode to wrong records. */
function sharedRevision(
  { manifest, minRevision = 0 }: RoundContext,
  payloads: readonly Uint8Array[],
): Revision | undefined {
  const length = revisionBytesOf(manifest.database)
  const revisions = length ? payloads.map((payload) => decodeRevision(payload, length)) : []
  const stated = revisions.at(0)
  if (stated && !revisions.every(({ id }) => equalBytes(id, stated.id)))
    throw new PirError('VERSION_MISMATCH', 'the servers are at different revisions of the database')
  // The number and the count that a server states are not signed, so those in the checkpoint take their place.
  const revision = stated?.checkpoint ? { ...revisionOfCheckpoint(stated.checkpoint), id: stated.id } : stated
  if ((revision?.number ?? 0) >= minRevision) return revision
  const state = revision ? `is at revision ${revision.number}` : 'holds a database that is not updatable'
  throw new PirError('VERSION_MISMATCH', `the server ${state}, and minRevision is ${minRevision}`)
}

interface ShardAnswers {
  shard: Shard
  secret: unknown
  /** One from each server. */
  payloads: Uint8Array[]
}

/** A round whose answers have come. From here on, whether anything fails can depend on which records are wanted. */
export class AnsweredRound {
  private symbols?: Promise<Uint8Array[]>

  constructor(
    private readonly context: RoundContext,
    private readonly plan: RoundPlan,
    readonly revision: Revision | undefined,
    private answers: readonly ShardAnswers[],
  ) {}

  /** Roughly the memory that the answers and secrets take until they are decrypted. */
  get heldBytes(): number {
    return this.answers.reduce(
      (sum, { shard, payloads }) => sum + payloads.length * shard.cost.answerBytes + SECRET_BYTES,
      0,
    )
  }

  /**
   * Decrypts the answers, and releases them. It does the same work for any records. It never throws: `items` reports a
   * failure later.
   */
  async decrypt(): Promise<void> {
    this.symbols ??= this.decodeSymbols()
    await this.symbols.catch(() => undefined)
  }

  /**
   * Resolves to a function that returns any planned item, without the bytes that an authenticator added. If the client
   * has a public key, all the items are verified first.
   */
  async items(): Promise<(item: number) => Uint8Array> {
    const { plan, revision } = this
    const { manifest, verifier, pause } = this.context
    const table = manifest.tables[plan.table]
    await this.decrypt()
    const symbols = await (this.symbols as Promise<Uint8Array[]>)
    if (plan.failure) throw plan.failure
    // Many keys may share an item, and each item is recovered once.
    const items = new Map<number, Uint8Array>()
    function itemOf(item: number): Uint8Array {
      const stored = items.get(item) ?? recoverItem(plan, item, symbols, table.stored.itemBytes)
      items.set(item, stored)
      return stored.subarray(0, table.packed.itemBytes)
    }
    if (verifier) {
      // The items that only fill the batch are verified too, so that a failure says less about which were wanted.
      for (const item of plan.reads.keys()) itemOf(item)
      const capacity = Math.min(table.code.batchSize, table.code.recordCount)
      await verifier.checkItems(manifest, revision, { items, capacity }, pause)
    }
    return itemOf
  }

  /** One symbol for each bucket. Every shard is decoded even if an earlier one fails. */
  private async decodeSymbols(): Promise<Uint8Array[]> {
    const { scheme, pause } = this.context
    const { answers } = this
    this.answers = []
    const decoded: Promise<Uint8Array[]>[] = []
    for (const { shard, secret, payloads } of answers) {
      const symbols = scheme.decode(shard.setup, secret, payloads, pause)
      decoded.push(symbols)
      await symbols.catch(() => undefined)
      await pause()
    }
    return (await Promise.all(decoded)).flat()
  }
}

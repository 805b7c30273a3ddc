// One round: up to a batch of wanted records, as one message to every shard of every server.
import type { Manifest } from '../protocol/manifest.js'
import { decodeAnswer, encodeQuery, type QueryId } from '../protocol/messages.js'
import { PirError } from '../src/errors.js'
import type { Wanted } from '../src/packing/packing.js'
import { type BatchPlan, planBatch, recoverItem } from '../src/reduction.js'
import { SCHEME_CLIENTS } from '../src/schemes/clients.js'

export interface Message {
  /** Which server it goes to: always 0, unless the scheme has several. */
  server: number
  shard: number
  body: Uint8Array
}

export interface Query<T> {
  /** Safe to send. */
  messages: Message[]
  /** Holds the round's secrets, and takes the answers in the order of `messages`. */
  decode(answers: readonly Uint8Array[]): Promise<T[]>
}

export interface Round<T> {
  wanted: readonly Wanted<T>[]
  plan: BatchPlan
}

/** Their number follows the count alone, repeats included, and asking for nothing still takes one. */
export function batchesOf<T>(list: readonly T[], batchSize: number): T[][] {
  return Array.from({ length: Math.max(1, Math.ceil(list.length / batchSize)) }, (_, i) =>
    list.slice(i * batchSize, (i + 1) * batchSize),
  )
}

/** Plans every round before any is sent. */
export function planRounds<T>({ database, code }: Manifest, wanted: readonly Wanted<T>[]): Round<T>[] {
  return batchesOf(wanted, database.batchSize).map((batch) => ({
    wanted: batch,
    plan: planBatch(
      code,
      batch.flatMap(({ items }) => items),
    ),
  }))
}

export async function encryptRound<T>(manifest: Manifest, { wanted, plan }: Round<T>): Promise<Query<T>> {
  const scheme = await SCHEME_CLIENTS[manifest.database.scheme]()
  const messages: Message[] = []
  const ids: QueryId[] = []
  const secrets: unknown[] = []
  for (const [shard, { firstBucket, setup }] of manifest.shards.entries()) {
    const query = await scheme.query(
      setup,
      plan.positions.slice(firstBucket, firstBucket + setup.shape.bucketCount),
    )
    secrets.push(query.secret)
    for (const [server, payload] of query.messages.entries()) {
      const { id, body } = await encodeQuery(manifest, shard, payload)
      ids.push(id)
      messages.push({ server, shard, body })
    }
  }

  async function decode(answers: readonly Uint8Array[]): Promise<T[]> {
    if (!Array.isArray(answers) || answers.length !== ids.length) {
      throw new PirError(
        'INVALID_ARGUMENT',
        `decode takes an array of ${ids.length} answers, one for each message`,
      )
    }
    const payloads = await Promise.all(
      ids.map((id, i) => decodeAnswer(manifest, id, answers[i] as Uint8Array)),
    )
    const shardSymbols: Uint8Array[][] = []
    for (const [shard, { setup }] of manifest.shards.entries()) {
      shardSymbols.push(
        await scheme.decode(
          setup,
          secrets[shard],
          payloads.filter((_, i) => ids[i].shard === shard),
        ),
      )
    }
    const symbols = shardSymbols.flat()
    const { itemBytes } = manifest.database.packing
    return wanted.map((one) =>
      one.extract(one.items.map((item) => recoverItem(plan, item, symbols, itemBytes))),
    )
  }
  return { messages, decode }
}

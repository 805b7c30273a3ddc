// One round: up to a batch of wanted records, as one message to every shard of every server.
import { concatBytes } from '@noble/hashes/utils.js'
import { revisionBytesOf, storedItems } from '../protocol/description.js'
import { type Manifest, revisionOfCheckpoint } from '../protocol/manifest.js'
import { decodeAnswer, encodeQuery, type QueryId } from '../protocol/messages.js'
import { decodeRevision, ID_BYTES, type Revision } from '../protocol/revisions.js'
import { type Bytes, equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import type { Pause } from '../src/base/pause.js'
import type { Wanted } from '../src/packing/by-key.js'
import { itemsOf } from '../src/packing/bins/fragments.js'
import { type BatchPlan, recoverItem } from '../src/pir/reduction.js'
import type { SchemeClient } from '../src/schemes/scheme.js'
import { type Seen, Verifier } from './verifier.js'

const LATEST = new Uint8Array(ID_BYTES)

export interface Message {
  /** Which server it goes to: always 0, unless the scheme has several. */
  server: number
  shard: number
  body: Bytes
}

export interface Round<T> {
  wanted: readonly Wanted<T>[]
  plan: BatchPlan
}

/** A record, or why it cannot be had. One record's fault fails no other call that shares its round. */
export type Outcome<T> = T | Error

/** Throws the first fault among them. */
export function resultsOf<T>(outcomes: readonly Outcome<T>[]): T[] {
  for (const outcome of outcomes) if (outcome instanceof Error) throw outcome
  return outcomes as T[]
}

export interface RoundContext {
  manifest: Manifest
  scheme: SchemeClient
  pause: Pause
  /** Present if the client has a public key. */
  verifier?: Verifier
}

/** What stays with the client while a round is away. */
export interface Secrets {
  /** One for each message. */
  ids: QueryId[]
  /** The scheme's, for each shard. */
  shards: unknown[]
}

export async function encryptRound(
  { manifest, scheme, pause }: RoundContext,
  { plan }: Round<unknown>,
  pin: Uint8Array = LATEST,
): Promise<{ messages: Message[]; secrets: Secrets }> {
  const messages: Message[] = []
  const secrets: Secrets = { ids: [], shards: [] }
  for (const [shard, { firstBucket, setup }] of manifest.shards.entries()) {
    const positions = plan.positions.slice(firstBucket, firstBucket + setup.shape.bucketCount)
    const query = await scheme.query(setup, positions, pause)
    secrets.shards.push(query.secret)
    for (const [server, payload] of query.messages.entries()) {
      const { id, body } = await encodeQuery(
        manifest,
        shard,
        revisionBytesOf(manifest.database) ? concatBytes(pin, payload) : payload,
        pause,
      )
      secrets.ids.push(id)
      messages.push({ server, shard, body })
    }
  }
  return { messages, secrets }
}

/** The answers' payloads. These checks use nothing that the server does not know. */
export async function checkAnswers(
  { manifest, pause }: RoundContext,
  { ids }: Secrets,
  answers: readonly Uint8Array[],
): Promise<Uint8Array[]> {
  if (!Array.isArray(answers) || answers.length !== ids.length) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `decode takes an array of ${ids.length} answers, one for each message`,
    )
  }
  return Promise.all(ids.map((id, i) => decodeAnswer(manifest, id, answers[i] as Uint8Array, pause)))
}

/** The revision that an updatable database's answers are from. A mixture would decode to wrong records. */
export function sharedRevision(
  { database }: Manifest,
  payloads: readonly Uint8Array[],
  minRevision = 0,
): Revision | undefined {
  const length = revisionBytesOf(database)
  const revisions = length ? payloads.map((payload) => decodeRevision(payload, length)) : []

  const stated = revisions.at(0)
  if (stated && !revisions.every(({ id }) => equalBytes(id, stated.id)))
    throw new PirError('VERSION_MISMATCH', 'the servers are at different revisions of the database')
  // Only a head's number and count are signed.
  const revision = stated?.checkpoint ? { ...revisionOfCheckpoint(stated.checkpoint), id: stated.id } : stated
  if ((revision?.number ?? 0) >= minRevision) return revision
  const state = revision ? `is at revision ${revision.number}` : 'holds a database that is not updatable'
  throw new PirError('VERSION_MISMATCH', `the server ${state}, and minRevision is ${minRevision}`)
}

/** Checks the head that a round was answered from, if there is a key to check it with. */
export async function checkRevision(
  { manifest, verifier }: Pick<RoundContext, 'manifest' | 'verifier'>,
  revision: Revision | undefined,
  since: Seen | undefined,
): Promise<void> {
  await verifier?.checkCheckpoint(manifest, revision?.checkpoint, since)
  if (revision?.checkpoint) verifier?.note(manifest, revision.checkpoint)
}

/** A symbol for each bucket. Whether this fails can depend on what is wanted, so it does all its work first. */
export async function decryptRound(
  { manifest, scheme, pause }: RoundContext,
  secrets: Secrets,
  payloads: readonly Uint8Array[],
): Promise<Uint8Array[]> {
  const shards: Promise<Uint8Array[]>[] = []
  for (const [shard, { setup }] of manifest.shards.entries()) {
    const own = payloads
      .filter((_, i) => secrets.ids[i].shard === shard)
      .map((payload) => payload.subarray(revisionBytesOf(manifest.database)))
    shards.push(scheme.decode(setup, secrets.shards[shard], own, pause))
    await shards[shard].catch(() => undefined)
    await pause()
  }
  return (await Promise.all(shards)).flat()
}

export async function extractRound<T>(
  { manifest, pause, verifier }: RoundContext,
  { wanted, plan }: Round<T>,
  symbols: readonly Uint8Array[],
  revision: Revision | undefined,
): Promise<Outcome<T>[]> {
  const { database } = manifest
  // Many keys may share an item, and each is recovered once.
  const items = new Map<number, Uint8Array>()
  const itemOf = (item: number): Uint8Array => {
    if (!items.has(item)) items.set(item, recoverItem(plan, item, symbols, storedItems(database).itemBytes))
    return (items.get(item) as Uint8Array).subarray(0, database.packing.itemBytes)
  }
  if (plan.failure) throw plan.failure
  if (verifier) {
    // The plan has the items that fill the batch too.
    for (const item of plan.reads.keys()) itemOf(item)
    await verifier.checkItems(manifest, revision?.checkpoint as Uint8Array, items, pause)
  }
  const outcomes: Outcome<T>[] = []
  for (const one of wanted) {
    try {
      outcomes.push(one.extract(one.runs.flatMap(itemsOf).map(itemOf)))
    } catch (error) {
      outcomes.push(error as Error)
    }
    await pause()
  }
  return outcomes
}

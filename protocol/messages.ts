// Queries and answers. Each is checked against the manifest, and an answer against its query, so that a fault
// on the way is an error and never a wrong record.
import * as v from 'valibot'
import { type Bytes, digest, equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import { MAX_SHARD_COUNT } from '../src/base/limits.js'
import { inChunks, noPause, type Pause } from '../src/base/pause.js'
import { bytes, integer } from '../src/base/validation.js'
import { parseMessage, serializeMessage } from './envelope.js'
import type { Manifest, QueryForm } from './manifest.js'
import { extendBinary } from './msgpack.js'

/** No message is longer than its payload by more than this. */
export const FRAMING_BYTES = 256

type MessageKind = 'query' | 'answer'

/** The part of a manifest that messages are checked against. It is plain data, so it can be sent to a worker thread. */
export type MessageRules = Pick<Manifest, 'hash' | 'shards'>

/** What ties an answer to its query. */
export interface QueryId {
  shard: number
  checksum: Uint8Array
}

const common = {
  version: bytes(32),
  shard: integer(0, MAX_SHARD_COUNT - 1),
  checksum: bytes(32),
  payload: bytes(),
}
const querySchema = v.strictObject(common)
const answerSchema = v.strictObject({ ...common, query: bytes(32) })

const FAULTS = { query: 'INVALID_REQUEST', answer: 'DECODING_FAILED' } as const

function checkLength(payload: Uint8Array, length: number, kind: MessageKind): void {
  if (payload.length === length) return
  throw new PirError(
    FAULTS[kind],
    `the ${kind} has ${payload.length} bytes of payload, and the manifest says ${length}`,
  )
}

export function checkChecksum(actual: Uint8Array, stated: Uint8Array, kind: MessageKind): void {
  if (!equalBytes(actual, stated))
    throw new PirError(FAULTS[kind], `the ${kind} is corrupted: its checksum does not match`)
}

export async function encodeQuery(
  manifest: Manifest,
  shard: number,
  payload: Uint8Array,
  pause: Pause = noPause,
): Promise<{ id: QueryId; body: Bytes }> {
  const id = { shard, checksum: await digest(payload, pause) }
  const empty = serializeMessage({ version: manifest.hash, ...id, payload: new Uint8Array() })
  const body = extendBinary(empty, payload.length)
  await inChunks(payload, pause, (chunk, offset) => body.set(chunk, body.length - payload.length + offset))
  return { id, body }
}

/**
 * Parses and checks a query, but leaves the checksum to the caller, because that takes a pass over the payload. The
 * payload's length tells which form of query it is.
 */
export function openQuery(
  manifest: MessageRules,
  message: Uint8Array,
): { id: QueryId; form: QueryForm; payload: Uint8Array } {
  const query = parseMessage(querySchema, message, 'INVALID_REQUEST', 'the query')
  if (!equalBytes(query.version, manifest.hash)) {
    throw new PirError(
      'VERSION_MISMATCH',
      'the query was made for another version of the database; fetch the manifest again',
    )
  }
  const shard = manifest.shards.at(query.shard)
  if (!shard)
    throw new PirError(
      'INVALID_REQUEST',
      `the query is for shard ${query.shard}, and there are ${manifest.shards.length}`,
    )
  const form = shard.fallback?.cost.queryBytes === query.payload.length ? shard.fallback : shard
  checkLength(query.payload, form.cost.queryBytes, 'query')
  return { id: { shard: query.shard, checksum: query.checksum }, form, payload: query.payload }
}

export function encodeAnswer(
  manifest: MessageRules,
  id: QueryId,
  payload: Uint8Array,
  checksum: Uint8Array,
): Bytes {
  return serializeMessage({
    version: manifest.hash,
    shard: id.shard,
    query: id.checksum,
    checksum,
    payload,
  })
}

export async function decodeAnswer(
  manifest: Manifest,
  id: QueryId,
  message: Uint8Array,
  pause: Pause = noPause,
): Promise<Uint8Array> {
  const answer = parseMessage(answerSchema, message, 'DECODING_FAILED', 'the answer')
  if (
    !equalBytes(answer.version, manifest.hash) ||
    answer.shard !== id.shard ||
    !equalBytes(answer.query, id.checksum)
  ) {
    throw new PirError('DECODING_FAILED', 'the answer is corrupted, or belongs to another query')
  }
  checkLength(answer.payload, manifest.shards[id.shard].cost.answerBytes, 'answer')
  checkChecksum(await digest(answer.payload, pause), answer.checksum, 'answer')
  return answer.payload
}

// Queries and answers. Each is checked against the manifest, and an answer against its query, so that a fault
// on the way is an error and never a wrong record.
import * as v from 'valibot'
import { digest, equalBytes } from '../src/bytes.js'
import { PirError, type PirErrorCode } from '../src/errors.js'
import { MAX_SHARD_COUNT } from '../src/limits.js'
import { bytes, integer } from '../src/validation.js'
import { openEnvelope, sealEnvelope } from './envelope.js'
import type { Manifest } from './manifest.js'

/** No message is longer than its payload by more than this. */
export const FRAMING_BYTES = 256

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

/** The exact length of a message. */
export function messageBytes(kind: 'query' | 'answer', shard: number, payloadBytes: number): number {
  const hash = new Uint8Array(32)
  const empty = sealEnvelope({
    version: hash,
    shard,
    checksum: hash,
    payload: new Uint8Array(),
    ...(kind === 'answer' && { query: hash }),
  })
  const longerLengthField = payloadBytes < 2 ** 8 ? 0 : payloadBytes < 2 ** 16 ? 1 : 3
  return empty.length + longerLengthField + payloadBytes
}

async function checkPayload(
  { payload, checksum }: { payload: Uint8Array; checksum: Uint8Array },
  length: number,
  code: PirErrorCode,
  what: string,
): Promise<void> {
  if (payload.length !== length)
    throw new PirError(
      code,
      `${what} has ${payload.length} bytes of payload, and the manifest says ${length}`,
    )
  if (!equalBytes(await digest(payload), checksum))
    throw new PirError(code, `${what} is corrupted: its checksum does not match`)
}

export async function encodeQuery(
  manifest: Manifest,
  shard: number,
  payload: Uint8Array,
): Promise<{ id: QueryId; body: Uint8Array }> {
  const id = { shard, checksum: await digest(payload) }
  return { id, body: sealEnvelope({ version: manifest.version, ...id, payload }) }
}

export async function decodeQuery(
  manifest: Manifest,
  message: Uint8Array,
): Promise<{ id: QueryId; payload: Uint8Array }> {
  const query = openEnvelope(querySchema, message, 'INVALID_REQUEST', 'the query')
  if (!equalBytes(query.version, manifest.version)) {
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
  await checkPayload(query, shard.cost.queryBytes, 'INVALID_REQUEST', 'the query')
  return { id: { shard: query.shard, checksum: query.checksum }, payload: query.payload }
}

export async function encodeAnswer(
  manifest: Manifest,
  id: QueryId,
  payload: Uint8Array,
): Promise<Uint8Array> {
  const checksum = await digest(payload)
  return sealEnvelope({ version: manifest.version, shard: id.shard, query: id.checksum, checksum, payload })
}

export async function decodeAnswer(
  manifest: Manifest,
  id: QueryId,
  message: Uint8Array,
): Promise<Uint8Array> {
  const answer = openEnvelope(answerSchema, message, 'DECODING_FAILED', 'the answer')
  if (
    !equalBytes(answer.version, manifest.version) ||
    answer.shard !== id.shard ||
    !equalBytes(answer.query, id.checksum)
  ) {
    throw new PirError('DECODING_FAILED', 'the answer is corrupted, or belongs to another query')
  }
  await checkPayload(answer, manifest.shards[id.shard].cost.answerBytes, 'DECODING_FAILED', 'the answer')
  return answer.payload
}

// The messages of an oblivious database's key service: exactly one batch of group elements each way.
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import { type Bytes, equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import { bytes } from '../src/base/validation.js'
import { ELEMENT_BYTES, ELEMENTS_PER_PROOF, PROOF_BYTES } from '../src/values/encryption.js'
import { type Description, SEED_BYTES } from './description.js'
import { parseMessage, serializeMessage } from './envelope.js'

export interface EvaluationRequest {
  /** A hash of the build's seed and the elements, by which the key service recognises a retry. */
  id: Uint8Array
  elements: Uint8Array[]
}

const requestSchema = v.strictObject({ seed: bytes(SEED_BYTES), checksum: bytes(32), payload: bytes() })
const responseSchema = v.strictObject({ checksum: bytes(32), payload: bytes() })

function join(parts: readonly Uint8Array[]): Uint8Array {
  const payload = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0))
  let at = 0
  for (const part of parts) {
    payload.set(part, at)
    at += part.length
  }
  return payload
}

/** Returns the length of an answer's payload, which holds the elements and, for a signed database, the proofs. */
export function evaluationBytes({ batchSize, signed }: Description): number {
  return batchSize * ELEMENT_BYTES + (signed ? PROOF_BYTES * Math.ceil(batchSize / ELEMENTS_PER_PROOF) : 0)
}

function split(payload: Uint8Array, size = ELEMENT_BYTES): Uint8Array[] {
  return Array.from({ length: payload.length / size }, (_, i) => payload.subarray(i * size, (i + 1) * size))
}

/**
 * Encodes a request to the key service. The request names the build by its seed, and not by the manifest hash, so that
 * the key service need not know how the PIR servers are sharded.
 */
export function encodeEvaluationRequest(
  { seed }: Description,
  elements: readonly Uint8Array[],
): { id: Uint8Array; body: Bytes } {
  const payload = join(elements)
  const id = sha256(concatBytes(seed, payload))
  return { id, body: serializeMessage({ seed, checksum: id, payload }) }
}

export function decodeEvaluationRequest(database: Description, message: Uint8Array): EvaluationRequest {
  const { seed, checksum, payload } = parseMessage(
    requestSchema,
    message,
    'INVALID_REQUEST',
    'the key request',
  )
  if (!equalBytes(seed, database.seed)) {
    throw new PirError('VERSION_MISMATCH', 'the key request was made for another version of the database')
  }
  if (payload.length !== database.batchSize * ELEMENT_BYTES) {
    throw new PirError(
      'INVALID_REQUEST',
      `a key request must have exactly ${database.batchSize} elements, got ${payload.length / ELEMENT_BYTES}`,
    )
  }
  if (!equalBytes(sha256(concatBytes(seed, payload)), checksum)) {
    throw new PirError('INVALID_REQUEST', 'the key request is corrupted: its checksum does not match')
  }
  return { id: checksum, elements: split(payload) }
}

export function encodeEvaluations(id: Uint8Array, elements: readonly Uint8Array[]): Bytes {
  const payload = join(elements)
  return serializeMessage({ checksum: sha256(concatBytes(id, payload)), payload })
}

export function decodeEvaluations(
  database: Description,
  id: Uint8Array,
  message: Uint8Array,
): { elements: Uint8Array[]; proofs: Uint8Array[] } {
  const { checksum, payload } = parseMessage(
    responseSchema,
    message,
    'DECODING_FAILED',
    "the key service's answer",
  )
  if (
    payload.length !== evaluationBytes(database) ||
    !equalBytes(sha256(concatBytes(id, payload)), checksum)
  ) {
    throw new PirError(
      'DECODING_FAILED',
      "the key service's answer is corrupted, or belongs to another request",
    )
  }
  const end = database.batchSize * ELEMENT_BYTES
  return { elements: split(payload.subarray(0, end)), proofs: split(payload.subarray(end), PROOF_BYTES) }
}

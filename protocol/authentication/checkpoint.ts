// The signed checkpoint: the owner's Ed25519 signature on one revision of a database. It covers the description, the
// revision's number, the date and the expiry. It also covers a body, by which an authenticator ties the items to that
// revision. On the wire a checkpoint is called `head`; `docs/protocol.md` specifies its bytes.
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { type Bytes, equalBytes, readUint, writeUint } from '../../src/base/bytes.js'

export const SIGNATURE_BYTES = 64
export const EPOCH_BYTES = 16
export const MAX_NAME_LENGTH = 200
/** How far two clocks may differ without causing an error. A client accepts a signature this long past its expiry. */
export const CLOCK_SKEW_MS = 300_000
/**
 * A client refuses a signature that is dated further ahead than this, because it would stay valid for longer than its
 * stated lifetime.
 */
export const MAX_FUTURE_MS = 86_400_000

/** Where each field starts. The epoch comes first. */
const OFFSETS = { number: 16, recordCount: 22, signedAt: 26, lifetime: 32, bodyHash: 36, signature: 68 }

/** The length of a checkpoint without its body. An answer carries the body too, and a manifest leaves it out. */
export const CHECKPOINT_BYTES = OFFSETS.signature + SIGNATURE_BYTES

const LABEL = utf8ToBytes('batchpir head 1')

/** The part of a description that says who signs the database. */
export interface Signed {
  publicKey: Uint8Array
  name?: string
  /** How many changed items a checkpoint's body has room to list. */
  maxChanges: number
}

export interface Checkpoint {
  /** Random, and drawn again whenever all the items are signed again. */
  epoch: Uint8Array
  /** The revision's number. */
  number: number
  recordCount: number
  /** When it was signed, in milliseconds since 1970. Clients order checkpoints by this time, even across builds. */
  signedAt: number
  /** How long the signature is valid, or 0 if it never expires. */
  lifetimeSeconds: number
  body: Uint8Array
}

/** A message, and a view of the place that holds its signature. */
export interface SignedMessage {
  message: Bytes
  signature: Uint8Array
}

export function expiryOf({ signedAt, lifetimeSeconds }: Checkpoint): number {
  return lifetimeSeconds > 0 ? signedAt + 1000 * lifetimeSeconds : Infinity
}

/** Encodes a checkpoint and its body, with zeros in place of the signature. */
export function encodeCheckpoint(checkpoint: Checkpoint): Uint8Array {
  const bytes = new Uint8Array(CHECKPOINT_BYTES + checkpoint.body.length)
  bytes.set(checkpoint.epoch)
  writeUint(bytes, OFFSETS.number, 6, checkpoint.number)
  writeUint(bytes, OFFSETS.recordCount, 4, checkpoint.recordCount)
  writeUint(bytes, OFFSETS.signedAt, 6, checkpoint.signedAt)
  writeUint(bytes, OFFSETS.lifetime, 4, checkpoint.lifetimeSeconds)
  bytes.set(sha256(checkpoint.body), OFFSETS.bodyHash)
  bytes.set(checkpoint.body, CHECKPOINT_BYTES)
  return bytes
}

/** Reads the fields without verifying anything. */
export function decodeCheckpoint(bytes: Uint8Array): Checkpoint {
  return {
    epoch: bytes.subarray(0, EPOCH_BYTES),
    number: readUint(bytes, OFFSETS.number, 6),
    recordCount: readUint(bytes, OFFSETS.recordCount, 4),
    signedAt: readUint(bytes, OFFSETS.signedAt, 6),
    lifetimeSeconds: readUint(bytes, OFFSETS.lifetime, 4),
    body: bytes.subarray(CHECKPOINT_BYTES),
  }
}

/** Whether the body that follows a checkpoint is the one whose hash was signed. */
export function hasOwnBody(bytes: Uint8Array): boolean {
  return equalBytes(
    sha256(bytes.subarray(CHECKPOINT_BYTES)),
    bytes.subarray(OFFSETS.bodyHash, OFFSETS.signature),
  )
}

/** Returns the message that a checkpoint signs. `description` must be in the form that `encodeSorted` gives. */
export function checkpointMessage(description: Uint8Array, bytes: Uint8Array): SignedMessage {
  return {
    message: concatBytes(LABEL, sha256(description), bytes.subarray(0, OFFSETS.signature)),
    signature: bytes.subarray(OFFSETS.signature, CHECKPOINT_BYTES),
  }
}

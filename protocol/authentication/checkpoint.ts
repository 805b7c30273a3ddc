// What the owner of a signed database signs, with Ed25519. `docs/protocol.md` specifies the bytes.
//
//   an item   ends in a signature of its epoch, number, version and bytes. An empty one is signed too, which proves absence
//   the head  signs the description, the epoch, the revision, the time and expiry, and the nonces of the items that
//             have changed in this epoch. So no item passes beside a head that is newer than its replacement
//
// Epochs and nonces are random, so that the two histories of a backup that was restored share none.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, concatBytes, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { type Bytes, equalBytes, fromBase64, readUint, writeUint } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'

export const SIGNATURE_BYTES = 64
export const EPOCH_BYTES = 16
export const NONCE_BYTES = 8
const CHANGE_BYTES = 4 + NONCE_BYTES
/** Every answer carries the list, so it stays short. When it is full, a new epoch begins. */
export const MAX_CHANGES = 1024
export const MAX_NAME_LENGTH = 200
/** How far two clocks may differ without anyone being told. A client accepts a signature this long past its expiry. */
export const CLOCK_SKEW_MS = 300_000
/** A client refuses a signature that is dated further ahead than this, since it would outlive its lifetime. */
export const MAX_FUTURE_MS = 86_400_000

// Where a head's fields start.
const NUMBER = 16
const COUNT = 22
const TIME = 26
const LIFETIME = 32
const LIST_HASH = 36
const SIGNATURE = 68
/** Without the list that follows it, which a manifest leaves out. */
export const CHECKPOINT_BYTES = SIGNATURE + SIGNATURE_BYTES

const [CHECKPOINT_LABEL, ITEM_LABEL] = ['batchpir head 1', 'batchpir item 1'].map((label) =>
  utf8ToBytes(label),
)
const UNCHANGED = new Uint8Array(NONCE_BYTES)

/** The part of a description that says who signs it. */
export interface Signed {
  publicKey: Uint8Array
  name?: string
  /** How many changed items a head has room to list. */
  maxChanges: number
}

export interface Checkpoint {
  epoch: Uint8Array
  /** The revision's. */
  number: number
  recordCount: number
  /** In milliseconds since 1970. It is later in each head than in the one before. */
  signedAt: number
  /** 0 if it never expires. */
  lifetimeSeconds: number
  nonces: Map<number, Uint8Array>
}

export function checkpointBytesOf(signed: Signed | undefined): number {
  return signed ? CHECKPOINT_BYTES + CHANGE_BYTES * signed.maxChanges : 0
}

export function expiryOf({ signedAt, lifetimeSeconds }: Checkpoint): number {
  return lifetimeSeconds > 0 ? signedAt + 1000 * lifetimeSeconds : Infinity
}

/** The head and its list, with zeros for the signature. */
export function encodeCheckpoint(checkpoint: Checkpoint, signed: Signed): Uint8Array {
  const bytes = new Uint8Array(checkpointBytesOf(signed))
  bytes.set(checkpoint.epoch)
  writeUint(bytes, NUMBER, COUNT - NUMBER, checkpoint.number)
  writeUint(bytes, COUNT, TIME - COUNT, checkpoint.recordCount)
  writeUint(bytes, TIME, LIFETIME - TIME, checkpoint.signedAt)
  writeUint(bytes, LIFETIME, LIST_HASH - LIFETIME, checkpoint.lifetimeSeconds)
  let at = CHECKPOINT_BYTES
  for (const [item, nonce] of checkpoint.nonces) {
    writeUint(bytes, at, 4, item)
    bytes.set(nonce, at + 4)
    at += CHANGE_BYTES
  }
  bytes.set(sha256(bytes.subarray(CHECKPOINT_BYTES)), LIST_HASH)
  return bytes
}

/** It checks nothing. */
export function decodeCheckpoint(bytes: Uint8Array): Checkpoint {
  const nonces = new Map<number, Uint8Array>()
  for (let at = CHECKPOINT_BYTES; at < bytes.length; at += CHANGE_BYTES) {
    const nonce = bytes.subarray(at + 4, at + CHANGE_BYTES)
    if (nonce.some(Boolean)) nonces.set(readUint(bytes, at, 4), nonce)
  }
  return {
    epoch: bytes.subarray(0, EPOCH_BYTES),
    number: readUint(bytes, NUMBER, COUNT - NUMBER),
    recordCount: readUint(bytes, COUNT, TIME - COUNT),
    signedAt: readUint(bytes, TIME, LIFETIME - TIME),
    lifetimeSeconds: readUint(bytes, LIFETIME, LIST_HASH - LIFETIME),
    nonces,
  }
}

export function hasOwnList(checkpoint: Uint8Array): boolean {
  return equalBytes(sha256(checkpoint.subarray(CHECKPOINT_BYTES)), checkpoint.subarray(LIST_HASH, SIGNATURE))
}

/** A message, and a view of the place that holds its signature. */
export type SignedMessage = [message: Bytes, signature: Uint8Array]

/** `description` is in the form that `encodeSorted` gives. */
export function checkpointMessage(description: Uint8Array, checkpoint: Uint8Array): SignedMessage {
  return [
    concatBytes(CHECKPOINT_LABEL, sha256(description), checkpoint.subarray(0, SIGNATURE)),
    checkpoint.subarray(SIGNATURE, CHECKPOINT_BYTES),
  ]
}

export function itemMessage(
  { epoch, nonces }: Pick<Checkpoint, 'epoch' | 'nonces'>,
  number: number,
  item: Uint8Array,
): SignedMessage {
  const place = new Uint8Array(4)
  writeUint(place, 0, 4, number)
  return [
    concatBytes(
      ITEM_LABEL,
      epoch,
      place,
      nonces.get(number) ?? UNCHANGED,
      item.subarray(0, -SIGNATURE_BYTES),
    ),
    item.subarray(-SIGNATURE_BYTES),
  ]
}

export function unverified(fault: string): PirError {
  return new PirError('VERIFICATION_FAILED', fault)
}

/** What comes before the 32 bytes of an Ed25519 key in its SubjectPublicKeyInfo, in base64. */
const PEM = /^-----BEGIN PUBLIC KEY-----\s*(MCowBQYDK2VwAyEA[\w+/]{43}=)\s*-----END PUBLIC KEY-----$/

const FIELD_PRIME = 2n ** 255n - 19n
const ORDER_8_Y = 0x7a03ac9277fdc74ec6cc392cfa53202a0f67100d760b3cba4fd84d3d706a17c7n
/** The y coordinates of the eight points of Ed25519 whose order is 1, 2, 4 or 8. */
const SMALL_ORDER_YS = [1n, FIELD_PRIME - 1n, 0n, ORDER_8_Y, FIELD_PRIME - ORDER_8_Y]

/** Anyone can forge signatures under a key of small order, whichever of its encodings is used. */
function checkOrder(key: Uint8Array): void {
  const y = BigInt.asUintN(255, BigInt(`0x${bytesToHex(key.toReversed())}`)) % FIELD_PRIME
  if (!SMALL_ORDER_YS.includes(y)) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `the public key ${bytesToHex(key)} has small order, so anyone could forge its signatures; is it a placeholder?`,
  )
}

/** One key or several, each as 64 hexadecimal digits, 32 bytes, or PEM. */
export function publicKeysOf(given: unknown): Uint8Array[] {
  const keys = (Array.isArray(given) ? (given as unknown[]) : [given]).map((key) => {
    if (key instanceof Uint8Array && key.length === 32) return new Uint8Array(key)
    const text = typeof key === 'string' ? key.trim() : ''
    const [, base64] = PEM.exec(text) ?? []
    if (base64) return fromBase64(base64).slice(-32)
    if (/^[\da-f]{64}$/i.test(text)) return hexToBytes(text)
    const got = text.includes('PRIVATE') ? 'a private key, which only the owner should hold' : show(key)
    throw new PirError(
      'INVALID_ARGUMENT',
      `a public key is the 64 hexadecimal digits that keygen prints, or PEM; got ${got}`,
    )
  })
  keys.forEach(checkOrder)
  if (keys.length > 0) return keys
  throw new PirError('INVALID_ARGUMENT', 'publicKey lists no key; leave it out to verify nothing')
}

export function checkSigner(signed: Signed | undefined, keys: readonly Uint8Array[]): Signed {
  if (!signed) throw unverified('the database is not signed')
  if (keys.some((key) => equalBytes(key, signed.publicKey))) return signed
  throw unverified(`the database is signed by another key, ${bytesToHex(signed.publicKey)}`)
}

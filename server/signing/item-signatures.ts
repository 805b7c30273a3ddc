// Signs and verifies every item, as `protocol/authentication/item-signatures.ts` describes.
import { type KeyObject, verify } from 'node:crypto'
import { SIGNATURE_BYTES } from '../../protocol/authentication/checkpoint.js'
import {
  decodeNonces,
  encodeNonces,
  itemMessage,
  type ItemNonces,
  MAX_CHANGES,
  NONCE_BYTES,
} from '../../protocol/authentication/item-signatures.js'
import { copyBytes, secureBytes } from '../../src/base/bytes.js'
import { unverified } from '../../src/base/errors.js'
import type { ItemChunks } from '../store/store.js'
import { countPerTask, mapInOrder } from '../system/ordered-map.js'
import { threadCount } from '../system/resources.js'
import { signInPlace } from './keys.js'
import type { AuthenticatorWriter, PassOptions } from './writer.js'

const MIN_CHANGES = 16

/** Consecutive items, and what signs or verifies them. */
interface SigningTask {
  key: KeyObject
  nonces: ItemNonces
  /** The length of each item as it is given. */
  itemBytes: number
  /** The number of the first item. */
  first: number
  items: Uint8Array
}

/** Returns the items, each followed by its signature. */
function signItems({ key, nonces, first, itemBytes, items }: SigningTask): Uint8Array {
  const count = items.length / itemBytes
  const stride = itemBytes + SIGNATURE_BYTES
  const signed = new Uint8Array(count * stride)
  for (let i = 0; i < count; i++) {
    copyBytes(signed, i * stride, items, i * itemBytes, itemBytes)
    signInPlace(key, itemMessage(nonces, first + i, signed.subarray(i * stride, (i + 1) * stride)))
  }
  return signed
}

function withoutSignatures(items: Uint8Array, itemBytes: number): Uint8Array {
  const count = items.length / itemBytes
  const stride = itemBytes - SIGNATURE_BYTES
  const plain = new Uint8Array(count * stride)
  for (let i = 0; i < count; i++) copyBytes(plain, i * stride, items, i * itemBytes, stride)
  return plain
}

/** Returns the items without their signatures. */
function verifyItems({ key, nonces, first, itemBytes, items }: SigningTask): Uint8Array {
  for (let at = 0, item = first; at < items.length; at += itemBytes, item++) {
    const { message, signature } = itemMessage(nonces, item, items.subarray(at, at + itemBytes))
    if (!verify(null, message, key, signature))
      throw unverified(`the signature of item ${item} does not match`)
  }
  return withoutSignatures(items, itemBytes)
}

export const SIGNING_TASKS = { signItems, verifyItems }

const STEP_NAMES = { signItems: 'signing', verifyItems: 'verifying signatures' }

/** Puts all the items through a task, on all cores, and yields the results in order. */
async function* mapItems(
  name: keyof typeof SIGNING_TASKS,
  common: Omit<SigningTask, 'first' | 'items'>,
  count: number,
  chunks: ItemChunks,
  { threads, onProgress }: PassOptions,
): AsyncGenerator<Uint8Array> {
  const { itemBytes } = common
  const taskBytes = itemBytes * countPerTask(itemBytes)
  async function* tasks(): AsyncGenerator<SigningTask> {
    let first = 0
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += taskBytes) {
        // It is a copy, since a chunk is valid only until the next.
        const items = new Uint8Array(chunk.subarray(at, at + taskBytes))
        yield { ...common, first, items }
        first += items.length / itemBytes
        onProgress?.({ step: STEP_NAMES[name], done: first, total: count })
      }
    }
  }
  yield* mapInOrder(SIGNING_TASKS, name, tasks(), { threads: threadCount(threads), count })
}

export const itemSignatureWriter: AuthenticatorWriter = {
  itemOverheadBytes: SIGNATURE_BYTES,

  // A longer list makes every answer larger, and makes it rarer that all the items are signed again.
  maxChanges: ({ itemCount }) =>
    Math.min(MAX_CHANGES, Math.max(MIN_CHANGES, Math.ceil(Math.sqrt(itemCount)))),

  signAll({ key, signed, packed: { itemCount, itemBytes } }, epoch, chunks, options) {
    const nonces: ItemNonces = { epoch, nonces: new Map() }
    return {
      chunks: mapItems('signItems', { key, nonces, itemBytes }, itemCount, chunks, options),
      body: () => encodeNonces(nonces.nonces, signed.maxChanges),
    }
  },

  signChanges({ key, signed, packed: { itemBytes } }, before, items, contentOf) {
    const nonces = decodeNonces(before)
    const nonce = secureBytes(NONCE_BYTES)
    // A nonce of zeros means that an item has not changed.
    nonce[0] |= 1
    for (const item of items) nonces.nonces.set(item, nonce)
    if (nonces.nonces.size > signed.maxChanges) return undefined
    return {
      body: encodeNonces(nonces.nonces, signed.maxChanges),
      stored: items.map((first) => [
        first,
        signItems({ key, nonces, first, itemBytes, items: contentOf(first) }),
      ]),
    }
  },

  verifier({ key, packed }, checkpoint) {
    const common = { key, nonces: decodeNonces(checkpoint), itemBytes: packed.itemBytes + SIGNATURE_BYTES }
    return {
      verifyItem: (first, readStored) => verifyItems({ ...common, first, items: readStored(first) }),
      verifyAll: (chunks, options) => mapItems('verifyItems', common, packed.itemCount, chunks, options),
      strip: (chunk) => withoutSignatures(chunk, common.itemBytes),
    }
  },
}

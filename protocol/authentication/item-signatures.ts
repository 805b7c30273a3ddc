// The authenticator that puts a signature on every item. `docs/protocol.md` specifies the bytes.
//
// An item ends in a signature of the epoch, the item's number, its nonce and its other bytes. Empty items are signed too,
// which is what proves that a key is absent. An item's nonce is zero until an update changes it. The checkpoint's body lists
// the nonce of every item that has changed in this epoch, so an old item does not verify beside a newer checkpoint.
//
// Epochs and nonces are random. So if a backup is restored and then updated differently, the two histories share none.
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { readUint, writeUint } from '../../src/base/bytes.js'
import type { Authenticator, Verify } from './authenticator.js'
import { type Checkpoint, SIGNATURE_BYTES, type SignedMessage } from './checkpoint.js'

export const NONCE_BYTES = 8
/** Every answer carries the list of changed items, so it is kept short. When it is full, a new epoch begins. */
export const MAX_CHANGES = 1024

const CHANGE_BYTES = 4 + NONCE_BYTES
const LABEL = utf8ToBytes('batchpir item 1')
const UNCHANGED = new Uint8Array(NONCE_BYTES)
/** Web Crypto verifies on other threads, so it is given several signatures at a time. */
const SIGNATURES_AT_ONCE = 64

/** All that the items' signatures depend on. */
export interface ItemNonces {
  epoch: Uint8Array
  /** The nonce of each item that has changed in this epoch, by item number. */
  nonces: Map<number, Uint8Array>
}

/** Encodes a checkpoint's body, which has `maxChanges` slots for an item's number and nonce. Unused slots are zeros. */
export function encodeNonces(nonces: ItemNonces['nonces'], maxChanges: number): Uint8Array {
  const body = new Uint8Array(CHANGE_BYTES * maxChanges)
  let at = 0
  for (const [item, nonce] of nonces) {
    writeUint(body, at, 4, item)
    body.set(nonce, at + 4)
    at += CHANGE_BYTES
  }
  return body
}

export function decodeNonces({ epoch, body }: Checkpoint): ItemNonces {
  const nonces = new Map<number, Uint8Array>()
  for (let at = 0; at < body.length; at += CHANGE_BYTES) {
    const nonce = body.subarray(at + 4, at + CHANGE_BYTES)
    if (nonce.some(Boolean)) nonces.set(readUint(body, at, 4), nonce)
  }
  return { epoch, nonces }
}

export function itemMessage(
  { epoch, nonces }: ItemNonces,
  number: number,
  stored: Uint8Array,
): SignedMessage {
  const place = new Uint8Array(4)
  writeUint(place, 0, 4, number)
  return {
    message: concatBytes(
      LABEL,
      epoch,
      place,
      nonces.get(number) ?? UNCHANGED,
      stored.subarray(0, -SIGNATURE_BYTES),
    ),
    signature: stored.subarray(-SIGNATURE_BYTES),
  }
}

export const itemSignatures: Authenticator = {
  protocolVersion: 5,
  bodyBytes: ({ maxChanges }) => CHANGE_BYTES * maxChanges,
  storedShape: (table) => ({ ...table, itemBytes: table.itemBytes + SIGNATURE_BYTES }),
  extraRuns: () => [],

  async verifyItems(checkpoint, { items, capacity }, verify, pause): Promise<boolean> {
    const nonces = decodeNonces(checkpoint)
    const list = [...items]
    // If there are fewer items than a full batch, some are verified again, so that the time does not show their number.
    const count = list.length === 0 ? 0 : Math.max(list.length, capacity)
    let isSound = true
    for (let first = 0; first < count; first += SIGNATURES_AT_ONCE) {
      const verdicts: ReturnType<Verify>[] = []
      for (let i = first; i < Math.min(count, first + SIGNATURES_AT_ONCE); i++) {
        const [number, stored] = list[i % list.length]
        verdicts.push(verify(itemMessage(nonces, number, stored)))
        await pause()
      }
      for (const verdict of verdicts) isSound = (await verdict) && isSound
    }
    return isSound
  },
}

// Records by key (Ishai, Kushilevitz, Ostrovsky, Sahai, §5). A key hashes to one or two bins and to a tag. Bins
// are items, so a client fetches its key's bins whether or not the key exists, and looks for the tag.
//
// Bins are sized to fit the fullest, so no key is ever dropped. With two choices they fill almost evenly, at
// the price of a batch of twice as many items.
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { type Bytes, readUint, viewOf } from '../base/bytes.js'
import { PirError } from '../base/errors.js'
import type { KeyedPacking, Wanted } from '../packing/packing.js'
import { piecesOf, wantPieces } from '../packing/pieces.js'

/** Two bins hold at most 2^24 entries, so an absent key matches one with probability at most 2^-40. */
export const TAG_BYTES = 8
const BIN_BYTES = 6
/** Any of up to 2^31 entries may share this one's bins, so it has more bits to tell them apart. */
const UPDATABLE_TAG_BYTES = 10
/** A key's locator is its tag, and then a number for each choice of bin. */
export const LOCATOR_BYTES = TAG_BYTES + 2 * BIN_BYTES
/** A locator is the start of the SHA-256 of the seed, this, and the normalised key. */
export const KEY_LABEL = 'key '

export function locate(seed: Uint8Array, normalizedKey: string): Uint8Array {
  return sha256(concatBytes(seed, utf8ToBytes(KEY_LABEL + normalizedKey))).subarray(0, LOCATOR_BYTES)
}

export function tagBytesOf(updatable: boolean | undefined): number {
  return updatable ? UPDATABLE_TAG_BYTES : TAG_BYTES
}

/** The bin of one choice, for the locator at `start`. */
export function binOf(
  locators: DataView,
  start: number,
  choice: number,
  binCount: number,
  updatable?: boolean,
): number {
  const at = start + (updatable ? choice * (UPDATABLE_TAG_BYTES - BIN_BYTES) : TAG_BYTES + choice * BIN_BYTES)
  const drawn = locators.getUint32(at, true) + 2 ** 32 * locators.getUint16(at + 4, true)
  // Exact below 2^48, and several times faster than a remainder of doubles.
  return drawn - Math.floor(drawn / binCount) * binCount
}

/** Where the value of a tag's entry starts and ends. Every entry is read, so that a miss takes as long as a hit. */
function findEntry(packing: KeyedPacking, bin: Uint8Array, tag: Uint8Array): [number, number] | undefined {
  const { lengthBytes, valueBytes } = packing
  let found: [number, number] | undefined
  for (let offset = 0; offset + tag.length + lengthBytes + valueBytes <= bin.length;) {
    let difference = 0
    for (let i = 0; i < tag.length; i++) difference |= bin[offset + i] ^ tag[i]
    const start = offset + tag.length + lengthBytes
    offset = start + valueBytes + readUint(bin, start - lengthBytes, lengthBytes)
    if (offset > bin.length) throw new PirError('DECODING_FAILED', 'a fetched item is malformed')
    if (difference === 0) found = [start, offset]
  }
  return found
}

export function wantKey(packing: KeyedPacking, locator: Uint8Array): Wanted<Bytes | undefined> {
  const view = viewOf(locator)
  const { homeCount } = piecesOf(packing)
  const tag = locator.subarray(0, tagBytesOf(packing.updatable))
  const whole: Wanted<Bytes | undefined> = {
    items: Array.from({ length: packing.choices }, (_, choice) =>
      binOf(view, 0, choice, homeCount, packing.updatable),
    ),
    extract(items): Bytes | undefined {
      let value: Bytes | undefined
      for (const item of items) {
        const found = findEntry(packing, item, tag)
        if (found) value = item.slice(...found)
      }
      return value
    },
  }
  return wantPieces(packing, view.getBigUint64(0, true), tag) ?? whole
}

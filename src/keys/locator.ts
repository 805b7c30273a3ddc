// A key's locator is a hash of it, from which come its tag and its bins in the hash table of `packing/by-key.ts`.
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { hashBlocks, padHashing } from '../base/even-work.js'
import { MAX_KEY_BYTES } from '../base/limits.js'

/** A key's two bins hold at most 2^24 entries, so an absent key matches a tag with probability at most 2^-40. */
export const TAG_BYTES = 8
const CHOICE_BYTES = 6
/**
 * In an updatable packing the tag also chooses the bins, so entries in one bin have similar tags. The tag is therefore
 * longer, to tell a key apart from all of up to 2^31 entries.
 */
const UPDATABLE_TAG_BYTES = 10
/** A key's locator is its tag, and then a number for each choice of bin. */
export const LOCATOR_BYTES = TAG_BYTES + 2 * CHOICE_BYTES
/** A locator is the start of the SHA-256 of the seed, this label, and the normalised key. */
export const KEY_LABEL = 'key '

function messageOf(seed: Uint8Array, normalizedKey: string): Uint8Array {
  return concatBytes(seed, utf8ToBytes(KEY_LABEL + normalizedKey))
}

export function locate(seed: Uint8Array, normalizedKey: string): Uint8Array {
  return sha256(messageOf(seed, normalizedKey)).subarray(0, LOCATOR_BYTES)
}

/** The locator of each key, which is in UTF-8. It hashes as many blocks as it would if every key were `maxBytes` long. */
export function locateEvenly(
  seed: Uint8Array,
  keys: readonly { key: Uint8Array; maxBytes?: number }[],
): Uint8Array[] {
  const prefix = messageOf(seed, '')
  let spareBlocks = 0
  const locators = keys.map(({ key, maxBytes = MAX_KEY_BYTES }) => {
    spareBlocks +=
      hashBlocks(sha256, prefix.length + maxBytes) - hashBlocks(sha256, prefix.length + key.length)
    // Calling sha256() itself would take a quicker path for short keys.
    return sha256.create().update(prefix).update(key).digest().subarray(0, LOCATOR_BYTES)
  })
  padHashing(sha256, spareBlocks)
  return locators
}

export function tagBytesOf(updatable: boolean | undefined): number {
  return updatable ? UPDATABLE_TAG_BYTES : TAG_BYTES
}

/** Returns a key's bin for one choice, from the locator at offset `start`. */
export function binOfKey(
  locators: DataView,
  start: number,
  choice: number,
  binCount: number,
  updatable?: boolean,
): number {
  // In an updatable packing both numbers lie within the tag, where they overlap, so that the tag alone gives the bins.
  const at =
    start + (updatable ? choice * (UPDATABLE_TAG_BYTES - CHOICE_BYTES) : TAG_BYTES + choice * CHOICE_BYTES)
  const drawn = locators.getUint32(at, true) + 2 ** 32 * locators.getUint16(at + 4, true)
  // This is `drawn % binCount`. It is exact below 2^48, and several times faster than `%` on doubles.
  return drawn - Math.floor(drawn / binCount) * binCount
}

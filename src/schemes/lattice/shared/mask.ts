// Stored words are XORed with a public keystream. It hides nothing: it makes the plaintexts uniform whatever
// the records are, which is what lets one noise bound hold for every database.
import { chacha8 } from '@noble/ciphers/chacha.js'

const BLOCK_BYTES = 64
export const MASK_ROUNDS = 8

/**
 * Masks or unmasks, in place, the bytes at `offset` in a tile. A tile is the columns that one selector of one group
 * selects among, stored bucket after bucket.
 */
export function applyMask(
  seed: Uint8Array,
  group: number,
  tile: number,
  offset: number,
  bytes: Uint8Array,
): void {
  const nonce = new Uint8Array(12)
  new DataView(nonce.buffer).setUint32(0, group, true)
  new DataView(nonce.buffer).setUint32(4, tile, true)
  const skipped = offset % BLOCK_BYTES
  const aligned = new Uint8Array(skipped + bytes.length)
  aligned.set(bytes, skipped)
  bytes.set(chacha8(seed, nonce, aligned, aligned, (offset - skipped) / BLOCK_BYTES).subarray(skipped))
}

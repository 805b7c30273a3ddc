// Makes the two servers' keys. No branch or memory access depends on the wanted column.
import { chacha20 } from '@noble/ciphers/chacha.js'
import { secureBytes, viewOf } from '../../base/bytes.js'
import { noPause } from '../../base/pause.js'
import { times } from '../../math/range.js'
import type { Columns } from '../columns.js'
import type { SchemeClient } from '../scheme.js'
import { combineAnswers } from '../xor/client.js'
import { type KeySizes, keySizesOf, LEAF_BITS, SALT_BYTES, SEED_BYTES } from './model.js'

const ZEROS = new Uint8Array(LEAF_BITS / 8)
/**
 * In a node's ChaCha20 block, the first 32 bytes are the seeds of its two children. The next byte holds their control
 * bits.
 */
const CONTROL_BYTE = 2 * SEED_BYTES

/** One server's key, and its current node on the path from the root to the wanted leaf. */
interface PathState {
  key: Uint8Array
  /** The node's ChaCha20 key, which is its seed repeated twice. */
  seeds: Uint8Array
  control: number
  block: Uint8Array
}

/** Writes the corrections of one bucket's two keys. Each key must already hold its root's seed and control bit. */
function writeKeys(
  { depth, controlStart, leafStart, leafBytes }: KeySizes,
  [first, second]: readonly PathState[],
  nonce: Uint8Array,
  bucket: number,
  column: number,
): void {
  const states = [first, second]
  function expand(level: number): void {
    viewOf(nonce).setUint32(SALT_BYTES, 32 * bucket + level, true)
    for (const { seeds, block } of states)
      chacha20(seeds.copyWithin(SEED_BYTES, 0, SEED_BYTES), nonce, ZEROS, block)
  }
  const leaf = Math.floor(column / LEAF_BITS)
  for (let level = 0; level < depth; level++) {
    expand(level)
    const side = (leaf >>> (depth - 1 - level)) & 1
    const pick = (block: Uint8Array, i: number, which: number): number =>
      block[i] ^ (-which & (block[i] ^ block[SEED_BYTES + i]))
    for (let i = 0; i < SEED_BYTES; i++) {
      const correction = pick(first.block, i, side ^ 1) ^ pick(second.block, i, side ^ 1)
      for (const { key, seeds, control, block } of states) {
        key[(1 + level) * SEED_BYTES + i] = correction
        seeds[i] = pick(block, i, side) ^ (-control & correction)
      }
    }
    const corrections = (first.block[CONTROL_BYTE] ^ second.block[CONTROL_BYTE] ^ (1 << side)) & 0b11
    for (const state of states) {
      for (let child = 0, bit = 1 + 2 * level; child < 2; child++, bit++)
        state.key[controlStart + (bit >> 3)] |= ((corrections >> child) & 1) << (bit & 7)
      state.control = ((state.block[CONTROL_BYTE] ^ (-state.control & corrections)) >> side) & 1
    }
  }
  expand(depth)
  const wantedByte = (column % LEAF_BITS) >> 3
  const wantedBit = 1 << (column & 7)
  for (let i = 0; i < leafBytes; i++) {
    const point = (((i ^ wantedByte) - 1) >> 31) & wantedBit
    const correction = first.block[i] ^ second.block[i] ^ point
    first.key[leafStart + i] = correction
    second.key[leafStart + i] = correction
  }
}

export const dpfClient: SchemeClient<Columns, readonly number[]> = {
  async query({ shape, parameters }, positions, pause = noPause) {
    const sizes = keySizesOf(shape, parameters)
    const nonce = new Uint8Array(SALT_BYTES + 4)
    nonce.set(secureBytes(SALT_BYTES))
    const messages = times(2, () => new Uint8Array(SALT_BYTES + shape.bucketCount * sizes.keyBytes))
    for (const message of messages) message.set(nonce.subarray(0, SALT_BYTES))
    const buffers = times(2, () => ({
      seeds: new Uint8Array(2 * SEED_BYTES),
      block: new Uint8Array(ZEROS.length),
    }))
    for (const [bucket, position] of positions.entries()) {
      const coins = secureBytes(2 * SEED_BYTES + 1)
      const states = buffers.map(({ seeds, block }, server): PathState => {
        const key = messages[server].subarray(SALT_BYTES + bucket * sizes.keyBytes)
        const root = coins.subarray(server * SEED_BYTES, (server + 1) * SEED_BYTES)
        key.set(root)
        seeds.set(root)
        // Servers do not know which of the two they are, so a key carries its root's control bit.
        const control = (coins[2 * SEED_BYTES] ^ server) & 1
        key[sizes.controlStart] = control
        return { key, seeds, control, block }
      })
      writeKeys(sizes, states, nonce, bucket, Math.floor(position / parameters.symbolsPerColumn))
      await pause()
    }
    return { messages, secret: positions }
  },

  decode: combineAnswers,
}

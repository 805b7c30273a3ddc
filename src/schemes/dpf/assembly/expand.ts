// Expands part of a key's tree a level at a time, four nodes at once. `../model.ts` has the key's format.
import { blocks, setConstants, transpose } from '../../../kernels/assembly/chacha'

/**
 * Writes the ChaCha20 blocks of four seeds to `work`. The state at `work` + 256 must be complete except for its key.
 */
function expandFour(work: usize, seeds: usize): void {
  const state = work + 256
  inline.always(transpose(state + 64, 16, seeds, false))
  inline.always(transpose(state + 128, 16, seeds, false))
  blocks(work, state, 20)
}

/** XORs `count` words of a correction into the blocks of the nodes whose control is set. */
function correct(work: usize, correction: usize, count: usize, controls: v128): void {
  for (let i: usize = 0; i < count; i++) {
    const word = v128.and(controls, v128.load32_splat(correction + 4 * i))
    v128.store(work + 16 * i, v128.xor(v128.load(work + 16 * i), word))
  }
}

/** Returns all ones if the bit at `index` is set, and zero otherwise. */
function maskAt(bits: usize, index: u32): i32 {
  return -((i32(load<u8>(bits + (index >> 3))) >> (index & 7)) & 1)
}

/**
 * Writes `count` leaves of 64 bytes, starting with leaf number `first`, and may write up to three more. `key` points
 * to the salt, followed by one bucket's key. `work` needs 512 bytes, plus 40 for each of `count` + 8 nodes.
 */
export function expandKey(
  leaves: usize,
  key: usize,
  depth: u32,
  bucket: u32,
  first: u32,
  count: u32,
  work: usize,
): void {
  const state = work + 256
  setConstants(state)
  v128.store(state, i32x4.splat(0), 192)
  v128.store(state, v128.load32_splat(key), 208)
  v128.store(state, v128.load32_splat(key + 4), 224)
  const root = key + 8
  const bits = root + 16 * (1 + depth)
  // Two buffers alternate as the current level and the next. Each holds the nodes' seeds, and then a mask for each
  // control bit.
  const capacity = count + 8
  let level = work + 512
  let next = level + 20 * capacity
  let seeds = level
  let controls = level + 16 * capacity
  v128.store(seeds, v128.load(root))
  store<i32>(controls, maskAt(bits, 0))

  for (let height = depth; height > 0; height--) {
    const index = depth - height
    const nodeCount = ((first + count - 1) >> height) - (first >> height) + 1
    v128.store(state, i32x4.splat(32 * bucket + index), 240)
    for (let node: u32 = 0; node < nodeCount; node += 4) {
      const set = v128.load(controls + 4 * node)
      expandFour(work, seeds + 16 * node)
      for (let side: usize = 0; side < 2; side++) {
        correct(work + 64 * side, root + 16 * (1 + index), 4, set)
        inline.always(transpose(next + 32 * node + 16 * side, 32, work + 64 * side, false))
      }
      const drawn = v128.load(work, 128)
      const left = v128.xor(
        i32x4.shr_s(i32x4.shl(drawn, 31), 31),
        v128.and(set, i32x4.splat(maskAt(bits, 1 + 2 * index))),
      )
      const right = v128.xor(
        i32x4.shr_s(i32x4.shl(drawn, 30), 31),
        v128.and(set, i32x4.splat(maskAt(bits, 2 + 2 * index))),
      )
      const children = next + 16 * capacity + 8 * node
      v128.store(children, v128.shuffle<u32>(left, right, 0, 4, 1, 5))
      v128.store(children, v128.shuffle<u32>(left, right, 2, 6, 3, 7), 16)
    }
    const skipped = (first >> (height - 1)) & 1
    seeds = next + 16 * skipped
    controls = next + 16 * capacity + 4 * skipped
    const done = level
    level = next
    next = done
  }

  v128.store(state, i32x4.splat(32 * bucket + depth), 240)
  for (let leaf: u32 = 0; leaf < count; leaf += 4) {
    expandFour(work, seeds + 16 * leaf)
    correct(work, bits + ((8 + 2 * depth) >> 3), 16, v128.load(controls + 4 * leaf))
    for (let i: usize = 0; i < 4; i++)
      inline.always(transpose(leaves + 64 * leaf + 16 * i, 64, work + 64 * i, false))
  }
}

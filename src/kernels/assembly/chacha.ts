// ChaCha, four blocks at a time. A state is 16 vectors, one for each word, with a block in each lane.

function rotateLeft(x: v128, bits: i32): v128 {
  if (bits == 16) return v128.shuffle<u16>(x, x, 1, 0, 3, 2, 5, 4, 7, 6)
  if (bits == 8) return v128.shuffle<u8>(x, x, 3, 0, 1, 2, 7, 4, 5, 6, 11, 8, 9, 10, 15, 12, 13, 14)
  return v128.or(i32x4.shl(x, bits), i32x4.shr_u(x, 32 - bits))
}

/** Applies ChaCha's quarter round to vectors i, j, k and l of `work`. */
function quarterRound(work: usize, i: usize, j: usize, k: usize, l: usize): void {
  let b = v128.load(work + 16 * j)
  let a = i32x4.add(v128.load(work + 16 * i), b)
  let d = inline.always(rotateLeft(v128.xor(v128.load(work + 16 * l), a), 16))
  let c = i32x4.add(v128.load(work + 16 * k), d)
  b = inline.always(rotateLeft(v128.xor(b, c), 12))
  a = i32x4.add(a, b)
  d = inline.always(rotateLeft(v128.xor(d, a), 8))
  c = i32x4.add(c, d)
  v128.store(work + 16 * i, a)
  v128.store(work + 16 * j, inline.always(rotateLeft(v128.xor(b, c), 7)))
  v128.store(work + 16 * k, c)
  v128.store(work + 16 * l, d)
}

/** Computes the four output blocks of `state`, and writes them to `work` in the same arrangement as a state. */
export function blocks(work: usize, state: usize, rounds: u32): void {
  for (let i: usize = 0; i < 256; i += 16) v128.store(work + i, v128.load(state + i))
  for (let round: u32 = 0; round < rounds; round += 2) {
    inline.always(quarterRound(work, 0, 4, 8, 12))
    inline.always(quarterRound(work, 1, 5, 9, 13))
    inline.always(quarterRound(work, 2, 6, 10, 14))
    inline.always(quarterRound(work, 3, 7, 11, 15))
    inline.always(quarterRound(work, 0, 5, 10, 15))
    inline.always(quarterRound(work, 1, 6, 11, 12))
    inline.always(quarterRound(work, 2, 7, 8, 13))
    inline.always(quarterRound(work, 3, 4, 9, 14))
  }
  for (let i: usize = 0; i < 256; i += 16)
    v128.store(work + i, i32x4.add(v128.load(work + i), v128.load(state + i)))
}

/** Sets the first four words of a state to "expand 32-byte k". */
export function setConstants(state: usize): void {
  v128.store(state, i32x4.splat(0x61707865))
  v128.store(state, i32x4.splat(0x3320646e), 16)
  v128.store(state, i32x4.splat(0x79622d32), 32)
  v128.store(state, i32x4.splat(0x6b206574), 48)
}

/**
 * Transposes four vectors: lane i of each is written to target + i·gap, or with `xors` is XORed into it. With a gap
 * of 16, transposing twice restores the original.
 */
export function transpose(target: usize, gap: usize, source: usize, xors: bool): void {
  const abLow = v128.shuffle<u32>(v128.load(source), v128.load(source, 16), 0, 4, 1, 5)
  const abHigh = v128.shuffle<u32>(v128.load(source), v128.load(source, 16), 2, 6, 3, 7)
  const cdLow = v128.shuffle<u32>(v128.load(source, 32), v128.load(source, 48), 0, 4, 1, 5)
  const cdHigh = v128.shuffle<u32>(v128.load(source, 32), v128.load(source, 48), 2, 6, 3, 7)
  inline.always(put(target, v128.shuffle<u64>(abLow, cdLow, 0, 2), xors))
  inline.always(put(target + gap, v128.shuffle<u64>(abLow, cdLow, 1, 3), xors))
  inline.always(put(target + 2 * gap, v128.shuffle<u64>(abHigh, cdHigh, 0, 2), xors))
  inline.always(put(target + 3 * gap, v128.shuffle<u64>(abHigh, cdHigh, 1, 3), xors))
}

function put(target: usize, x: v128, xors: bool): void {
  v128.store(target, xors ? v128.xor(x, v128.load(target)) : x)
}

/**
 * XORs the keystream of a 32-byte key into `target`. `bytes` is rounded up to a multiple of 256. The nonce is the
 * words a, b, 0. `work` needs 512 bytes.
 */
export function xorStream(
  target: usize,
  bytes: usize,
  key: usize,
  a: u32,
  b: u32,
  rounds: u32,
  work: usize,
): void {
  const state = work + 256
  setConstants(state)
  for (let i: usize = 0; i < 8; i++) v128.store(state + 64 + 16 * i, v128.load32_splat(key + 4 * i))
  v128.store(state, i32x4(0, 1, 2, 3), 192)
  v128.store(state, i32x4.splat(a), 208)
  v128.store(state, i32x4.splat(b), 224)
  v128.store(state, i32x4.splat(0), 240)
  for (const end = target + bytes; target < end; target += 256) {
    blocks(work, state, rounds)
    for (let i: usize = 0; i < 4; i++) inline.always(transpose(target + 16 * i, 64, work + 64 * i, true))
    v128.store(state, i32x4.add(v128.load(state, 192), i32x4.splat(4)), 192)
  }
}

// SEAL's seed expander: buffer i of its stream is 4096 bytes of BLAKE2Xb, keyed with the seed, over the counter i.
//
// The 64 output blocks of a buffer compress the same message and differ only in their node offset, so they
// run side by side, two to a vector. The state is 16 rows, each holding one word of all the blocks.

const ROW: usize = 512
const MESSAGE: usize = 16 * ROW
const KEYED: usize = MESSAGE + 128
const CHAIN: usize = KEYED + 64
const XOF_LENGTH: u64 = u64(4096) << 32

function iv(word: usize): u64 {
  if (word == 0) return 0x6a09e667f3bcc908
  if (word == 1) return 0xbb67ae8584caa73b
  if (word == 2) return 0x3c6ef372fe94f82b
  if (word == 3) return 0xa54ff53a5f1d36f1
  if (word == 4) return 0x510e527fade682d1
  if (word == 5) return 0x9b05688c2b3e6c1f
  return word == 6 ? 0x1f83d9abfb41bd6b : 0x5be0cd19137e2179
}

/** The message schedule of RFC 7693, one hexadecimal digit to an entry. */
function sigma(round: i32): u64 {
  if (round == 0) return 0x0123456789abcdef
  if (round == 1) return 0xea489fd61c02b753
  if (round == 2) return 0xb8c052fdae367194
  if (round == 3) return 0x7931dcbe265a40f8
  if (round == 4) return 0x905724afe1bc683d
  if (round == 5) return 0x2c6a0b834d75fe19
  if (round == 6) return 0xc51fed4a0763928b
  if (round == 7) return 0xdb7ec13950f4862a
  return round == 8 ? 0x6fe9b308c2d714a5 : 0xa2847615fb9e3cd0
}

function rotate(x: v128, bits: i32): v128 {
  return v128.or(i64x2.shr_u(x, bits), i64x2.shl(x, 64 - bits))
}

/** Applies BLAKE2's mixing function G to the first `width` bytes of four rows. */
function mix(rowA: usize, rowB: usize, rowC: usize, rowD: usize, x: v128, y: v128, width: usize): void {
  for (let i: usize = 0; i < width; i += 16) {
    let b = v128.load(rowB + i)
    let a = i64x2.add(i64x2.add(v128.load(rowA + i), x), b)
    let d = v128.xor(v128.load(rowD + i), a)
    d = v128.shuffle<u32>(d, d, 1, 0, 3, 2)
    let c = i64x2.add(v128.load(rowC + i), d)
    b = inline.always(rotate(v128.xor(b, c), 24))
    a = i64x2.add(i64x2.add(a, y), b)
    d = inline.always(rotate(v128.xor(d, a), 16))
    c = i64x2.add(c, d)
    v128.store(rowA + i, a)
    v128.store(rowB + i, inline.always(rotate(v128.xor(b, c), 63)))
    v128.store(rowC + i, c)
    v128.store(rowD + i, d)
  }
}

/** A word of one block's chain value. Word 1 carries the node offset; the rest are shared. */
function chainWord(chain: usize, word: usize, block: usize): u64 {
  return load<u64>(chain + 8 * word) ^ (word == 1 ? u64(block) : 0)
}

/** Compresses the message into `blocks` chain values of 64 bytes, with node offsets 0, 1, 2… */
function compress(target: usize, chain: usize, length: u64, last: bool, blocks: usize, work: usize): void {
  const width = max<usize>(16, 8 * blocks)
  for (let word: usize = 0; word < 8; word++) {
    const tweak = word == 4 ? length : word == 6 && last ? ~u64(0) : 0
    const upper = i64x2.splat(iv(word) ^ tweak)
    const lower = i64x2.splat(load<u64>(chain + 8 * word))
    for (let i: usize = 0; i < width; i += 16) {
      v128.store(work + word * ROW + i, lower)
      v128.store(work + (word + 8) * ROW + i, upper)
    }
  }
  for (let block: usize = 0; block < blocks; block++)
    store<u64>(work + ROW + 8 * block, chainWord(chain, 1, block))
  for (let round = 0; round < 12; round++) {
    let schedule = sigma(round % 10)
    for (let step: usize = 0; step < 8; step++, schedule <<= 8) {
      const slant = step >> 2
      inline.always(
        mix(
          work + (step & 3) * ROW,
          work + (4 + ((step + slant) & 3)) * ROW,
          work + (8 + ((step + 2 * slant) & 3)) * ROW,
          work + (12 + ((step + 3 * slant) & 3)) * ROW,
          v128.load64_splat(work + MESSAGE + 8 * usize(schedule >> 60)),
          v128.load64_splat(work + MESSAGE + 8 * usize((schedule >> 56) & 15)),
          width,
        ),
      )
    }
  }
  for (let word: usize = 0; word < 8; word++) {
    for (let block: usize = 0; block < blocks; block++) {
      const at = work + word * ROW + 8 * block
      const mixed = load<u64>(at) ^ load<u64>(at, 8 * ROW)
      store<u64>(target + 64 * block + 8 * word, inline.always(chainWord(chain, word, block)) ^ mixed)
    }
  }
}

function startChain(chain: usize, word0: u64, word2: u64): void {
  for (let word: usize = 0; word < 8; word++) {
    store<u64>(
      chain + 8 * word,
      iv(word) ^ (word == 0 ? word0 : word == 1 ? XOF_LENGTH : word == 2 ? word2 : 0),
    )
  }
}

/** Writes `count` buffers of the stream of a 64-byte seed, from buffer `first`. Needs 16 KiB at `work`. */
export function blake2xb(target: usize, seed: usize, first: u32, count: u32, work: usize): void {
  const message = work + MESSAGE
  // The root: digest length 64, key length 64, fanout 1, depth 1.
  startChain(work + CHAIN, 0x01014040, 0)
  memory.fill(message, 0, 128)
  memory.copy(message, seed, 64)
  compress(work + KEYED, work + CHAIN, 128, false, 1, work)
  // The output nodes: digest length 64, leaf length 64, inner length 64.
  startChain(work + CHAIN, (u64(64) << 32) | 64, 64 << 8)
  for (let i: u32 = 0; i < count; i++) {
    for (let word: usize = 0; word < 8; word++) store<u64>(message + 8 * word, word == 0 ? u64(first + i) : 0)
    compress(message, work + KEYED, 136, true, 1, work)
    compress(target + 4096 * usize(i), work + CHAIN, 64, true, 64, work)
  }
}

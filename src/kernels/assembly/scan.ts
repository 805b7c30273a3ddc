// The scan: a matrix of plaintexts times a vector of ciphertexts, all in NTT form, modulo one 28-bit prime.
//
// The widest multiplier in WebAssembly is the 16-bit dot product, so a residue P is stored as two signed
// 14-bit limbs, P = low + 2^14·high. For a ciphertext residue x, let y = 2^14·x mod q. Then
// x·P ≡ x·low + y·high, and with x and y in limbs too that is two dot products. Each is below 2^27, so
// sixteen add up in 32 bits before one reduction.
//
// Both operands are stored in the order in which they are read, in chunks of 16 coefficients. A block of 16
// inputs meets every output before the next block starts, so it stays in the first-level cache.
//   plaintexts  [chunk][block][output][input][4 vectors]
//   inputs      [chunk][input][4 vectors][component][limb]
import { fold, multiply, POLY_BYTES, shoupQuotient } from './modular'

const CHUNKS: usize = 256
const BLOCK: usize = 16

/** The low limb of a signed number. */
function lowLimb(x: v128): v128 {
  return i32x4.shr_s(i32x4.shl(x, 18), 18)
}

function highLimb(x: v128): v128 {
  return i32x4.shr_s(i32x4.sub(x, inline.always(lowLimb(x))), 14)
}

function pair(first: v128, second: v128): v128 {
  return v128.or(i32x4.shr_u(i32x4.shl(first, 16), 16), i32x4.shl(second, 16))
}

function centre(x: v128, q: v128): v128 {
  return i32x4.sub(x, v128.and(i32x4.gt_s(x, i32x4.shr_u(q, 1)), q))
}

/** Stores a polynomial as the plaintext that takes one input to one output. */
export function storePlaintext(
  matrix: usize,
  output: usize,
  outputCount: usize,
  input: usize,
  inputCount: usize,
  poly: usize,
  modulus: u32,
): void {
  const q = i32x4.splat(modulus)
  const first = input - (input % BLOCK)
  const index = first * outputCount + output * min(BLOCK, inputCount - first) + input - first
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const x = inline.always(centre(v128.load(poly + i), q))
    const at = matrix + ((i >> 6) * outputCount * inputCount + index) * 64 + (i & 63)
    v128.store(at, inline.always(pair(inline.always(lowLimb(x)), inline.always(highLimb(x)))))
  }
}

/** Stores a ciphertext's two polynomials, `gap` bytes apart, as input number `index` of `count`. */
export function storeInput(
  inputs: usize,
  index: usize,
  count: usize,
  poly: usize,
  gap: usize,
  modulus: u32,
): void {
  const q = i32x4.splat(modulus)
  const radix = i32x4.splat(1 << 14)
  const quotient = i32x4.splat(shoupQuotient(1 << 14, modulus))
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    for (let component: usize = 0; component < 2; component++) {
      const residue = v128.load(poly + component * gap + i)
      const x = inline.always(centre(residue, q))
      const y = inline.always(centre(fold(inline.always(multiply(residue, radix, quotient, q)), q), q))
      const at = inputs + ((i >> 6) * count + index) * 256 + (i & 63) * 4 + component * 32
      v128.store(at, inline.always(pair(inline.always(lowLimb(x)), inline.always(lowLimb(y)))))
      v128.store(at, inline.always(pair(inline.always(highLimb(x)), inline.always(highLimb(y)))), 16)
    }
  }
}

/** sum + low + 2^14·high mod q, in [0, q). A float gives the quotient to within 0.51. */
function accumulate(sum: v128, low: v128, high: v128, q: v128, ratio: v128, rounder: v128): v128 {
  const estimate = f32x4.mul(f32x4.convert_i32x4_s(i32x4.add(high, i32x4.shr_s(low, 14))), ratio)
  const quotient = i32x4.sub(f32x4.add(estimate, rounder), rounder)
  const signed = i32x4.sub(i32x4.add(low, i32x4.shl(high, 14)), i32x4.mul(quotient, q))
  return fold(i32x4.add(sum, i32x4.min_u(signed, i32x4.add(signed, q))), q)
}

/**
 * output[o] = Σ_i input[i] ⊙ plaintext[o][i]. Outputs are `stride` bytes apart, and the two polynomials of
 * each are `gap` bytes apart.
 */
export function scan(
  outputs: usize,
  stride: usize,
  gap: usize,
  outputCount: usize,
  inputs: usize,
  inputCount: usize,
  matrix: usize,
  modulus: u32,
): void {
  const q = i32x4.splat(modulus)
  const ratio = f32x4.splat(f32(16384.0 / f64(modulus)))
  // Adding 1.5·2^23 leaves a small float's nearest integer in the low bits.
  const rounder = f32x4.splat(12582912)
  const zero = i32x4.splat(0)
  for (let chunk: usize = 0; chunk < CHUNKS; chunk++, inputs += inputCount * 256) {
    for (let first: usize = 0; first < inputCount; first += BLOCK) {
      const blockBytes = min(BLOCK, inputCount - first) * 64
      for (let output: usize = 0; output < outputCount; output++, matrix += blockBytes) {
        const sums = outputs + output * stride + chunk * 64
        const end = matrix + blockBytes
        for (let vector: usize = 0; vector < 64; vector += 16) {
          let low0 = zero
          let high0 = zero
          let low1 = zero
          let high1 = zero
          let input = inputs + first * 256 + vector * 4
          let at = matrix + vector
          do {
            const plain = v128.load(at)
            low0 = i32x4.add(low0, i32x4.dot_i16x8_s(plain, v128.load(input)))
            high0 = i32x4.add(high0, i32x4.dot_i16x8_s(plain, v128.load(input, 16)))
            low1 = i32x4.add(low1, i32x4.dot_i16x8_s(plain, v128.load(input, 32)))
            high1 = i32x4.add(high1, i32x4.dot_i16x8_s(plain, v128.load(input, 48)))
            input += 256
            at += 64
          } while (at < end)
          const sum = sums + vector
          const sum0 = first ? v128.load(sum) : zero
          const sum1 = first ? v128.load(sum + gap) : zero
          v128.store(sum, inline.always(accumulate(sum0, low0, high0, q, ratio, rounder)))
          v128.store(sum + gap, inline.always(accumulate(sum1, low1, high1, q, ratio, rounder)))
        }
      }
    }
  }
}

/**
 * Collects one generalised diagonal of 16-bit words into the slots of a plaintext. Place v of a lane takes row
 * v − rowShift of column v + columnShift, both modulo the lane width. `laneStarts` holds each lane's byte offset
 * in `words`, and `order` the NTT position of each place, lane by lane.
 */
export function gatherDiagonal(
  poly: usize,
  words: usize,
  laneStarts: usize,
  order: usize,
  width: usize,
  columnBytes: usize,
  rowShift: usize,
  columnShift: usize,
): void {
  const wrap = width - 1
  for (const end = order + 8192; order < end; laneStarts += 4) {
    const lane = words + usize(load<u32>(laneStarts))
    for (let place: usize = 0; place < width; place++, order += 2) {
      const word = load<u16>(
        lane + ((place + columnShift) & wrap) * columnBytes + ((place - rowShift) & wrap) * 2,
      )
      store<u32>(poly + 4 * usize(load<u16>(order)), word)
    }
  }
}

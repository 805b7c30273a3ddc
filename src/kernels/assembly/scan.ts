// The scan: a matrix of plaintexts times a vector of ciphertexts, all in NTT form, modulo one 28-bit prime.
//
// The widest multiplier in WebAssembly is the 16-bit dot product, so a residue P is stored as two signed
// 14-bit limbs, P = low + 2^14·high. For a ciphertext residue x, let y = 2^14·x mod q. Then
// x·P ≡ x·low + y·high, and with x and y in limbs too that is two dot products. Each is below 2^27, so
// sixteen add up in 32 bits before one reduction.
//
// Both operands are stored in the order in which they are read, in chunks of 16 coefficients. A block of 16 inputs is
// multiplied into every output before the next block starts, so that it stays in the first-level cache.
//   plaintexts  [chunk][block][output][input][4 vectors]
//   inputs      [chunk][input][component][limb][4 vectors]
import { fold, multiply, POLY_BYTES, shoupQuotient } from './modular'
import { forwardNtt } from './ntt'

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

/** The byte offset in a matrix of the first chunk of the plaintext for this output and this input. */
function placeOf(output: usize, outputCount: usize, input: usize, inputCount: usize): usize {
  const first = input - (input % BLOCK)
  return 64 * (first * outputCount + output * min(BLOCK, inputCount - first) + input - first)
}

/**
 * Stores `count` polynomials, which lie `gap` bytes apart, as the plaintexts for one output and consecutive inputs of
 * one block. Their chunks are adjacent in the matrix, so this is several times faster than storing them one at a
 * time.
 */
export function storePlaintexts(
  matrix: usize,
  output: usize,
  outputCount: usize,
  input: usize,
  inputCount: usize,
  polys: usize,
  gap: usize,
  count: usize,
  modulus: u32,
): void {
  const q = i32x4.splat(modulus)
  matrix += placeOf(output, outputCount, input, inputCount)
  for (let chunk: usize = 0; chunk < POLY_BYTES; chunk += 64, matrix += 64 * outputCount * inputCount) {
    for (let i: usize = 0; i < 64 * count; i += 16) {
      const x = inline.always(centre(v128.load(polys + (i >> 6) * gap + chunk + (i & 63)), q))
      v128.store(matrix + i, inline.always(pair(inline.always(lowLimb(x)), inline.always(highLimb(x)))))
    }
  }
}

/** Reads back a plaintext that `storePlaintexts` stored. */
export function loadPlaintext(
  poly: usize,
  matrix: usize,
  output: usize,
  outputCount: usize,
  input: usize,
  inputCount: usize,
  modulus: u32,
): void {
  const q = i32x4.splat(modulus)
  const radices = i32x4.splat((1 << 30) | 1)
  matrix += placeOf(output, outputCount, input, inputCount)
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const x = i32x4.dot_i16x8_s(
      v128.load(matrix + (i >> 6) * 64 * outputCount * inputCount + (i & 63)),
      radices,
    )
    v128.store(poly + i, i32x4.min_u(x, i32x4.add(x, q)))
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
      const at = inputs + ((i >> 6) * count + index) * 256 + (i & 63) + component * 128
      v128.store(at, inline.always(pair(inline.always(lowLimb(x)), inline.always(lowLimb(y)))))
      v128.store(at, inline.always(pair(inline.always(highLimb(x)), inline.always(highLimb(y)))), 64)
    }
  }
}

/** Stores low + 2^14·high mod q at `sum`, or adds it to what is there. A float gives the quotient to within 0.51. */
function accumulate(
  sum: usize,
  adds: bool,
  low: v128,
  high: v128,
  q: v128,
  ratio: v128,
  rounder: v128,
): void {
  const estimate = f32x4.mul(f32x4.convert_i32x4_s(i32x4.add(high, i32x4.shr_s(low, 14))), ratio)
  const quotient = i32x4.sub(f32x4.add(estimate, rounder), rounder)
  const signed = i32x4.sub(i32x4.add(low, i32x4.shl(high, 14)), i32x4.mul(quotient, q))
  const residue = i32x4.min_u(signed, i32x4.add(signed, q))
  v128.store(sum, adds ? fold(i32x4.add(v128.load(sum), residue), q) : residue)
}

function scanOne(
  outputs: usize,
  stride: usize,
  outputCount: usize,
  inputs: usize,
  inputStride: usize,
  inputCount: usize,
  matrix: usize,
  chunkCount: usize,
  adds: u32,
  modulus: u32,
): void {
  const q = i32x4.splat(modulus)
  const ratio = f32x4.splat(f32(16384.0 / f64(modulus)))
  // Adding 1.5·2^23 leaves a small float's nearest integer in the low bits.
  const rounder = f32x4.splat(12582912)
  const zero = i32x4.splat(0)
  for (let chunk: usize = 0; chunk < chunkCount; chunk++, inputs += inputStride) {
    for (let first: usize = 0; first < inputCount; first += BLOCK) {
      const blockBytes = min(BLOCK, inputCount - first) * 64
      // Outputs are computed in pairs, which share the loads of the inputs. A last unpaired output is computed twice,
      // and stored once.
      for (let output: usize = 0; output < outputCount; output += 2) {
        const paired = usize(output + 1 < outputCount)
        const sums = outputs + output * stride + chunk * 64
        const next = paired * blockBytes
        const end = matrix + blockBytes
        for (let vector: usize = 0; vector < 64; vector += 16) {
          let a0 = zero
          let a1 = zero
          let a2 = zero
          let a3 = zero
          let b0 = zero
          let b1 = zero
          let b2 = zero
          let b3 = zero
          let input = inputs + first * 256 + vector
          let at = matrix + vector
          let ahead = end + next + vector * (blockBytes >> 5)
          do {
            const a = v128.load(at)
            const b = v128.load(at + next)
            let limbs = v128.load(input)
            a0 = i32x4.add(a0, i32x4.dot_i16x8_s(a, limbs))
            b0 = i32x4.add(b0, i32x4.dot_i16x8_s(b, limbs))
            limbs = v128.load(input, 64)
            a1 = i32x4.add(a1, i32x4.dot_i16x8_s(a, limbs))
            b1 = i32x4.add(b1, i32x4.dot_i16x8_s(b, limbs))
            limbs = v128.load(input, 128)
            a2 = i32x4.add(a2, i32x4.dot_i16x8_s(a, limbs))
            b2 = i32x4.add(b2, i32x4.dot_i16x8_s(b, limbs))
            limbs = v128.load(input, 192)
            a3 = i32x4.add(a3, i32x4.dot_i16x8_s(a, limbs))
            b3 = i32x4.add(b3, i32x4.dot_i16x8_s(b, limbs))
            // WebAssembly has no prefetch, so this touches the next outputs' plaintexts while these are worked on.
            load<u32>(ahead)
            ahead += 32
            input += 256
            at += 64
          } while (at < end)
          const sum = sums + vector
          inline.always(accumulate(sum, first + adds > 0, a0, a1, q, ratio, rounder))
          inline.always(accumulate(sum + POLY_BYTES, first + adds > 0, a2, a3, q, ratio, rounder))
          if (!paired) continue
          inline.always(accumulate(sum + stride, first + adds > 0, b0, b1, q, ratio, rounder))
          inline.always(accumulate(sum + stride + POLY_BYTES, first + adds > 0, b2, b3, q, ratio, rounder))
        }
        matrix = end + next
      }
    }
  }
}

/**
 * Sets output[o] to Σ_i input[i] ⊙ plaintext[o][i], over `chunkCount` chunks. If `adds` is not zero, the sum is added
 * to the output instead. An output is two polynomials, and outputs are `stride` bytes apart. The chunks of the inputs
 * are `inputStride` bytes apart.
 *
 * The scan is repeated for `queryCount` queries, whose outputs and inputs lie `gap` bytes apart. It reads ahead, so
 * the 2 KiB after the matrix must be readable.
 */
export function scan(
  outputs: usize,
  stride: usize,
  outputCount: usize,
  inputs: usize,
  inputStride: usize,
  inputCount: usize,
  matrix: usize,
  chunkCount: usize,
  adds: u32,
  modulus: u32,
  queryCount: usize,
  gap: usize,
): void {
  for (; queryCount > 0; queryCount--, outputs += gap, inputs += gap)
    scanOne(outputs, stride, outputCount, inputs, inputStride, inputCount, matrix, chunkCount, adds, modulus)
}

/**
 * Rearranges one answer's 16-bit words into its generalised diagonals, which are `stride` bytes apart. In diagonal d,
 * place v of a lane takes the word at column c = v + (d mod `babySteps`) and row c − d, both modulo the lane width.
 * `laneStarts` holds each lane's byte offset in `words`. `order` holds the NTT position of each place, lane by lane.
 */
export function gatherDiagonals(
  diagonals: usize,
  stride: usize,
  words: usize,
  laneStarts: usize,
  order: usize,
  width: usize,
  columnBytes: usize,
  babySteps: usize,
): void {
  const wrap = width - 1
  const step = babySteps * stride
  for (const end = order + 8192; order < end; laneStarts += 4, order += 2 * width) {
    let rows = words + usize(load<u32>(laneStarts))
    // WebAssembly has no prefetch, so this touches a later lane's rows.
    const ahead = order + 4 * width < end ? usize(load<u32>(laneStarts, 8) - load<u32>(laneStarts)) : 0
    for (let column: usize = 0; column < width; column++, rows += columnBytes) {
      load<u16>(rows + ahead)
      for (let baby: usize = 0; baby < babySteps; baby++) {
        let at = diagonals + baby * stride + 2 * usize(load<u16>(order + 2 * ((column - baby) & wrap)))
        let d = baby
        for (; d + 3 * babySteps < width; d += 4 * babySteps, at += 4 * step) {
          const row = column - d
          store<u16>(at, load<u16>(rows + 2 * (row & wrap)))
          store<u16>(at + step, load<u16>(rows + 2 * ((row - babySteps) & wrap)))
          store<u16>(at + 2 * step, load<u16>(rows + 2 * ((row - 2 * babySteps) & wrap)))
          store<u16>(at + 3 * step, load<u16>(rows + 2 * ((row - 3 * babySteps) & wrap)))
        }
        for (; d < width; d += babySteps, at += step)
          store<u16>(at, load<u16>(rows + 2 * ((column - d) & wrap)))
      }
    }
  }
}

/** Widens 4096 words of 16 bits to a polynomial of 32-bit residues. */
export function widen(poly: usize, words: usize): void {
  for (let i: usize = 0; i < POLY_BYTES; i += 16) v128.store(poly + i, v128.load16x4_u(words + (i >> 1)))
}

/**
 * Stores each coefficient modulo 65537 in 16 bits, as its signed value plus 32768. Returns true if any result was
 * 65536, which does not fit. The caller must then replace those with an escape word.
 */
export function narrow(words: usize, poly: usize): bool {
  const t = i32x4.splat(65537)
  const half = i32x4.splat(32768)
  let all = i32x4.splat(0)
  for (let i: usize = 0; i < POLY_BYTES; i += 32) {
    const a = fold(i32x4.add(v128.load(poly + i), half), t)
    const b = fold(i32x4.add(v128.load(poly + i, 16), half), t)
    all = v128.or(all, v128.or(a, b))
    v128.store(words + (i >> 1), v128.shuffle<u16>(a, b, 0, 2, 4, 6, 8, 10, 12, 14))
  }
  return v128.any_true(i32x4.shr_u(all, 16))
}

/**
 * Undoes `narrow`, giving residues in [0, 2q). The 32 bits after the words hold the escape word, which stands for
 * 65536.
 */
export function widenCoefficients(poly: usize, words: usize, modulus: u32): void {
  const escape = v128.load32_splat(words + 8192)
  const top = i32x4.splat(65536)
  const shift = i32x4.splat(modulus - 32768)
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const word = v128.load16x4_u(words + (i >> 1))
    v128.store(poly + i, i32x4.add(v128.bitselect(top, word, i32x4.eq(word, escape)), shift))
  }
}

/**
 * Transforms `count` compact plaintexts, which lie 8,256 bytes apart, to NTT form, and stores them as
 * `storePlaintexts` does. `work` needs space for one polynomial.
 */
export function expandPlaintexts(
  matrix: usize,
  output: usize,
  outputCount: usize,
  input: usize,
  inputCount: usize,
  words: usize,
  work: usize,
  count: usize,
  table: usize,
  modulus: u32,
): void {
  for (let i: usize = 0; i < count; i++) {
    widenCoefficients(work, words + 8256 * i, modulus)
    forwardNtt(work, table, modulus)
    storePlaintexts(matrix, output, outputCount, input + i, inputCount, work, 0, 1, modulus)
  }
}

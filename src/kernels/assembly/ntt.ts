// The negacyclic number-theoretic transform, in place, with SEAL's bit-reversed output order.
//
// Harvey's lazy butterflies, two layers to a pass. Butterfly group g uses roots g, 2g and 2g+1, which
// the table holds as six rows of 2048 words: each root, then its Shoup quotient. The two layers that
// fall inside a vector run on 4×4 transposed blocks.
import { fold, multiply, POLY_BYTES, shoupQuotient } from './modular'

const ROW: usize = 8192

function transpose(at: usize): void {
  const a = v128.load(at)
  const b = v128.load(at, 16)
  const c = v128.load(at, 32)
  const d = v128.load(at, 48)
  const abLow = v128.shuffle<u32>(a, b, 0, 4, 1, 5)
  const abHigh = v128.shuffle<u32>(a, b, 2, 6, 3, 7)
  const cdLow = v128.shuffle<u32>(c, d, 0, 4, 1, 5)
  const cdHigh = v128.shuffle<u32>(c, d, 2, 6, 3, 7)
  v128.store(at, v128.shuffle<u64>(abLow, cdLow, 0, 2))
  v128.store(at, v128.shuffle<u64>(abHigh, cdHigh, 0, 2), 32)
  v128.store(at, v128.shuffle<u64>(abLow, cdLow, 1, 3), 16)
  v128.store(at, v128.shuffle<u64>(abHigh, cdHigh, 1, 3), 48)
}

function transposeAll(poly: usize): void {
  for (let at = poly; at < poly + POLY_BYTES; at += 64) inline.always(transpose(at))
}

/** x times root `which` of a group: one root for all four lanes, or those of four adjacent groups. */
function twist(x: v128, roots: usize, which: usize, adjacent: bool, q: v128): v128 {
  const at = roots + which * 2 * ROW
  return adjacent
    ? inline.always(multiply(x, v128.load(at), v128.load(at, ROW), q))
    : inline.always(multiply(x, v128.load32_splat(at), v128.load32_splat(at, ROW), q))
}

/** Two Cooley–Tukey layers on four vectors. Values stay in [0, 4q). */
function forwardGroup(at: usize, gap: usize, roots: usize, adjacent: bool, q: v128, q2: v128): void {
  const a = inline.always(fold(v128.load(at), q2))
  const b = inline.always(fold(v128.load(at + gap), q2))
  const c = inline.always(twist(v128.load(at + 2 * gap), roots, 0, adjacent, q))
  const d = inline.always(twist(v128.load(at + 3 * gap), roots, 0, adjacent, q))
  const e = inline.always(fold(i32x4.add(a, c), q2))
  const f = inline.always(twist(i32x4.add(b, d), roots, 1, adjacent, q))
  const g = inline.always(fold(i32x4.sub(i32x4.add(a, q2), c), q2))
  const h = inline.always(twist(i32x4.sub(i32x4.add(b, q2), d), roots, 2, adjacent, q))
  v128.store(at, i32x4.add(e, f))
  v128.store(at + gap, i32x4.sub(i32x4.add(e, q2), f))
  v128.store(at + 2 * gap, i32x4.add(g, h))
  v128.store(at + 3 * gap, i32x4.sub(i32x4.add(g, q2), h))
}

/** Two Gentleman–Sande layers on four vectors. Values stay in [0, 2q). */
function inverseGroup(at: usize, gap: usize, roots: usize, adjacent: bool, q: v128, q2: v128): void {
  const a = v128.load(at)
  const b = v128.load(at + gap)
  const c = v128.load(at + 2 * gap)
  const d = v128.load(at + 3 * gap)
  const e = inline.always(fold(i32x4.add(a, b), q2))
  const f = inline.always(twist(i32x4.sub(i32x4.add(a, q2), b), roots, 1, adjacent, q))
  const g = inline.always(fold(i32x4.add(c, d), q2))
  const h = inline.always(twist(i32x4.sub(i32x4.add(c, q2), d), roots, 2, adjacent, q))
  v128.store(at, inline.always(fold(i32x4.add(e, g), q2)))
  v128.store(at + gap, inline.always(fold(i32x4.add(f, h), q2)))
  v128.store(at + 2 * gap, inline.always(twist(i32x4.sub(i32x4.add(e, q2), g), roots, 0, adjacent, q)))
  v128.store(at + 3 * gap, inline.always(twist(i32x4.sub(i32x4.add(f, q2), h), roots, 0, adjacent, q)))
}

/** Coefficients in [0, 4q) to evaluations in [0, q). */
export function forwardNtt(poly: usize, table: usize, modulus: u32): void {
  const q = i32x4.splat(modulus)
  const q2 = i32x4.splat(2 * modulus)
  const end = poly + POLY_BYTES
  for (let gap = POLY_BYTES / 4, groups: usize = 1; gap >= 16; gap >>= 2, groups <<= 2) {
    for (let start = poly, roots = table + groups * 4; start < end; start += 4 * gap, roots += 4) {
      for (let at = start; at < start + gap; at += 16)
        inline.always(forwardGroup(at, gap, roots, false, q, q2))
    }
  }
  transposeAll(poly)
  for (let at = poly, roots = table + 4096; at < end; at += 64, roots += 16) {
    inline.always(forwardGroup(at, 16, roots, true, q, q2))
  }
  transposeAll(poly)
  for (let at = poly; at < end; at += 16) v128.store(at, fold(fold(v128.load(at), q2), q))
}

/** Evaluations in [0, 2q) to coefficients in [0, q). The table holds the inverse roots. */
export function inverseNtt(poly: usize, table: usize, modulus: u32): void {
  const q = i32x4.splat(modulus)
  const q2 = i32x4.splat(2 * modulus)
  const end = poly + POLY_BYTES
  transposeAll(poly)
  for (let at = poly, roots = table + 4096; at < end; at += 64, roots += 16) {
    inline.always(inverseGroup(at, 16, roots, true, q, q2))
  }
  transposeAll(poly)
  for (let gap: usize = 16, groups: usize = 256; groups >= 1; gap <<= 2, groups >>= 2) {
    for (let start = poly, roots = table + groups * 4; start < end; start += 4 * gap, roots += 4) {
      for (let at = start; at < start + gap; at += 16)
        inline.always(inverseGroup(at, gap, roots, false, q, q2))
    }
  }
  // q ≡ 1 mod 4096, so this is 1/4096.
  const scale = modulus - (modulus - 1) / 4096
  const w = i32x4.splat(scale)
  const quotient = i32x4.splat(shoupQuotient(scale, modulus))
  for (let at = poly; at < end; at += 16) {
    v128.store(at, fold(inline.always(multiply(v128.load(at), w, quotient, q)), q))
  }
}

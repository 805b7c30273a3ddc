// The negacyclic number-theoretic transform, in place, with SEAL's bit-reversed output order.
//
// Values are signed and only loosely reduced, and each pass does two layers. Butterfly group g uses roots g, 2g and
// 2g+1. A root w takes three words: w itself, and its quotient ⌊w·2^32/q⌉ = low + 2^16·high as the 16-bit pairs (0,
// high) and (high, low). The table starts with three vectors of constants, and then holds the nine words of every
// four groups as nine vectors. The two layers whose butterflies fall inside a vector run on transposed 4×4 blocks.
//
// For a prime q below 2^28, a signed 32-bit value can hold ±8q. For a `wide` prime, just below 2^29, it holds only
// ±4q, so values are reduced more often.
import { fold, POLY_BYTES } from './modular'

const CONSTANTS_BYTES: usize = 48
const BLOCK_BYTES: usize = 9 * 16

/** How a pass finds its roots: the same for all four lanes, or those of four adjacent groups. */
const SHARED = 0
const ADJACENT = 1
/**
 * The last pass of the inverse transform, which also divides by 4096. Group 0 of the table holds 1/4096, and root 1
 * times 1/4096.
 */
const SCALING = 2

function rootsOf(table: usize, group: usize): usize {
  return table + CONSTANTS_BYTES + (group >> 2) * BLOCK_BYTES + (group & 3) * 4
}

/**
 * Multiplies x by a root, with a result in (−0.75q, 1.75q). Dot products give Shoup's quotient faster than 64-bit
 * products do.
 */
function times(x: v128, root: v128, high: v128, crossed: v128, q: v128, half: v128): v128 {
  const quotient = i32x4.add(
    i32x4.dot_i16x8_s(i32x4.add(x, half), high),
    i32x4.shr_s(i32x4.dot_i16x8_s(x, crossed), 16),
  )
  return i32x4.sub(i32x4.mul(x, root), i32x4.mul(quotient, q))
}

/** Multiplies x by root number `which` of a butterfly group. */
function twist(x: v128, roots: usize, which: usize, mode: i32, q: v128, half: v128): v128 {
  const at = roots + 48 * which
  return mode == ADJACENT
    ? inline.always(times(x, v128.load(at), v128.load(at, 16), v128.load(at, 32), q, half))
    : inline.always(
        times(x, v128.load32_splat(at), v128.load32_splat(at, 16), v128.load32_splat(at, 32), q, half),
      )
}

/**
 * Partly reduces x: to about [0, 2^28), or to about ±2^28 for a wide prime. `step` is the largest multiple of q below
 * 2^28, or below 2^29 for a wide prime. In the wide case, adding half a step to round the quotient could overflow, so
 * the rounding is done between two shifts.
 */
function shrink(x: v128, step: v128, wide: bool): v128 {
  const steps = i32x4.shr_s(x, 28)
  return i32x4.sub(x, i32x4.mul(wide ? i32x4.sub(steps, i32x4.shr_s(steps, 1)) : steps, step))
}

/** Takes x from (−q, q) to [0, q). */
function raise(x: v128, q: v128): v128 {
  return i32x4.min_u(x, i32x4.add(x, q))
}

/**
 * Reduces any signed x to [0, q). Adding `rounder`, which is 1.5·2^23, leaves a small float's nearest integer in its
 * low bits.
 */
function reduce(x: v128, q: v128, ratio: v128, rounder: v128): v128 {
  const quotient = i32x4.sub(f32x4.add(f32x4.mul(f32x4.convert_i32x4_s(x), ratio), rounder), rounder)
  return inline.always(raise(i32x4.sub(x, i32x4.mul(quotient, q)), q))
}

function storeFour(at: usize, gap: usize, a: v128, b: v128, c: v128, d: v128, transposed: bool): void {
  if (transposed) {
    const abLow = v128.shuffle<u32>(a, b, 0, 4, 1, 5)
    const abHigh = v128.shuffle<u32>(a, b, 2, 6, 3, 7)
    const cdLow = v128.shuffle<u32>(c, d, 0, 4, 1, 5)
    const cdHigh = v128.shuffle<u32>(c, d, 2, 6, 3, 7)
    a = v128.shuffle<u64>(abLow, cdLow, 0, 2)
    b = v128.shuffle<u64>(abLow, cdLow, 1, 3)
    c = v128.shuffle<u64>(abHigh, cdHigh, 0, 2)
    d = v128.shuffle<u64>(abHigh, cdHigh, 1, 3)
  }
  v128.store(at, a)
  v128.store(at + gap, b)
  v128.store(at + 2 * gap, c)
  v128.store(at + 3 * gap, d)
}

/** One pass of two Cooley–Tukey layers. Its outputs are within ±4.5q, or ±3.9q for a wide prime. */
function forwardPass(poly: usize, table: usize, gap: usize, wide: bool, mode: i32, transposed: bool): void {
  const q = v128.load(table)
  const half = v128.load(table, 16)
  const step = wide ? q : v128.load(table, 32)
  const ratio = f32x4.div(f32x4.splat(1), f32x4.convert_i32x4_s(q))
  const rounder = f32x4.splat(12582912)
  let group: usize = mode == ADJACENT ? 1024 : 4096 / gap
  for (let start = poly; start < poly + POLY_BYTES; start += 4 * gap, group += mode == ADJACENT ? 4 : 1) {
    const roots = inline.always(rootsOf(table, group))
    let at = start
    do {
      const a = inline.always(shrink(v128.load(at), step, wide))
      const b = wide ? inline.always(shrink(v128.load(at + gap), step, wide)) : v128.load(at + gap)
      const c = inline.always(twist(v128.load(at + 2 * gap), roots, 0, mode, q, half))
      const d = inline.always(twist(v128.load(at + 3 * gap), roots, 0, mode, q, half))
      const e = i32x4.add(a, c)
      const f = inline.always(twist(i32x4.add(b, d), roots, 1, mode, q, half))
      const g = i32x4.sub(a, c)
      const h = inline.always(twist(i32x4.sub(b, d), roots, 2, mode, q, half))
      let w = i32x4.add(e, f)
      let x = i32x4.sub(e, f)
      let y = i32x4.add(g, h)
      let z = i32x4.sub(g, h)
      if (mode == ADJACENT) {
        w = inline.always(reduce(w, q, ratio, rounder))
        x = inline.always(reduce(x, q, ratio, rounder))
        y = inline.always(reduce(y, q, ratio, rounder))
        z = inline.always(reduce(z, q, ratio, rounder))
      }
      inline.always(storeFour(at, gap, w, x, y, z, transposed))
      if (gap <= 16) break
      at += 16
    } while (at < start + gap)
  }
}

/** One pass of two Gentleman–Sande layers. Its outputs are within (−q, 1.75q). */
function inversePass(poly: usize, table: usize, gap: usize, wide: bool, mode: i32): void {
  const q = v128.load(table)
  const half = v128.load(table, 16)
  const step = wide ? q : v128.load(table, 32)
  let group: usize = mode == ADJACENT ? 1024 : 4096 / gap
  for (let start = poly; start < poly + POLY_BYTES; start += 4 * gap, group += mode == ADJACENT ? 4 : 1) {
    const roots = inline.always(rootsOf(table, group))
    let at = start
    do {
      const a = v128.load(at)
      const b = v128.load(at + gap)
      const c = v128.load(at + 2 * gap)
      const d = v128.load(at + 3 * gap)
      const e = wide ? inline.always(shrink(i32x4.add(a, b), step, wide)) : i32x4.add(a, b)
      const f = inline.always(twist(i32x4.sub(a, b), roots, 1, mode, q, half))
      const g = wide ? inline.always(shrink(i32x4.add(c, d), step, wide)) : i32x4.add(c, d)
      const h = inline.always(twist(i32x4.sub(c, d), roots, 2, mode, q, half))
      let w = i32x4.add(e, g)
      let x = i32x4.add(f, h)
      let y = inline.always(
        twist(i32x4.sub(e, g), mode == SCALING ? table + CONSTANTS_BYTES : roots, 0, mode, q, half),
      )
      let z = inline.always(
        twist(i32x4.sub(f, h), mode == SCALING ? table + CONSTANTS_BYTES : roots, 0, mode, q, half),
      )
      if (mode == SCALING) {
        w = fold(
          inline.always(raise(inline.always(twist(w, table + CONSTANTS_BYTES, 1, mode, q, half)), q)),
          q,
        )
        x = fold(
          inline.always(raise(inline.always(twist(x, table + CONSTANTS_BYTES, 1, mode, q, half)), q)),
          q,
        )
        y = fold(inline.always(raise(y, q)), q)
        z = fold(inline.always(raise(z, q)), q)
      } else {
        if (!wide) w = inline.always(shrink(w, step, wide))
        x = inline.always(shrink(x, step, wide))
      }
      inline.always(storeFour(at, gap, w, x, y, z, mode == ADJACENT))
      if (gap <= 16) break
      at += 16
    } while (at < start + gap)
  }
}

function forward(poly: usize, table: usize, wide: bool): void {
  inline.always(forwardPass(poly, table, 4096, wide, SHARED, false))
  inline.always(forwardPass(poly, table, 1024, wide, SHARED, false))
  inline.always(forwardPass(poly, table, 256, wide, SHARED, false))
  inline.always(forwardPass(poly, table, 64, wide, SHARED, false))
  inline.always(forwardPass(poly, table, 16, wide, SHARED, true))
  inline.always(forwardPass(poly, table, 16, wide, ADJACENT, true))
}

function inverse(poly: usize, table: usize, wide: bool): void {
  for (let at = poly; at < poly + POLY_BYTES; at += 64)
    inline.always(
      storeFour(at, 16, v128.load(at), v128.load(at, 16), v128.load(at, 32), v128.load(at, 48), true),
    )
  inline.always(inversePass(poly, table, 16, wide, ADJACENT))
  inline.always(inversePass(poly, table, 16, wide, SHARED))
  inline.always(inversePass(poly, table, 64, wide, SHARED))
  inline.always(inversePass(poly, table, 256, wide, SHARED))
  inline.always(inversePass(poly, table, 1024, wide, SHARED))
  inline.always(inversePass(poly, table, 4096, wide, SCALING))
}

/** Transforms coefficients in [0, 2q) to evaluations in [0, q). */
export function forwardNtt(poly: usize, table: usize, modulus: u32): void {
  if (modulus >> 28) inline.always(forward(poly, table, true))
  else inline.always(forward(poly, table, false))
}

/** Transforms evaluations in [0, q) to coefficients in [0, q). The table must hold the inverse roots. */
export function inverseNtt(poly: usize, table: usize, modulus: u32): void {
  if (modulus >> 28) inline.always(inverse(poly, table, true))
  else inline.always(inverse(poly, table, false))
}

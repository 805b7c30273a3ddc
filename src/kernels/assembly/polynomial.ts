// Coefficient-wise operations on one polynomial of 4096 residues. All are in [0, q) unless a function says otherwise.
import { DEGREE, fold, multiply, POLY_BYTES, shoupQuotient } from './modular'

/**
 * Zeroes `bytes` bytes, rounded up to a multiple of 16. This is several times faster than filling shared memory from
 * JavaScript.
 */
export function clear(target: usize, bytes: usize): void {
  for (let i: usize = 0; i < bytes; i += 16) v128.store(target + i, i32x4.splat(0))
}

/** target += source */
export function add(target: usize, source: usize, modulus: u32): void {
  const q = i32x4.splat(modulus)
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    v128.store(target + i, fold(i32x4.add(v128.load(target + i), v128.load(source + i)), q))
  }
}

/** Writes the Shoup quotients of a polynomial right after it, as the functions below expect of a factor. */
export function shoupQuotients(factor: usize, modulus: u32): void {
  for (let at = factor; at < factor + POLY_BYTES; at += 4) {
    store<u32>(at, shoupQuotient(load<u32>(at), modulus), POLY_BYTES)
  }
}

/** Multiplies x by the residues at `factor`, with a result in [0, 2q). */
function times(x: v128, factor: usize, q: v128): v128 {
  return inline.always(multiply(x, v128.load(factor), v128.load(factor, POLY_BYTES), q))
}

/** Adds a value in [0, 2q) to the residues at `target`. */
function addTo(target: usize, x: v128, q: v128): void {
  v128.store(target, fold(i32x4.add(v128.load(target), fold(x, q)), q))
}

/** Adds source ⊙ factor to target, for each of two adjacent targets and two adjacent factors. */
export function multiplyAddPair(targets: usize, source: usize, factors: usize, modulus: u32): void {
  const q = i32x4.splat(modulus)
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const x = v128.load(source + i)
    inline.always(addTo(targets + i, inline.always(times(x, factors + i, q)), q))
    inline.always(
      addTo(targets + POLY_BYTES + i, inline.always(times(x, factors + 2 * POLY_BYTES + i, q)), q),
    )
  }
}

/** With sources (a, b) and factors (c, d), adds a·c and a·d + b·c to the two targets, and sets `third` to b·d. */
export function addTensor(targets: usize, third: usize, sources: usize, factors: usize, modulus: u32): void {
  const q = i32x4.splat(modulus)
  const q2 = i32x4.splat(2 * modulus)
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const a = v128.load(sources + i)
    const b = v128.load(sources + i, POLY_BYTES)
    const c = factors + i
    const d = c + 2 * POLY_BYTES
    const middle = i32x4.add(inline.always(times(a, d, q)), inline.always(times(b, c, q)))
    inline.always(addTo(targets + i, inline.always(times(a, c, q)), q))
    inline.always(addTo(targets + POLY_BYTES + i, fold(middle, q2), q))
    v128.store(third + i, fold(inline.always(times(b, d, q)), q))
  }
}

/** Adds `shift` to the residues that stand for negative numbers. */
function shiftUpper(x: v128, half: v128, shift: v128): v128 {
  return i32x4.add(x, v128.and(i32x4.gt_s(x, half), shift))
}

/**
 * target = addend + source·scale mod `to`, where the source's residues mod `from` are read as signed numbers. The
 * addend is in [0, 2·to), and address 0 stands for none.
 */
export function scaleSigned(
  target: usize,
  addend: usize,
  source: usize,
  from: u32,
  scale: u32,
  to: u32,
): void {
  const q = i32x4.splat(to)
  const q2 = i32x4.splat(2 * to)
  const half = i32x4.splat(from >> 1)
  const shift = i32x4.splat(to - (from % to))
  const w = i32x4.splat(scale)
  const quotient = i32x4.splat(shoupQuotient(scale, to))
  if (addend) {
    for (let i: usize = 0; i < POLY_BYTES; i += 16) {
      const x = inline.always(shiftUpper(v128.load(source + i), half, shift))
      const sum = i32x4.add(inline.always(multiply(x, w, quotient, q)), v128.load(addend + i))
      v128.store(target + i, fold(fold(sum, q2), q))
    }
  } else {
    for (let i: usize = 0; i < POLY_BYTES; i += 16) {
      const x = inline.always(shiftUpper(v128.load(source + i), half, shift))
      v128.store(target + i, fold(inline.always(multiply(x, w, quotient, q)), q))
    }
  }
}

/** target = (target − source)·scale, for a source in [0, 4q). */
export function subtractScale(target: usize, source: usize, scale: u32, modulus: u32): void {
  const q = i32x4.splat(modulus)
  const q4 = i32x4.splat(4 * modulus)
  const w = i32x4.splat(scale)
  const quotient = i32x4.splat(shoupQuotient(scale, modulus))
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const difference = i32x4.sub(i32x4.add(v128.load(target + i), q4), v128.load(source + i))
    v128.store(target + i, fold(inline.always(multiply(difference, w, quotient, q)), q))
  }
}

/** target = target·scale + source, for a source in [0, 2q). */
export function scaleAdd(target: usize, source: usize, scale: u32, modulus: u32): void {
  const q = i32x4.splat(modulus)
  const q2 = i32x4.splat(2 * modulus)
  const w = i32x4.splat(scale)
  const quotient = i32x4.splat(shoupQuotient(scale, modulus))
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const product = inline.always(multiply(v128.load(target + i), w, quotient, q))
    v128.store(target + i, fold(fold(i32x4.add(product, v128.load(source + i)), q2), q))
  }
}

/** Reads residues mod `from` as signed numbers, and writes them mod `to` in [0, 2·to). Needs from < 4·to. */
export function recentre(target: usize, source: usize, from: u32, to: u32): void {
  const half = i32x4.splat(from >> 1)
  const shift = i32x4.splat(2 * to - from)
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    v128.store(target + i, inline.always(shiftUpper(v128.load(source + i), half, shift)))
  }
}

/**
 * target[i] = source[order[i]], with 16-bit entries in `order`. The order must be that of a rotation, which keeps
 * each aligned run of 16 positions together. The native kernel relies on that.
 */
export function permute(target: usize, source: usize, order: usize): void {
  for (let i: usize = 0; i < DEGREE; i++) {
    store<u32>(target + 4 * i, load<u32>(source + 4 * usize(load<u16>(order + 2 * i))))
  }
}

/** Reduces 4096 samples of 64 bits. Returns false if one is at or over `limit`, and so must be redrawn. */
export function reduceSamples(target: usize, samples: usize, limit: u64, modulus: u32): bool {
  const q = i32x4.splat(modulus)
  const q2 = i32x4.splat(2 * modulus)
  const radix = u32((u64(1) << 32) % u64(modulus))
  const one = i32x4.splat(1)
  const oneQuotient = i32x4.splat(shoupQuotient(1, modulus))
  const w = i32x4.splat(radix)
  const quotient = i32x4.splat(shoupQuotient(radix, modulus))
  let top = i32x4.splat(0)
  for (let i: usize = 0; i < POLY_BYTES; i += 16) {
    const a = v128.load(samples + 2 * i)
    const b = v128.load(samples + 2 * i, 16)
    const high = v128.shuffle<u32>(a, b, 1, 3, 5, 7)
    const sum = i32x4.add(
      inline.always(multiply(v128.shuffle<u32>(a, b, 0, 2, 4, 6), one, oneQuotient, q)),
      inline.always(multiply(high, w, quotient, q)),
    )
    v128.store(target + i, fold(fold(sum, q2), q))
    top = i32x4.max_u(top, high)
  }
  if (!v128.any_true(i32x4.ge_u(top, i32x4.splat(u32(limit >> 32))))) return true
  for (let i: usize = 0; i < DEGREE; i++) if (load<u64>(samples + 8 * i) >= limit) return false
  return true
}

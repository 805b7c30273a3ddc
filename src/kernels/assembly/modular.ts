// Arithmetic on four residues at a time, modulo a prime q below 2^30.

export const DEGREE: usize = 4096
export const POLY_BYTES: usize = DEGREE * 4

/**
 * Takes x from [0, 2·bound) to [0, bound). If x is below the bound, x − bound wraps around to a large number, so the
 * unsigned minimum is x.
 */
export function fold(x: v128, bound: v128): v128 {
  return i32x4.min_u(x, i32x4.sub(x, bound))
}

/** Shoup's product: x·w mod q, in [0, 2q), for any 32-bit x, given quotient = ⌊w·2^32 / q⌋. */
export function multiply(x: v128, w: v128, quotient: v128, q: v128): v128 {
  const low = i64x2.extmul_low_i32x4_u(x, quotient)
  const high = i64x2.extmul_high_i32x4_u(x, quotient)
  return i32x4.sub(i32x4.mul(x, w), i32x4.mul(v128.shuffle<u32>(low, high, 1, 3, 5, 7), q))
}

export function shoupQuotient(w: u32, q: u32): u32 {
  return u32((u64(w) << 32) / u64(q))
}

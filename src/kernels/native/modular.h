// Arithmetic modulo a prime q below 2^29.
#pragma once
#include "kernels.h"

/**
 * A multiplier w, and its Shoup quotients ⌊w·2^32/q⌋. The processor's widening product reads only even lanes, so
 * `odd` holds the quotients of the odd lanes, moved to even positions.
 */
typedef struct {
  vec w, even, odd;
} Factor;

INLINE Factor constant(u32 w, u32 q) {
  vec quotient = splat(((u64)w << 32) / q);
  return (Factor){splat(w), quotient, quotient};
}

/** Shoup's product: x·w mod q, in [0, 2q), for any x. */
INLINE vec times(vec x, Factor by, u32 q) {
  vec quotient = highHalves(ON(mul_epu32)((raw)x, (raw)by.even), ON(mul_epu32)((raw)odds(x), (raw)by.odd));
  return x * by.w - quotient * q;
}

/** Takes x from [0, 2·bound) to [0, bound). */
INLINE vec fold(vec x, u32 bound) { return lesser(x, x - bound); }

/** Adds `shift` to the residues modulo `from` that stand for negative numbers. */
INLINE vec shiftUpper(vec x, u32 from, u32 shift) { return x + ((vec)((signedVec)x > (int32_t)(from >> 1)) & shift); }

/**
 * Splits a centred residue into the two signed 14-bit limbs that the scan reads. The rounding 16-bit product divides
 * the low half by four, and leaves the high half unchanged.
 */
INLINE vec limbsOf(vec x) { return (vec)ON(mulhrs_epi16)((raw)((x + 8192) << 2 ^ 0x8000), (raw)splat(0x7fff2000)); }

/** Reads vector `i` of a compact plaintext, as residues in [0, 2q). */
INLINE vec coefficientsAt(const shortVec *words, size_t i, u32 q) {
  u32 escape;
  __builtin_memcpy(&escape, words + POLY, sizeof escape);
  vec x = widened(words[i]);
  return x + ((vec)(x == escape) & (65536 - escape)) + (q - 32768);
}

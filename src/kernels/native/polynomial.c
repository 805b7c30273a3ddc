// Coefficient-wise operations on polynomials.
#include <string.h>
#include "modular.h"

#define EACH(i) for (size_t i = 0; i < POLY; i++)

/** A stored factor is a polynomial, and then its quotients. */
INLINE Factor factorAt(const vec *at) { return (Factor){at[0], at[POLY], odds(at[POLY])}; }

/** Adds x, which must be in [0, 2q), to the residues at `target`. */
INLINE void addTo(vec *target, vec x, u32 q) { *target = fold(*target + fold(x, q), q); }

void clear(u8 *target, size_t bytes) { memset(target, 0, bytes); }

void add(vec *target, const vec *source, u32 q) { EACH(i) target[i] = fold(target[i] + source[i], q); }

/**
 * Computes ⌊w·2^32/q⌋ without dividing. w·2^32 minus its residue is an exact multiple of q, so multiplying it by the
 * inverse of q modulo 2^32 gives the quotient.
 */
void shoupQuotients(vec *factor, u32 q) {
  Factor radix = constant(((u64)1 << 32) % q, q);
  u32 inverse = q;
  for (int bits = 3; bits < 32; bits *= 2) inverse *= 2 - q * inverse;
  EACH(i) factor[POLY + i] = -fold(times(factor[i], radix, q), q) * inverse;
}

void multiplyAddPair(vec *targets, const vec *source, const vec *factors, u32 q) {
  EACH(i) {
    vec x = source[i];
    addTo(targets + i, times(x, factorAt(factors + i), q), q);
    addTo(targets + POLY + i, times(x, factorAt(factors + 2 * POLY + i), q), q);
  }
}

void addTensor(vec *targets, vec *third, const vec *sources, const vec *factors, u32 q) {
  EACH(i) {
    vec a = sources[i], b = sources[POLY + i];
    Factor c = factorAt(factors + i), d = factorAt(factors + 2 * POLY + i);
    addTo(targets + i, times(a, c, q), q);
    addTo(targets + POLY + i, fold(times(a, d, q) + times(b, c, q), 2 * q), q);
    third[i] = fold(times(b, d, q), q);
  }
}

void scaleSigned(vec *target, const vec *addend, const vec *source, u32 from, u32 scale, u32 to) {
  Factor by = constant(scale, to);
  u32 shift = to - from % to;
  EACH(i) {
    vec x = times(shiftUpper(source[i], from, shift), by, to);
    target[i] = fold(addend ? fold(x + addend[i], 2 * to) : x, to);
  }
}

void subtractScale(vec *target, const vec *source, u32 scale, u32 q) {
  Factor by = constant(scale, q);
  EACH(i) target[i] = fold(times(target[i] + 4 * q - source[i], by, q), q);
}

void recentre(vec *target, const vec *source, u32 from, u32 to) {
  EACH(i) target[i] = shiftUpper(source[i], from, 2 * to - from);
}

void permute(vec *target, const vec *source, const shortVec *order) {
  EACH(i) target[i] = shuffled(source[order[i][0] % DEGREE / LANES], widened(order[i]));
}

void widen(vec *poly, const shortVec *words) { EACH(i) poly[i] = widened(words[i]); }

void widenCoefficients(vec *poly, const shortVec *words, u32 q) { EACH(i) poly[i] = coefficientsAt(words, i, q); }

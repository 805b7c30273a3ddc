// The transforms, with lazy butterflies. `roots` has 4096 roots in bit-reversed order, and then their quotients.
//
// A pass holds LANES vectors in registers, and does the LOG_LANES layers whose butterflies pair up whole vectors. In
// the last layers, both values of a butterfly are in the same vector. Zipping two vectors before each of those layers
// brings the two values to the same lane, and the roots that the lanes need are then consecutive entries of the
// table, repeated.
#include "modular.h"

#define EACH_HELD(i) UNROLLED for (size_t i = 0; i < LANES; i++)
/**
 * The gap between the vectors that the first pass holds together. It is also the number of sets of LANES vectors in
 * any pass.
 */
#define WIDEST (POLY / LANES)

INLINE Factor rootsAt(const u32 *roots, size_t index, int count) {
  vec quotients = repeated(roots + DEGREE + index, count);
  return (Factor){repeated(roots + index, count), quotients, count == 1 ? quotients : odds(quotients)};
}

/** Partly reduces x, to within about q/2 of zero. */
INLINE vec shrink(vec x, u32 q) { return x - rounded(__builtin_convertvector((signedVec)x, floatVec) * (1.0f / q)) * q; }

/** Reduces any signed number to [0, q). */
INLINE vec reduce(vec x, u32 q) { return lesser(shrink(x, q), shrink(x, q) + q); }

/** A Cooley–Tukey butterfly. Values and roots are signed here, and a product is within 1.5q of zero. */
INLINE void forward(vec *a, vec *b, Factor root, bool shrinks, u32 q) {
  vec quotient = highHalves(ON(mul_epi32)((raw)*b, (raw)root.even), ON(mul_epi32)((raw)odds(*b), (raw)root.odd));
  vec x = shrinks ? shrink(*a, q) : *a, y = *b * root.w - quotient * q;
  *a = x + y;
  *b = x - y;
}

/** A Gentleman–Sande butterfly. Values stay in [0, 2q). */
INLINE void inverse(vec *a, vec *b, Factor root, u32 q) {
  vec difference = *a + 2 * q - *b;
  *a = fold(*a + *b, 2 * q);
  *b = times(difference, root, q);
}

/**
 * Does the layers whose butterflies pair up whole vectors. `group` is the index of the first layer's root.
 * `shrinking` has a bit for each layer, which is set if that layer partly reduces its values.
 */
INLINE void across(vec v[LANES], const u32 *roots, size_t group, bool isForward, int shrinking, u32 q) {
  UNROLLED for (int step = 0; step < LOG_LANES; step++) {
    int layer = isForward ? step : LOG_LANES - 1 - step, half = LANES / 2 >> layer;
    UNROLLED for (int pair = 0; pair < LANES / 2; pair++) {
      int i = pair + pair / half * half;
      Factor root = rootsAt(roots, (group << layer) + pair / half, 1);
      if (isForward) forward(v + i, v + i + half, root, shrinking >> layer & 1, q);
      else inverse(v + i, v + i + half, root, q);
    }
  }
}

/** Does the layers whose butterflies fall inside a vector. `group` is the index of the first vector's root. */
INLINE void inside(vec v[LANES], const u32 *roots, size_t group, bool isForward, int shrinking, u32 q) {
  if (!isForward) UNROLLED for (int i = 0; i < LANES; i += 2) unzip(v + i, v + i + 1);
  UNROLLED for (int step = 0; step < LOG_LANES; step++) {
    int layer = isForward ? step : LOG_LANES - 1 - step;
    UNROLLED for (int i = 0; i < LANES; i += 2) {
      Factor root = rootsAt(roots, (group + i) << layer, 2 << layer);
      if (isForward) zip(v + i, v + i + 1), forward(v + i, v + i + 1, root, shrinking >> layer & 1, q);
      else inverse(v + i, v + i + 1, root, q), unzip(v + i, v + i + 1);
    }
  }
  if (isForward) UNROLLED for (int i = 0; i < LANES; i += 2) zip(v + i, v + i + 1);
}

/**
 * The forward transform. A lane holds ±8q, so values are partly reduced once in a pass. For a `wide` prime it holds
 * only ±4q, so they are reduced every two layers.
 *
 * Two conversions can be fused with the transform. If `words` is not null, the input is that compact plaintext. If
 * `place` is not null, the output is written there as the scan's limbs.
 */
INLINE void transform(vec *poly, const u32 *roots, bool wide, const shortVec *words, u8 *place, size_t chunkBytes, u32 q) {
  vec v[LANES];
  UNROLLED for (size_t gap = WIDEST; gap > 0; gap /= LANES) {
    for (size_t run = 0; run < WIDEST; run++) {
      size_t first = run / gap * gap * LANES + run % gap;
      EACH_HELD(i) v[i] = words && gap == WIDEST ? coefficientsAt(words, first + i * gap, q) : poly[first + i * gap];
      // The arithmetic hides the wait for the next plaintext, and for the lines that this one will fill.
      if (words && gap == WIDEST) EACH_HELD(i) __builtin_prefetch((const u8 *)(words + POLY + run * LANES + i) + 64);
      if (place && gap == 1) EACH_HELD(i) __builtin_prefetch(place + (first + i) / CHUNK * chunkBytes, 1, 2);
      across(v, roots, WIDEST / gap + run / gap, true, wide ? 0x5 : gap < WIDEST, q);
      EACH_HELD(i) poly[first + i * gap] = v[i];
    }
  }
  for (size_t first = 0; first < POLY; first += LANES) {
    EACH_HELD(i) v[i] = poly[first + i];
    inside(v, roots, POLY + first, true, wide ? 0x5 : 1, q);
    EACH_HELD(i) {
      if (place) ((vec *)(place + (first + i) / CHUNK * chunkBytes))[i % CHUNK] = limbsOf(reduce(v[i] + q / 2, q) - q / 2);
      else poly[first + i] = reduce(v[i], q);
    }
  }
}

void forwardNtt(vec *poly, const u32 *roots, u32 q) {
  if (q >> 28) transform(poly, roots, true, NULL, NULL, 0, q);
  else transform(poly, roots, false, NULL, NULL, 0, q);
}

__attribute__((nonnull)) void expandPlaintexts(u8 *place, size_t chunkBytes, const u8 *words, vec *work, size_t count,
                                               const u32 *roots, u32 q) {
  for (size_t i = 0; i < count; i++)
    transform(work, roots, false, (const shortVec *)(words + i * COMPACT_BYTES), place + 64 * i, chunkBytes, q);
}

void inverseNtt(vec *poly, const u32 *roots, u32 q) {
  vec v[LANES];
  for (size_t first = 0; first < POLY; first += LANES) {
    EACH_HELD(i) v[i] = poly[first + i];
    inside(v, roots, POLY + first, false, 0, q);
    EACH_HELD(i) poly[first + i] = v[i];
  }
  UNROLLED for (size_t gap = 1; gap <= WIDEST; gap *= LANES) {
    for (size_t run = 0; run < WIDEST; run++) {
      size_t first = run / gap * gap * LANES + run % gap;
      EACH_HELD(i) v[i] = poly[first + i * gap];
      across(v, roots, WIDEST / gap + run / gap, false, 0, q);
      // The last pass also divides by 4096. Root 0 is 1/4096, and root 1 already includes that factor.
      if (gap == WIDEST) EACH_HELD(i) v[i] = fold(i < LANES / 2 ? times(v[i], rootsAt(roots, 0, 1), q) : v[i], q);
      EACH_HELD(i) poly[first + i * gap] = v[i];
    }
  }
}

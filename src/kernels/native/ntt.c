// The transforms, by Harvey's lazy butterflies. `roots` has 4096 roots in bit-reversed order, and then their quotients.
//
// A pass holds LANES vectors in registers, and does LOG_LANES layers between them. The last layers fall inside a vector.
// There, zipping two vectors before each layer brings partners to the same lane, and the roots that the lanes need are
// then a run of the table, repeated.
#include "modular.h"

INLINE Factor rootsAt(const u32 *roots, size_t index, int count) {
  vec quotients = repeated(roots + DEGREE + index, count);
  return (Factor){repeated(roots + index, count), quotients, count == 1 ? quotients : odds(quotients)};
}

/** Each layer adds 2q at most, and 32 bits hold 8q. So every other layer folds. */
INLINE void forward(vec *a, vec *b, Factor root, int layer, u32 q) {
  vec x = layer % 2 == 0 ? fold(*a, 4 * q) : *a, y = times(*b, root, q);
  *a = x + y;
  *b = x + 2 * q - y;
}

/** Values stay below 2q. */
INLINE void inverse(vec *a, vec *b, Factor root, u32 q) {
  vec difference = *a + 2 * q - *b;
  *a = fold(*a + *b, 2 * q);
  *b = times(difference, root, q);
}

/** The layers between vectors `gap` apart. `group` numbers the first one's root. */
INLINE void across(vec *at, size_t gap, const u32 *roots, size_t group, bool isForward, bool scales, u32 q) {
  vec v[LANES];
  UNROLLED for (int i = 0; i < LANES; i++) v[i] = at[i * gap];
  UNROLLED for (int step = 0; step < LOG_LANES; step++) {
    int layer = isForward ? step : LOG_LANES - 1 - step, half = LANES / 2 >> layer;
    UNROLLED for (int pair = 0; pair < LANES / 2; pair++) {
      int i = pair + pair / half * half;
      Factor root = rootsAt(roots, (group << layer) + pair / half, 1);
      if (isForward) forward(v + i, v + i + half, root, layer, q);
      else inverse(v + i, v + i + half, root, q);
    }
  }
  // The inverse divides by 4096 at its end. Root 0 is that factor, and root 1 includes it.
  UNROLLED for (int i = 0; i < LANES; i++)
    at[i * gap] = scales ? fold(i < LANES / 2 ? times(v[i], rootsAt(roots, 0, 1), q) : v[i], q) : v[i];
}

/** The layers inside vectors. `group` numbers the first vector's root. */
INLINE void inside(vec *at, const u32 *roots, size_t group, bool isForward, u32 q) {
  vec v[LANES];
  UNROLLED for (int i = 0; i < LANES; i++) v[i] = at[i];
  if (!isForward) UNROLLED for (int i = 0; i < LANES; i += 2) unzip(v + i, v + i + 1);
  UNROLLED for (int step = 0; step < LOG_LANES; step++) {
    int layer = isForward ? step : LOG_LANES - 1 - step;
    UNROLLED for (int i = 0; i < LANES; i += 2) {
      Factor root = rootsAt(roots, (group + i) << layer, 2 << layer);
      if (isForward) zip(v + i, v + i + 1), forward(v + i, v + i + 1, root, layer, q);
      else inverse(v + i, v + i + 1, root, q), unzip(v + i, v + i + 1);
    }
  }
  if (isForward) UNROLLED for (int i = 0; i < LANES; i += 2) zip(v + i, v + i + 1);
  UNROLLED for (int i = 0; i < LANES; i++) at[i] = isForward ? fold(fold(fold(v[i], 4 * q), 2 * q), q) : v[i];
}

INLINE void pass(vec *poly, size_t gap, const u32 *roots, bool isForward, bool scales, u32 q) {
  for (size_t first = 0, group = POLY / LANES / gap; first < POLY; first += LANES * gap, group++)
    for (size_t i = first; i < first + gap; i++) across(poly + i, gap, roots, group, isForward, scales, q);
}

void forwardNtt(vec *poly, const u32 *roots, u32 q) {
  UNROLLED for (int shift = 12 - 2 * LOG_LANES; shift >= 0; shift -= LOG_LANES) pass(poly, 1 << shift, roots, true, false, q);
  for (size_t i = 0; i < POLY; i += LANES) inside(poly + i, roots, POLY + i, true, q);
}

void inverseNtt(vec *poly, const u32 *roots, u32 q) {
  for (size_t i = 0; i < POLY; i += LANES) inside(poly + i, roots, POLY + i, false, q);
  UNROLLED for (int shift = 0; shift <= 12 - 2 * LOG_LANES; shift += LOG_LANES)
    pass(poly, 1 << shift, roots, false, shift == 12 - 2 * LOG_LANES, q);
}

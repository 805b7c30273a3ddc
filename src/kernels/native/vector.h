// Vectors of 32-bit lanes. Everything that differs between AVX-512 and AVX2 is in this file. The kernels otherwise
// use the compiler's generic vector arithmetic, so each is written only once.
#pragma once
#include <immintrin.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;

#ifdef __AVX512F__
#define LOG_LANES 4
#define ON(name) _mm512_##name
typedef __m512i raw;
#else
#define LOG_LANES 3
#define ON(name) _mm256_##name
typedef __m256i raw;
#endif

#define LANES (1 << LOG_LANES)
#define VECTOR(type, bytes) type __attribute__((vector_size(bytes), aligned(1), may_alias))
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

typedef VECTOR(u32, 4 * LANES) vec;
typedef VECTOR(int32_t, 4 * LANES) signedVec;
typedef VECTOR(float, 4 * LANES) floatVec;
typedef VECTOR(u64, 4 * LANES) longVec;
typedef VECTOR(u16, 2 * LANES) shortVec;

INLINE vec splat(u32 x) { return (vec){0} + x; }
INLINE vec lesser(vec a, vec b) { return (vec)ON(min_epu32)((raw)a, (raw)b); }
INLINE vec widened(shortVec x) { return __builtin_convertvector(x, vec); }
INLINE vec rounded(floatVec x) { return (vec)ON(cvtps_epi32)(x); }

#ifdef __AVX512F__

INLINE vec laneNumbers(void) { return (vec){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}; }
INLINE vec shuffled(vec x, vec order) { return (vec)_mm512_permutexvar_epi32((raw)order, (raw)x); }
INLINE vec pick(vec a, vec b, vec order) { return (vec)_mm512_permutex2var_epi32((raw)a, (raw)order, (raw)b); }

/** Adds to each lane of `sum` the dot product of that lane's two signed 16-bit halves in `a` and in `b`. */
INLINE vec addDots(vec sum, vec a, vec b) { return (vec)_mm512_dpwssd_epi32((raw)sum, (raw)a, (raw)b); }

/** Interleaves the high halves of the 64-bit lanes of two vectors. */
INLINE vec highHalves(raw even, raw odd) { return (vec)_mm512_mask_shuffle_epi32(odd, 0x5555, even, 0xf5); }

/** Interleaves the lanes of two vectors. The first half of the result goes to `a`, and the second half to `b`. */
INLINE void zip(vec *a, vec *b) {
  vec order = (laneNumbers() >> 1) + ((laneNumbers() & 1) << LOG_LANES), first = pick(*a, *b, order);
  *b = pick(*a, *b, order + LANES / 2);
  *a = first;
}

INLINE void unzip(vec *a, vec *b) {
  vec first = pick(*a, *b, 2 * laneNumbers());
  *b = pick(*a, *b, 2 * laneNumbers() + 1);
  *a = first;
}

/** Fills a vector with copies of the first `count` words. `count` must be a power of two. */
INLINE vec repeated(const u32 *words, int count) {
  if (count == 1) return splat(*words);
  if (count == 2) return (vec)_mm512_broadcastq_epi64(_mm_loadl_epi64((const void *)words));
  if (count == 4) return (vec)_mm512_broadcast_i32x4(_mm_loadu_si128((const void *)words));
  return count == 8 ? (vec)_mm512_broadcast_i64x4(_mm256_loadu_si256((const void *)words)) : *(const vec *)words;
}

#else

INLINE vec laneNumbers(void) { return (vec){0, 1, 2, 3, 4, 5, 6, 7}; }
INLINE vec shuffled(vec x, vec order) { return (vec)_mm256_permutevar8x32_epi32((raw)x, (raw)order); }
INLINE vec addDots(vec sum, vec a, vec b) { return sum + (vec)_mm256_madd_epi16((raw)a, (raw)b); }
INLINE vec highHalves(raw even, raw odd) { return (vec)_mm256_blend_epi32(_mm256_shuffle_epi32(even, 0xf5), odd, 0xaa); }

INLINE void zip(vec *a, vec *b) {
  raw low = _mm256_unpacklo_epi32((raw)*a, (raw)*b), high = _mm256_unpackhi_epi32((raw)*a, (raw)*b);
  *a = (vec)_mm256_permute2x128_si256(low, high, 0x20);
  *b = (vec)_mm256_permute2x128_si256(low, high, 0x31);
}

INLINE void unzip(vec *a, vec *b) {
  __m256 low = _mm256_permute2f128_ps((__m256)*a, (__m256)*b, 0x20);
  __m256 high = _mm256_permute2f128_ps((__m256)*a, (__m256)*b, 0x31);
  *a = (vec)_mm256_shuffle_ps(low, high, 0x88);
  *b = (vec)_mm256_shuffle_ps(low, high, 0xdd);
}

INLINE vec repeated(const u32 *words, int count) {
  if (count == 1) return splat(*words);
  if (count == 2) return (vec)_mm256_broadcastq_epi64(_mm_loadl_epi64((const void *)words));
  return count == 4 ? (vec)_mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)words)) : *(const vec *)words;
}

#endif

/** Copies each odd lane into the even lane before it. */
INLINE vec odds(vec x) { return (vec)ON(shuffle_epi32)((raw)x, 0xf5); }

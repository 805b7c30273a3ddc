// The native kernels. Each has a counterpart in `../assembly/`, which states its contract. Both must give the same
// bytes.
#pragma once
#include "vector.h"

#define DEGREE 4096
#define POLY_BYTES (4 * DEGREE)
#define COMPACT_BYTES (2 * DEGREE + 64)
/** The number of vectors in a polynomial. */
#define POLY (DEGREE / LANES)
/** The number of vectors in one of the scan's chunks of 16 coefficients. */
#define CHUNK (16 / LANES)

void forwardNtt(vec *poly, const u32 *roots, u32 q);
void inverseNtt(vec *poly, const u32 *roots, u32 q);
void expandPlaintexts(u8 *place, size_t chunkBytes, const u8 *words, vec *work, size_t count, const u32 *roots, u32 q);

void clear(u8 *target, size_t bytes);
void add(vec *target, const vec *source, u32 q);
void shoupQuotients(vec *factor, u32 q);
void multiplyAddPair(vec *targets, const vec *source, const vec *factors, u32 q);
void addTensor(vec *targets, vec *third, const vec *sources, const vec *factors, u32 q);
void scaleSigned(vec *target, const vec *addend, const vec *source, u32 from, u32 scale, u32 to);
void subtractScale(vec *target, const vec *source, u32 scale, u32 q);
void recentre(vec *target, const vec *source, u32 from, u32 to);
void permute(vec *target, const vec *source, const shortVec *order);
void widen(vec *poly, const shortVec *words);
void widenCoefficients(vec *poly, const shortVec *words, u32 q);

void storePlaintexts(u8 *place, size_t chunkBytes, const u8 *polys, size_t gap, size_t count, u32 q);
void storeInput(u8 *place, size_t chunkBytes, const u8 *poly, size_t gap, u32 q);
void scan(u8 *outputs, size_t stride, size_t outputCount, const u8 *inputs, size_t inputStride, size_t inputCount,
          const u8 *matrix, size_t chunkCount, bool adds, u32 q, size_t queryCount, size_t gap);

void blake2xb(u8 *target, const u8 *seed, u32 first, u32 count);
void xorStream(u8 *target, size_t bytes, const u8 *key, u32 a, u32 b, u32 rounds);

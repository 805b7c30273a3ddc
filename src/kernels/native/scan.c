// The lattice scan, and the stores that lay out its operands.
#include "modular.h"

#define BLOCK 16
/** The number of outputs that are computed together, to share the loads of the inputs. Each takes four registers. */
#define TOGETHER (LANES / 4)
/** How far ahead the matrix is prefetched. The processor's own prefetching does not keep up with the scan. */
#define AHEAD_BYTES 8192

INLINE vec lowLimb(vec x) { return (vec)((signedVec)(x << 18) >> 18); }
INLINE vec highLimb(vec x) { return (vec)((signedVec)(x + 8192) >> 14); }
INLINE vec pair(vec first, vec second) { return (first & 0xffff) | second << 16; }
INLINE vec centre(vec x, u32 q) { return shiftUpper(x, q, -q); }

void storePlaintexts(u8 *place, size_t chunkBytes, const u8 *polys, size_t gap, size_t count, u32 q) {
  for (size_t chunk = 0; chunk < POLY; chunk += CHUNK, place += chunkBytes) {
    for (size_t i = 0; i < count * CHUNK; i++) {
      __builtin_prefetch(place + 4 * chunkBytes + sizeof(vec) * i, 1);
      ((vec *)place)[i] = limbsOf(centre(((const vec *)(polys + i / CHUNK * gap))[chunk + i % CHUNK], q));
    }
  }
}

void storeInput(u8 *place, size_t chunkBytes, const u8 *poly, size_t gap, u32 q) {
  Factor radix = constant(1 << 14, q);
  for (size_t i = 0; i < POLY; i++) {
    for (size_t component = 0; component < 2; component++) {
      vec residue = ((const vec *)(poly + component * gap))[i];
      vec x = centre(residue, q), y = centre(fold(times(residue, radix, q), q), q);
      vec *at = (vec *)(place + i / CHUNK * chunkBytes) + 2 * component * CHUNK + i % CHUNK;
      for (int limb = 0; limb < 2; limb++) __builtin_prefetch((u8 *)(at + limb * CHUNK) + 8 * chunkBytes, 1);
      at[0] = pair(lowLimb(x), lowLimb(y));
      at[CHUNK] = pair(highLimb(x), highLimb(y));
    }
  }
}

/** Stores low + 2^14·high mod q, or adds it to what is there. */
INLINE void accumulate(vec *sum, bool adds, vec low, vec high, float ratio, u32 q) {
  vec quotient = rounded(__builtin_convertvector((signedVec)high + ((signedVec)low >> 14), floatVec) * ratio);
  vec rest = low + (high << 14) - quotient * q, residue = lesser(rest, rest + q);
  *sum = adds ? fold(*sum + residue, q) : residue;
}

/**
 * Computes one chunk of `count` outputs from one block of inputs. For each plaintext, it prefetches at `later` and
 * advances that by `step` bytes. It also prefetches later inputs, from `ahead`.
 */
INLINE void multiply(u8 *outputs, size_t stride, int count, const vec *inputs, size_t inputCount, const vec *matrix,
                     const u8 *later, size_t step, const u8 *ahead, bool adds, float ratio, u32 q) {
  for (int part = 0; part < CHUNK; part++) {
    vec sums[TOGETHER][4] = {0};
    for (size_t input = 0; input < inputCount; input++) {
      UNROLLED for (int output = 0; output < count; output++) {
        vec limbs = matrix[(output * inputCount + input) * CHUNK + part];
        if (part == 0) __builtin_prefetch(later), later += step;
        if (part == 0 && output == 0) __builtin_prefetch(ahead + 64 * input);
        UNROLLED for (int i = 0; i < 4; i++)
          sums[output][i] = addDots(sums[output][i], limbs, inputs[(4 * input + i) * CHUNK + part]);
      }
    }
    UNROLLED for (int i = 0; i < 2 * count; i++) {
      const vec *limbs = sums[i / 2] + i % 2 * 2;
      vec *sum = (vec *)(outputs + i / 2 * stride) + i % 2 * POLY + part;
      __builtin_prefetch(sum + CHUNK, 1);
      accumulate(sum, adds, limbs[0], limbs[1], ratio, q);
    }
  }
}

void scan(u8 *outputs, size_t stride, size_t outputCount, const u8 *inputs, size_t inputStride, size_t inputCount,
          const u8 *matrix, size_t chunkCount, bool adds, u32 q, size_t queryCount, size_t gap) {
  float ratio = 16384.0 / q;
  size_t step = 64 / queryCount;
  for (size_t chunk = 0; chunk < chunkCount; chunk++, inputs += inputStride, outputs += 64) {
    for (size_t first = 0; first < inputCount; first += BLOCK) {
      size_t size = inputCount - first < BLOCK ? inputCount - first : BLOCK;
      // Each set of outputs prefetches a quarter of the next block of inputs.
      const u8 *next = first + BLOCK < inputCount ? inputs + 256 * (first + BLOCK) : inputs + inputStride;
      for (size_t output = 0, count; output < outputCount; output += count, matrix += 64 * size * count) {
        count = outputCount - output < TOGETHER ? 1 : TOGETHER;
        // These outputs' plaintexts stay in the first-level cache for all the queries. Each query prefetches its
        // share of the plaintexts further on.
        for (size_t query = 0; query < queryCount; query++) {
          u8 *at = outputs + query * gap + output * stride;
          const vec *block = (const vec *)(inputs + query * gap + 256 * first), *run = (const vec *)matrix;
          const u8 *later = matrix + AHEAD_BYTES + query * step * size * count;
          const u8 *ahead = next + query * gap + output / TOGETHER % 4 * 64 * BLOCK;
          if (count == 1) multiply(at, stride, 1, block, size, run, later, step, ahead, adds || first, ratio, q);
          else multiply(at, stride, TOGETHER, block, size, run, later, step, ahead, adds || first, ratio, q);
        }
      }
    }
  }
}

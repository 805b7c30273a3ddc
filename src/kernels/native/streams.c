// BLAKE2Xb and ChaCha, with a block in each lane.
#include <string.h>
#include "kernels.h"

#define BLOCKS (LANES / 2)
#define LEFT(x, bits) ((x) << (bits) | (x) >> (8 * sizeof((x)[0]) - (bits)))

/**
 * Half of the mixing step that BLAKE2 and ChaCha share. It works on column `i` of a 4×4 state if i < 4, and otherwise
 * on diagonal i − 4.
 */
#define MIX(v, i, word, first, second)                                                               \
  do {                                                                                               \
    int a = i % 4, b = 4 + (i + i / 4) % 4, c = 8 + (i + i / 4 * 2) % 4, d = 12 + (i + i / 4 * 3) % 4; \
    v[a] += v[b] + word, v[d] ^= v[a], v[d] = LEFT(v[d], first);                                     \
    v[c] += v[d], v[b] ^= v[c], v[b] = LEFT(v[b], second);                                           \
  } while (0)

static const u64 IV[8] = {0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
                          0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179};

/** The message schedule of RFC 7693, one hexadecimal digit to an entry. */
static const u64 SIGMA[10] = {0x0123456789abcdef, 0xea489fd61c02b753, 0xb8c052fdae367194, 0x7931dcbe265a40f8,
                              0x905724afe1bc683d, 0x2c6a0b834d75fe19, 0xc51fed4a0763928b, 0xdb7ec13950f4862a,
                              0x6fe9b308c2d714a5, 0xa2847615fb9e3cd0};

/** Writes `count` chain values of 64 bytes. Their node offsets count up from the chain's own. */
static void compress(u8 *target, const u64 chain[8], const u64 message[16], u64 length, bool last, size_t count) {
  for (size_t first = 0; first < count; first += BLOCKS) {
    longVec start[8], v[16];
    UNROLLED for (int i = 0; i < 8; i++) start[i] = (longVec){0} + chain[i], v[8 + i] = (longVec){0} + IV[i];
    start[1] ^= ((longVec)laneNumbers() >> 33) + first;
    UNROLLED for (int i = 0; i < 8; i++) v[i] = start[i];
    v[12] ^= length;
    if (last) v[14] = ~v[14];
    for (int round = 0; round < 12; round++) {
      u64 schedule = SIGMA[round % 10];
      UNROLLED for (int i = 0; i < 8; i++) {
        MIX(v, i, message[schedule >> (60 - 8 * i) & 15], 32, 40);
        MIX(v, i, message[schedule >> (56 - 8 * i) & 15], 48, 1);
      }
    }
    u64 words[8][BLOCKS];
    UNROLLED for (int i = 0; i < 8; i++) *(longVec *)words[i] = start[i] ^ v[i] ^ v[8 + i];
    for (size_t block = 0; block < BLOCKS && first + block < count; block++)
      for (int i = 0; i < 8; i++) memcpy(target + 64 * (first + block) + 8 * i, &words[i][block], 8);
  }
}

static void startChain(u64 chain[8], u64 word0, u64 word2) {
  memcpy(chain, IV, sizeof IV);
  chain[0] ^= word0, chain[1] ^= (u64)4096 << 32, chain[2] ^= word2;
}

void blake2xb(u8 *target, const u8 *seed, u32 first, u32 count) {
  u64 chain[8], keyed[8], key[16] = {0}, root[16] = {0};
  memcpy(key, seed, 64);
  startChain(chain, 0x01014040, 0);
  compress((u8 *)keyed, chain, key, 128, false, 1);
  startChain(chain, (u64)64 << 32 | 64, 64 << 8);
  for (size_t i = 0; i < count; i++) {
    compress((u8 *)root, keyed, (u64[16]){(u32)(first + i)}, 136, true, 1);
    compress(target + 4096 * i, chain, root, 64, true, 64);
  }
}

void xorStream(u8 *target, size_t bytes, const u8 *key, u32 a, u32 b, u32 rounds) {
  u32 words[16] = {0x61707865, 0x3320646e, 0x79622d32, 0x6b206574, [13] = a, b};
  memcpy(words + 4, key, 32);
  for (size_t done = 0; done < bytes; done += 64 * LANES) {
    vec start[16], v[16], w[16];
    UNROLLED for (int i = 0; i < 16; i++) v[i] = start[i] = splat(words[i]);
    v[12] = start[12] = laneNumbers() + (u32)(done / 64);
    for (u32 round = 0; round < rounds; round += 2) {
      UNROLLED for (int i = 0; i < 8; i++) {
        MIX(v, i, 0, 16, 12);
        MIX(v, i, 0, 8, 7);
      }
    }
    UNROLLED for (int i = 0; i < 16; i++) v[i] += start[i];
    // Four perfect shuffles bring each block's 16 words together.
    UNROLLED for (int shuffle = 0; shuffle < 4; shuffle++) {
      UNROLLED for (int i = 0; i < 8; i++) w[2 * i] = v[i], w[2 * i + 1] = v[8 + i], zip(w + 2 * i, w + 2 * i + 1);
      UNROLLED for (int i = 0; i < 16; i++) v[i] = w[i];
    }
    UNROLLED for (size_t i = 0; i < 16; i++) if (done + i * sizeof(vec) < bytes) ((vec *)(target + done))[i] ^= v[i];
  }
}

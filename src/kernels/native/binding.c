// The kernels as Node-API functions. `this` is a view of the memory, and the arguments are those of the WebAssembly
// kernels. An address becomes a pointer only here, once all that the kernel will touch is known to lie in the memory.
#include <node_api.h>
#include <setjmp.h>
#include <string.h>
#include <sys/mman.h>
#include "kernels.h"

#ifndef MADV_HUGEPAGE
#define MADV_HUGEPAGE MADV_NORMAL
#endif

#define MAX_ARGUMENTS 12
#define OUT_OF_BOUNDS "a kernel's argument is out of bounds"
/** Where a table's plain roots start, as `ntt-tables.ts` lays it out. */
#define ROOTS_OFFSET (64 + 36 * 2048)
/** The scan's operands are stored in chunks of 16 coefficients, and its inputs in blocks. See `../assembly/scan.ts`. */
#define CHUNKS_PER_POLY 256
#define POLY_CHUNK_BYTES 64
#define INPUT_CHUNK_BYTES 256
#define INPUTS_PER_BLOCK 16
/** An array with a 16-bit word for each coefficient. */
#define WORDS_BYTES (2 * DEGREE)
/** The part of a compact plaintext that is read: its words, and then the escape word in 32 bits. */
#define COMPACT_READ_BYTES (WORDS_BYTES + 4)
/** `clear` works on whole WebAssembly vectors, and `xorStream` on four ChaCha blocks at a time. */
#define CLEAR_UNIT_BYTES 16
#define STREAM_UNIT_BYTES 256
#define CHACHA_KEY_BYTES 32
#define BLAKE_SEED_BYTES 64
#define BLAKE_BUFFER_BYTES 4096

/** One call from JavaScript. A failed check jumps to `refusal`, before the kernel has started. */
typedef struct {
  u8 *memory;
  size_t size;
  u64 argument[MAX_ARGUMENTS];
  jmp_buf refusal;
} Call;

/** Returns `value`, or refuses the call if it is outside [least, most]. */
static u64 within(Call *call, u64 value, u64 least, u64 most) {
  if (value < least || value > most) _longjmp(call->refusal, 1);
  return value;
}

/** Returns a pointer to address `start`, or refuses the call if the `bytes` from there are not all in the memory. */
static void *range(Call *call, u64 start, u64 bytes) {
  return call->memory + within(call, start, 0, call->size - within(call, bytes, 0, call->size));
}

/** The distance from the start of the first to the end of the last of `count` buffers that start `stride` apart. */
static u64 extent(u64 count, u64 stride, u64 bytes) { return (count - 1) * stride + bytes; }

// Each macro reads the argument at position `i`, and checks it. Arguments have 32 bits and counts are at most 2^16,
// so no size that is computed from them overflows 64 bits.

/** Any number. It is not checked. */
#define NUMBER(i) call->argument[i]
/** A number, rounded up to a multiple of `unit`. */
#define ROUNDED(i, unit) ((NUMBER(i) + unit - 1) / unit * unit)
#define COUNT(i) within(call, NUMBER(i), 1, 1 << 16)
#define MODULUS(i) within(call, NUMBER(i), 3, 1 << 29)
/** The address of a buffer of this many bytes. */
#define BYTES(i, bytes) range(call, NUMBER(i), bytes)
/** The address of this many adjacent polynomials. */
#define POLYS(i, count) BYTES(i, (count) * POLY_BYTES)
/** The address of an NTT table. Gives a pointer to its plain roots, which their quotients follow. */
#define ROOTS(i) range(call, NUMBER(i) + ROOTS_OFFSET, 2 * POLY_BYTES)

/** Checks all chunks of `count` consecutive plaintexts in a matrix, and returns a pointer to the first chunk. */
static void *plaintextsAt(Call *call, u64 matrix, u64 output, u64 outputCount, u64 input, u64 inputCount, u64 count) {
  u64 blockStart = within(call, input - input % INPUTS_PER_BLOCK, 0, inputCount);
  u64 blockSize = inputCount - blockStart < INPUTS_PER_BLOCK ? inputCount - blockStart : INPUTS_PER_BLOCK;
  u64 start = matrix + POLY_CHUNK_BYTES * (blockStart * outputCount + output * blockSize + input - blockStart);
  u64 chunkStride = POLY_CHUNK_BYTES * outputCount * inputCount;
  return range(call, start, extent(CHUNKS_PER_POLY, chunkStride, POLY_CHUNK_BYTES * count));
}

// The bounds of each kernel. Each enum names the positions of the arguments, in the order of the kernel's signature
// in `../assembly/`.

static void forwardNttCall(Call *call) {
  enum { POLYNOMIAL, TABLE, Q };
  forwardNtt(POLYS(POLYNOMIAL, 1), ROOTS(TABLE), MODULUS(Q));
}

static void inverseNttCall(Call *call) {
  enum { POLYNOMIAL, TABLE, Q };
  inverseNtt(POLYS(POLYNOMIAL, 1), ROOTS(TABLE), MODULUS(Q));
}

static void clearCall(Call *call) {
  enum { TARGET, LENGTH };
  u64 bytes = ROUNDED(LENGTH, CLEAR_UNIT_BYTES);
  clear(BYTES(TARGET, bytes), bytes);
}

static void addCall(Call *call) {
  enum { TARGET, SOURCE, Q };
  add(POLYS(TARGET, 1), POLYS(SOURCE, 1), MODULUS(Q));
}

// In the next three kernels a factor counts as two polynomials, because its Shoup quotients follow it.

static void shoupQuotientsCall(Call *call) {
  enum { FACTOR, Q };
  shoupQuotients(POLYS(FACTOR, 2), MODULUS(Q));
}

static void multiplyAddPairCall(Call *call) {
  enum { TARGETS, SOURCE, FACTORS, Q };
  multiplyAddPair(POLYS(TARGETS, 2), POLYS(SOURCE, 1), POLYS(FACTORS, 4), MODULUS(Q));
}

static void addTensorCall(Call *call) {
  enum { TARGETS, THIRD, SOURCES, FACTORS, Q };
  addTensor(POLYS(TARGETS, 2), POLYS(THIRD, 1), POLYS(SOURCES, 2), POLYS(FACTORS, 4), MODULUS(Q));
}

static void scaleSignedCall(Call *call) {
  enum { TARGET, ADDEND, SOURCE, FROM, SCALE, TO };
  const vec *addend = NUMBER(ADDEND) ? POLYS(ADDEND, 1) : NULL;
  scaleSigned(POLYS(TARGET, 1), addend, POLYS(SOURCE, 1), MODULUS(FROM), NUMBER(SCALE), MODULUS(TO));
}

static void subtractScaleCall(Call *call) {
  enum { TARGET, SOURCE, SCALE, Q };
  subtractScale(POLYS(TARGET, 1), POLYS(SOURCE, 1), NUMBER(SCALE), MODULUS(Q));
}

static void recentreCall(Call *call) {
  enum { TARGET, SOURCE, FROM, TO };
  recentre(POLYS(TARGET, 1), POLYS(SOURCE, 1), MODULUS(FROM), MODULUS(TO));
}

static void permuteCall(Call *call) {
  enum { TARGET, SOURCE, ORDER };
  permute(POLYS(TARGET, 1), POLYS(SOURCE, 1), BYTES(ORDER, WORDS_BYTES));
}

static void widenCall(Call *call) {
  enum { POLYNOMIAL, WORDS };
  widen(POLYS(POLYNOMIAL, 1), BYTES(WORDS, WORDS_BYTES));
}

static void widenCoefficientsCall(Call *call) {
  enum { POLYNOMIAL, WORDS, Q };
  widenCoefficients(POLYS(POLYNOMIAL, 1), BYTES(WORDS, COMPACT_READ_BYTES), MODULUS(Q));
}

static void storePlaintextsCall(Call *call) {
  enum { MATRIX, OUTPUT, OUTPUT_COUNT, INPUT, INPUT_COUNT, POLYNOMIALS, GAP, PLAINTEXT_COUNT, Q };
  u64 outputCount = COUNT(OUTPUT_COUNT), inputCount = COUNT(INPUT_COUNT), count = COUNT(PLAINTEXT_COUNT);
  u8 *place = plaintextsAt(call, NUMBER(MATRIX), NUMBER(OUTPUT), outputCount, NUMBER(INPUT), inputCount, count);
  const u8 *polys = BYTES(POLYNOMIALS, extent(count, NUMBER(GAP), POLY_BYTES));
  storePlaintexts(place, POLY_CHUNK_BYTES * outputCount * inputCount, polys, NUMBER(GAP), count, MODULUS(Q));
}

static void expandPlaintextsCall(Call *call) {
  enum { MATRIX, OUTPUT, OUTPUT_COUNT, INPUT, INPUT_COUNT, WORDS, WORK, PLAINTEXT_COUNT, TABLE, Q };
  u64 outputCount = COUNT(OUTPUT_COUNT), inputCount = COUNT(INPUT_COUNT), count = COUNT(PLAINTEXT_COUNT);
  u8 *place = plaintextsAt(call, NUMBER(MATRIX), NUMBER(OUTPUT), outputCount, NUMBER(INPUT), inputCount, count);
  const u8 *words = BYTES(WORDS, extent(count, COMPACT_BYTES, COMPACT_READ_BYTES));
  u64 chunkStride = POLY_CHUNK_BYTES * outputCount * inputCount;
  expandPlaintexts(place, chunkStride, words, POLYS(WORK, 1), count, ROOTS(TABLE), MODULUS(Q));
}

static void storeInputCall(Call *call) {
  enum { INPUTS, INDEX, INPUT_COUNT, POLYNOMIALS, GAP, Q };
  u64 start = NUMBER(INPUTS) + INPUT_CHUNK_BYTES * NUMBER(INDEX);
  u64 chunkStride = INPUT_CHUNK_BYTES * COUNT(INPUT_COUNT);
  u8 *place = range(call, start, extent(CHUNKS_PER_POLY, chunkStride, INPUT_CHUNK_BYTES));
  const u8 *polys = BYTES(POLYNOMIALS, extent(2, NUMBER(GAP), POLY_BYTES));
  storeInput(place, chunkStride, polys, NUMBER(GAP), MODULUS(Q));
}

static void scanCall(Call *call) {
  enum { OUTPUTS, STRIDE, OUTPUT_COUNT, INPUTS, INPUT_STRIDE, INPUT_COUNT, MATRIX, CHUNK_COUNT, ADDS, Q, QUERY_COUNT, GAP };
  u64 outputCount = COUNT(OUTPUT_COUNT), inputCount = COUNT(INPUT_COUNT);
  u64 chunkCount = COUNT(CHUNK_COUNT), queryCount = COUNT(QUERY_COUNT);
  // An output is two adjacent polynomials, and the scan writes `chunkCount` chunks of each.
  u64 outputBytesPerQuery = extent(outputCount, NUMBER(STRIDE), POLY_BYTES + POLY_CHUNK_BYTES * chunkCount);
  u64 inputBytesPerQuery = extent(chunkCount, NUMBER(INPUT_STRIDE), INPUT_CHUNK_BYTES * inputCount);
  u8 *outputs = BYTES(OUTPUTS, extent(queryCount, NUMBER(GAP), outputBytesPerQuery));
  const u8 *inputs = BYTES(INPUTS, extent(queryCount, NUMBER(GAP), inputBytesPerQuery));
  const u8 *matrix = BYTES(MATRIX, POLY_CHUNK_BYTES * outputCount * inputCount * chunkCount);
  scan(outputs, NUMBER(STRIDE), outputCount, inputs, NUMBER(INPUT_STRIDE), inputCount, matrix, chunkCount, NUMBER(ADDS),
       MODULUS(Q), queryCount, NUMBER(GAP));
}

// The next two kernels keep their state on the stack, so they ignore the `work` argument that WebAssembly's take last.

static void blake2xbCall(Call *call) {
  enum { TARGET, SEED, FIRST_BUFFER, BUFFER_COUNT };
  u64 count = COUNT(BUFFER_COUNT);
  blake2xb(BYTES(TARGET, BLAKE_BUFFER_BYTES * count), BYTES(SEED, BLAKE_SEED_BYTES), NUMBER(FIRST_BUFFER), count);
}

static void xorStreamCall(Call *call) {
  enum { TARGET, LENGTH, KEY, NONCE_A, NONCE_B, ROUNDS };
  u64 bytes = ROUNDED(LENGTH, STREAM_UNIT_BYTES);
  xorStream(BYTES(TARGET, bytes), bytes, BYTES(KEY, CHACHA_KEY_BYTES), NUMBER(NONCE_A), NUMBER(NONCE_B), COUNT(ROUNDS));
}

/** Asks for huge pages, because page faults and TLB misses take much of a scan's time. The system may refuse. */
static void preferHugePagesCall(Call *call) {
  size_t skipped = -(uintptr_t)call->memory % 4096;
  if (call->size > skipped) madvise(call->memory + skipped, (call->size - skipped) / 4096 * 4096, MADV_HUGEPAGE);
}

/** The exported kernels. Each `name` is served by the function `nameCall` above. */
#define KERNELS(X)                                                                                          \
  X(forwardNtt) X(inverseNtt) X(clear) X(add) X(shoupQuotients) X(multiplyAddPair) X(addTensor)             \
  X(scaleSigned) X(subtractScale) X(recentre) X(permute) X(widen) X(widenCoefficients) X(storePlaintexts)   \
  X(expandPlaintexts) X(storeInput) X(scan) X(blake2xb) X(xorStream) X(preferHugePages)

static bool readCall(napi_env env, napi_callback_info info, Call *call, void **kernel) {
  size_t count = MAX_ARGUMENTS;
  napi_value values[MAX_ARGUMENTS], view;
  if (napi_get_cb_info(env, info, &count, values, &view, kernel) != napi_ok) return false;
  if (napi_get_typedarray_info(env, view, NULL, &call->size, (void **)&call->memory, NULL, NULL) != napi_ok) return false;
  for (size_t i = 0; i < MAX_ARGUMENTS; i++) {
    u32 value = 0;
    if (i < count && napi_get_value_uint32(env, values[i], &value) != napi_ok) return false;
    call->argument[i] = value;
  }
  return true;
}

static napi_value run(napi_env env, napi_callback_info info) {
  Call call;
  void *kernel;
  if (!readCall(env, info, &call, &kernel)) napi_throw_type_error(env, NULL, "a kernel takes a memory and numbers");
  else if (_setjmp(call.refusal)) napi_throw_range_error(env, NULL, OUT_OF_BOUNDS);
  else ((void (*)(Call *))kernel)(&call);
  return NULL;
}

typedef struct __attribute__((packed)) {
  u32 to, from;
} Move;

static bool readView(napi_env env, napi_value view, size_t *size, void *start) {
  return napi_get_dataview_info(env, view, size, start, NULL, NULL) == napi_ok;
}

/** Copies scattered ranges from one buffer to another. This is the only kernel that spans two memories. */
static napi_value copyScattered(napi_env env, napi_callback_info info) {
  enum { TARGET, SOURCE, MOVES, MOVE_COUNT, LENGTH, ARGUMENT_COUNT };
  size_t given = ARGUMENT_COUNT, targetBytes, sourceBytes, movesBytes;
  napi_value values[ARGUMENT_COUNT];
  u8 *target, *source;
  const Move *moves;
  u32 count, length;
  if (napi_get_cb_info(env, info, &given, values, NULL, NULL) != napi_ok ||
      !readView(env, values[TARGET], &targetBytes, &target) ||
      !readView(env, values[SOURCE], &sourceBytes, &source) ||
      !readView(env, values[MOVES], &movesBytes, &moves) ||
      napi_get_value_uint32(env, values[MOVE_COUNT], &count) != napi_ok ||
      napi_get_value_uint32(env, values[LENGTH], &length) != napi_ok) {
    napi_throw_type_error(env, NULL, "copyScattered takes three views and two numbers");
    return NULL;
  }
  bool isInside = count <= movesBytes / sizeof(Move);
  // Prefetching every source first lets the cache misses overlap. A prefetch cannot fault, so it needs no bounds
  // check.
  for (size_t i = 0; isInside && i < count; i++) {
    __builtin_prefetch(source + moves[i].from);
    __builtin_prefetch(source + moves[i].from + length - 1);
  }
  for (size_t i = 0; isInside && i < count; i++) {
    Move move = moves[i];
    isInside = (u64)move.to + length <= targetBytes && (u64)move.from + length <= sourceBytes;
    if (isInside) memmove(target + move.to, source + move.from, length);
  }
  if (!isInside) napi_throw_range_error(env, NULL, OUT_OF_BOUNDS);
  return NULL;
}

/**
 * Registers the kernels. This function is compiled without AVX, so it runs on any x86-64. It exports nothing if the
 * processor lacks the instructions that the kernels need.
 */
__attribute__((target("no-avx"), visibility("default"))) napi_value napi_register_module_v1(napi_env env, napi_value exports) {
#define DESCRIBE(name) {#name, NULL, run, NULL, NULL, NULL, napi_enumerable, (void *)name##Call},
  static const napi_property_descriptor kernels[] = {
      KERNELS(DESCRIBE){"copyScattered", NULL, copyScattered, NULL, NULL, NULL, napi_enumerable, NULL}};
  __builtin_cpu_init();
  bool runs = __builtin_cpu_supports("avx2");
  if (LANES == 16) runs = runs && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vnni");
  if (runs) napi_define_properties(env, exports, sizeof kernels / sizeof *kernels, kernels);
  return exports;
}

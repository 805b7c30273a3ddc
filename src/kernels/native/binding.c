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

typedef struct {
  u8 *memory;
  size_t size;
  u64 argument[MAX_ARGUMENTS];
  jmp_buf refusal;
} Call;

static u64 within(Call *call, u64 value, u64 least, u64 most) {
  if (value < least || value > most) _longjmp(call->refusal, 1);
  return value;
}

static void *range(Call *call, u64 start, u64 bytes) {
  return call->memory + within(call, start, 0, call->size - within(call, bytes, 0, call->size));
}

/** What `count` runs of `bytes` cover, when they start `stride` apart. */
static u64 extent(u64 count, u64 stride, u64 bytes) { return (count - 1) * stride + bytes; }

// Arguments have 32 bits and counts 16, so no size overflows.
#define NUMBER(i) call->argument[i]
#define COUNT(i) within(call, NUMBER(i), 1, 1 << 16)
#define MODULUS(i) within(call, NUMBER(i), 3, 1 << 29)
#define BYTES(i, bytes) range(call, NUMBER(i), bytes)
#define POLYS(i, count) BYTES(i, (count) * POLY_BYTES)
#define ROUNDED(i, unit) ((NUMBER(i) + unit - 1) / unit * unit)
#define QUERIES(bytes) extent(COUNT(10), NUMBER(11), bytes)
#define ROOTS(i) range(call, NUMBER(i) + ROOTS_OFFSET, 2 * POLY_BYTES)

static void *plaintextsAt(Call *call, u64 count) {
  u64 output = NUMBER(1), outputs = COUNT(2), input = NUMBER(3), inputs = COUNT(4), first = input - input % 16;
  u64 size = inputs - within(call, first, 0, inputs) < 16 ? inputs - first : 16;
  u64 start = NUMBER(0) + 64 * (first * outputs + output * size + input - first);
  return range(call, start, extent(256, 64 * outputs * inputs, 64 * count));
}

/** Page faults and misses of the address cache are much of a scan's time. The advice may be refused. */
static void preferHugePages(u8 *memory, size_t size) {
  size_t skipped = -(uintptr_t)memory % 4096;
  if (size > skipped) madvise(memory + skipped, (size - skipped) / 4096 * 4096, MADV_HUGEPAGE);
}

#define KERNELS(X)                                                                                               \
  X(forwardNtt, POLYS(0, 1), ROOTS(1), MODULUS(2))                                                               \
  X(inverseNtt, POLYS(0, 1), ROOTS(1), MODULUS(2))                                                               \
  X(clear, BYTES(0, ROUNDED(1, 16)), ROUNDED(1, 16))                                                             \
  X(add, POLYS(0, 1), POLYS(1, 1), MODULUS(2))                                                                   \
  X(shoupQuotients, POLYS(0, 2), MODULUS(1))                                                                     \
  X(multiplyAddPair, POLYS(0, 2), POLYS(1, 1), POLYS(2, 4), MODULUS(3))                                          \
  X(addTensor, POLYS(0, 2), POLYS(1, 1), POLYS(2, 2), POLYS(3, 4), MODULUS(4))                                   \
  X(scaleSigned, POLYS(0, 1), NUMBER(1) ? POLYS(1, 1) : NULL, POLYS(2, 1), MODULUS(3), NUMBER(4), MODULUS(5))    \
  X(subtractScale, POLYS(0, 1), POLYS(1, 1), NUMBER(2), MODULUS(3))                                              \
  X(recentre, POLYS(0, 1), POLYS(1, 1), MODULUS(2), MODULUS(3))                                                  \
  X(permute, POLYS(0, 1), POLYS(1, 1), BYTES(2, 2 * DEGREE))                                                     \
  X(widen, POLYS(0, 1), BYTES(1, 2 * DEGREE))                                                                    \
  X(widenCoefficients, POLYS(0, 1), BYTES(1, 2 * DEGREE + 4), MODULUS(2))                                        \
  X(storePlaintexts, plaintextsAt(call, COUNT(7)), 64 * NUMBER(2) * NUMBER(4),                                   \
    BYTES(5, extent(COUNT(7), NUMBER(6), POLY_BYTES)), NUMBER(6), COUNT(7), MODULUS(8))                          \
  X(expandPlaintexts, plaintextsAt(call, COUNT(7)), 64 * NUMBER(2) * NUMBER(4),                                  \
    BYTES(5, extent(COUNT(7), COMPACT_BYTES, 2 * DEGREE + 4)), POLYS(6, 1), COUNT(7), ROOTS(8), MODULUS(9))      \
  X(storeInput, range(call, NUMBER(0) + 256 * NUMBER(1), extent(256, 256 * COUNT(2), 256)), 256 * COUNT(2),      \
    BYTES(3, NUMBER(4) + POLY_BYTES), NUMBER(4), MODULUS(5))                                                     \
  X(scan, BYTES(0, QUERIES(extent(COUNT(2), NUMBER(1), POLY_BYTES + 64 * COUNT(7)))), NUMBER(1), COUNT(2),       \
    BYTES(3, QUERIES(extent(COUNT(7), NUMBER(4), 256 * COUNT(5)))), NUMBER(4), COUNT(5),                         \
    BYTES(6, 64 * COUNT(2) * COUNT(5) * COUNT(7)), COUNT(7), NUMBER(8), MODULUS(9), COUNT(10), NUMBER(11))       \
  X(blake2xb, BYTES(0, 4096 * COUNT(3)), BYTES(1, 64), NUMBER(2), COUNT(3))                                      \
  X(xorStream, BYTES(0, ROUNDED(1, 256)), ROUNDED(1, 256), BYTES(2, 32), NUMBER(3), NUMBER(4), COUNT(5))         \
  X(preferHugePages, call->memory, call->size)

#define DEFINE(name, ...) \
  static void name##Call(Call *call) { name(__VA_ARGS__); }
KERNELS(DEFINE)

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

/** The one kernel that spans two memories: (target, source, moves, count, length). */
static napi_value copyScattered(napi_env env, napi_callback_info info) {
  size_t given = 5, targetBytes, sourceBytes, movesBytes;
  napi_value values[5];
  u8 *target, *source;
  const Move *moves;
  u32 count, length;
  if (napi_get_cb_info(env, info, &given, values, NULL, NULL) != napi_ok || !readView(env, values[0], &targetBytes, &target) ||
      !readView(env, values[1], &sourceBytes, &source) || !readView(env, values[2], &movesBytes, &moves) ||
      napi_get_value_uint32(env, values[3], &count) != napi_ok || napi_get_value_uint32(env, values[4], &length) != napi_ok) {
    napi_throw_type_error(env, NULL, "copyScattered takes three views and two numbers");
    return NULL;
  }
  bool isInside = count <= movesBytes / sizeof(Move);
  // Fetching them all first lets the misses overlap. A prefetch cannot fault.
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

/** This runs on any x86-64. It exports nothing if the processor lacks the instructions of the rest. */
__attribute__((target("no-avx"), visibility("default"))) napi_value napi_register_module_v1(napi_env env, napi_value exports) {
#define DESCRIBE(name, ...) {#name, NULL, run, NULL, NULL, NULL, napi_enumerable, (void *)name##Call},
  static const napi_property_descriptor kernels[] = {
      KERNELS(DESCRIBE){"copyScattered", NULL, copyScattered, NULL, NULL, NULL, napi_enumerable, NULL}};
  __builtin_cpu_init();
  bool runs = __builtin_cpu_supports("avx2");
  if (LANES == 16) runs = runs && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vnni");
  if (runs) napi_define_properties(env, exports, sizeof kernels / sizeof *kernels, kernels);
  return exports;
}

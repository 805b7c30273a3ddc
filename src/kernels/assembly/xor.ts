// The scan of two-server PIR.

function maskOf(selector: usize, column: usize): v128 {
  return i32x4.splat(-((i32(load<u8>(selector + (column >> 3))) >> i32(column & 7)) & 1))
}

/**
 * XORs into `sum` the columns whose bit is set in `selector`. `columnBytes` is a multiple of 16.
 *
 * It reads every column, in four sequential streams, and masks half away. Skipping them is slower, since columns
 * are short and the gaps defeat the processor's prefetching.
 */
export function xorColumns(
  sum: usize,
  columns: usize,
  columnBytes: usize,
  count: usize,
  selector: usize,
): void {
  const end = sum + columnBytes
  const quarter = count >> 2
  const gap = quarter * columnBytes
  for (let column: usize = 0; column < quarter; column++) {
    const a = inline.always(maskOf(selector, column))
    const b = inline.always(maskOf(selector, column + quarter))
    const c = inline.always(maskOf(selector, column + 2 * quarter))
    const d = inline.always(maskOf(selector, column + 3 * quarter))
    for (let at = sum; at < end; at += 16, columns += 16) {
      const first = v128.xor(v128.and(a, v128.load(columns)), v128.and(b, v128.load(columns + gap)))
      const second = v128.xor(
        v128.and(c, v128.load(columns + 2 * gap)),
        v128.and(d, v128.load(columns + 3 * gap)),
      )
      v128.store(at, v128.xor(v128.load(at), v128.xor(first, second)))
    }
  }
  columns += 3 * gap
  for (let column: usize = 4 * quarter; column < count; column++) {
    const mask = maskOf(selector, column)
    for (let at = sum; at < end; at += 16, columns += 16)
      v128.store(at, v128.xor(v128.load(at), v128.and(mask, v128.load(columns))))
  }
}

/** Reads a multiple of 64 bytes and does next to nothing with them: the limit that benchmarks compare scans to. */
export function readAll(start: usize, bytes: usize): u32 {
  let sum = i32x4.splat(0)
  for (let at = start; at < start + bytes; at += 64) {
    sum = v128.xor(
      sum,
      v128.xor(v128.xor(v128.load(at), v128.load(at, 16)), v128.xor(v128.load(at, 32), v128.load(at, 48))),
    )
  }
  return i32x4.extract_lane(sum, 0)
}

// The scan of two-server PIR.

function maskOf(selector: usize, column: usize): v128 {
  return i32x4.splat(-((i32(load<u8>(selector + (column >> 3))) >> i32(column & 7)) & 1))
}

/**
 * The scan for columns of up to four vectors, whose sum fits in registers. It reads four sequential streams, eight
 * columns from each at a time. The last `count` mod 32 columns are left for the caller.
 */
function xorNarrow(sum: usize, columns: usize, vectors: usize, count: usize, selector: usize): void {
  const quarter = count >> 5
  let a = i32x4.splat(0)
  let b = a
  let c = a
  let d = a
  for (let byte: usize = 0; byte < quarter; byte++) {
    for (let stream = byte; stream < 4 * quarter; stream += quarter) {
      const bits = v128.load8_splat(selector + stream)
      let bit = i8x16.splat(1)
      for (
        let at = columns + 128 * vectors * stream, end = at + 128 * vectors;
        at < end;
        at += 16 * vectors
      ) {
        const mask = i8x16.eq(v128.and(bits, bit), bit)
        bit = i8x16.add(bit, bit)
        a = v128.xor(a, v128.and(mask, v128.load(at)))
        if (vectors > 1) b = v128.xor(b, v128.and(mask, v128.load(at, 16)))
        if (vectors > 2) c = v128.xor(c, v128.and(mask, v128.load(at, 32)))
        if (vectors > 3) d = v128.xor(d, v128.and(mask, v128.load(at, 48)))
      }
    }
  }
  v128.store(sum, v128.xor(a, v128.load(sum)))
  if (vectors > 1) v128.store(sum, v128.xor(b, v128.load(sum, 16)), 16)
  if (vectors > 2) v128.store(sum, v128.xor(c, v128.load(sum, 32)), 32)
  if (vectors > 3) v128.store(sum, v128.xor(d, v128.load(sum, 48)), 48)
}

/**
 * XORs into `sum` the columns whose bit is set in `selector`. `columnBytes` must be a multiple of 16.
 *
 * It reads every column, in four sequential streams, and masks away those that are not selected. Skipping them is
 * slower, since columns are short and the gaps defeat the processor's prefetching.
 */
export function xorColumns(
  sum: usize,
  columns: usize,
  columnBytes: usize,
  count: usize,
  selector: usize,
): void {
  if (columnBytes <= 64) {
    if (columnBytes == 16) inline.always(xorNarrow(sum, columns, 1, count, selector))
    else if (columnBytes == 32) inline.always(xorNarrow(sum, columns, 2, count, selector))
    else if (columnBytes == 48) inline.always(xorNarrow(sum, columns, 3, count, selector))
    else inline.always(xorNarrow(sum, columns, 4, count, selector))
    columns += (count & ~31) * columnBytes
    selector += (count & ~31) >> 3
    count &= 31
  }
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

/**
 * Reads a multiple of 64 bytes and does almost nothing with them. Benchmarks use it to measure the memory bandwidth
 * that limits a scan.
 */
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

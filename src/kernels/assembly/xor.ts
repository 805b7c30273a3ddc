// The scan of two-server PIR.

/**
 * XORs into `sum` the columns whose bit is set in `selector`. `columnBytes` is a multiple of 16, and
 * `chosen` has room for a word for each column.
 */
export function xorColumns(
  sum: usize,
  columns: usize,
  columnBytes: usize,
  count: usize,
  selector: usize,
  chosen: usize,
): void {
  // The bits are random, so a branch on each would be mispredicted half the time.
  let end = chosen
  for (let column: usize = 0; column < count; column++) {
    store<u32>(end, u32(columns + column * columnBytes))
    end += 4 * ((usize(load<u8>(selector + (column >> 3))) >> (column & 7)) & 1)
  }
  for (; chosen + 16 <= end; chosen += 16) {
    const a = usize(load<u32>(chosen))
    const b = usize(load<u32>(chosen, 4))
    const c = usize(load<u32>(chosen, 8))
    const d = usize(load<u32>(chosen, 12))
    for (let i: usize = 0; i < columnBytes; i += 16) {
      const four = v128.xor(
        v128.xor(v128.load(a + i), v128.load(b + i)),
        v128.xor(v128.load(c + i), v128.load(d + i)),
      )
      v128.store(sum + i, v128.xor(v128.load(sum + i), four))
    }
  }
  for (; chosen < end; chosen += 4) {
    const column = usize(load<u32>(chosen))
    for (let i: usize = 0; i < columnBytes; i += 16)
      v128.store(sum + i, v128.xor(v128.load(sum + i), v128.load(column + i)))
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

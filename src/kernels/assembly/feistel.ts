// The inverse of the Feistel network in `src/math/permutation.ts`. A value is two 16-bit digits in base `side`. A
// table holds the round functions, as a row of `side` digits for each round.

/** Turns `count` random 32-bit words into a table, in place. */
export function feistelTable(words: usize, count: usize, side: u32): void {
  for (let i: usize = 0; i < count; i++) store<u16>(words + 2 * i, load<u32>(words + 4 * i) % side)
}

function entryOf(row: usize, digit: usize): usize {
  return row + 2 * usize(load<u16>(digit))
}

/**
 * Undoes one round, eight digits at a time. It looks each source digit up in `row`, and subtracts the entry from the
 * target digit modulo `side`.
 */
function undoRound(targets: usize, sources: usize, bytes: usize, row: usize, side: u32): void {
  for (let offset: usize = 0; offset < bytes; offset += 16) {
    const at = sources + offset
    let entries = v128.load16_splat(inline.always(entryOf(row, at)))
    entries = v128.load16_lane(inline.always(entryOf(row, at + 2)), entries, 1)
    entries = v128.load16_lane(inline.always(entryOf(row, at + 4)), entries, 2)
    entries = v128.load16_lane(inline.always(entryOf(row, at + 6)), entries, 3)
    entries = v128.load16_lane(inline.always(entryOf(row, at + 8)), entries, 4)
    entries = v128.load16_lane(inline.always(entryOf(row, at + 10)), entries, 5)
    entries = v128.load16_lane(inline.always(entryOf(row, at + 12)), entries, 6)
    entries = v128.load16_lane(inline.always(entryOf(row, at + 14)), entries, 7)
    const digits = v128.load(targets + offset)
    const borrow = v128.andnot(i16x8.splat(i16(side)), i16x8.ge_u(digits, entries))
    v128.store(targets + offset, i16x8.add(i16x8.sub(digits, entries), borrow))
  }
}

/** Cycle walking: applies the inverse network again and again, until the value is below `size`. */
function walkBack(left: i32, right: i32, table: usize, side: i32, rounds: i32, size: u32): u32 {
  while (u32(left * side + right) >= size) {
    for (let round = rounds - 1; round >= 0; round--) {
      const difference = right - i32(load<u16>(table + 2 * (round * side + left)))
      right = left
      left = difference + ((difference >> 31) & side)
    }
  }
  return left * side + right
}

/**
 * Replaces each 32-bit image by its preimage, and leaves any value of `size` or more unchanged. `rounds` must be
 * even. Both `values` and `work` need space for `count` values, rounded up to a multiple of 8.
 */
export function feistelBackward(
  values: usize,
  count: usize,
  table: usize,
  side: u32,
  rounds: i32,
  size: u32,
  work: usize,
): void {
  const bytes: usize = 2 * ((count + 7) & ~7)
  const lefts = work
  const rights = work + bytes
  // Multiplying by this divides exactly, since an image times `side` is under 2^48.
  const inverse = (u64(1) << 48) / side + 1
  for (let offset: usize = 0; offset < bytes; offset += 2) {
    const image = min(load<u32>(values + 2 * offset), size - 1)
    const left = u32((inverse * image) >> 48)
    store<u16>(lefts + offset, left)
    store<u16>(rights + offset, image - left * side)
  }
  for (let round = rounds - 1; round > 0; round -= 2) {
    undoRound(rights, lefts, bytes, table + 2 * side * round, side)
    undoRound(lefts, rights, bytes, table + 2 * side * (round - 1), side)
  }
  for (let offset: usize = 0; offset < 2 * count; offset += 2) {
    if (load<u32>(values + 2 * offset) >= size) continue
    const left = i32(load<u16>(lefts + offset))
    const right = i32(load<u16>(rights + offset))
    store<u32>(values + 2 * offset, inline.always(walkBack(left, right, table, side, rounds, size)))
  }
}

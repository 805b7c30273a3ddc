// Copies scattered items out of a table, up to `RUN_LENGTH` at a time. Nearly every read misses the cache, so the loops
// are arranged to overlap those misses.
import { scatteredCopier } from '../kernels/kernels.js'
import type { ItemTable } from './item-table.js'

export const RUN_LENGTH = 256

/**
 * A pair of offsets for each item to copy from one segment: its destination, and then its source. The array belongs to
 * the module, because the compiler then leaves out some checks on access.
 */
const moves = new Int32Array(2 * RUN_LENGTH)
const movesView = new DataView(moves.buffer)
/** Keeps the compiler from dropping reads whose only purpose is to fill the cache. */
const touched = new Uint8Array(1)

/** Fills `moves` with the records that lie in the segment that starts at item `first`, and returns their number. */
function locate(
  { itemBytes, itemsPerSegment }: ItemTable,
  first: number,
  records: Uint32Array,
  destinations: Int32Array,
  count: number,
): number {
  let kept = 0
  for (let i = 0; i < count; i++) {
    const index = (records[i] - first) >>> 0
    moves[2 * kept] = destinations[i]
    moves[2 * kept + 1] = Math.imul(index, itemBytes)
    kept += Number(index < itemsPerSegment)
  }
  return kept
}

/**
 * Loads the items into the cache. A short loop of independent reads lets the processor overlap their cache misses. A
 * segment need not start on a cache line, so an item of any size may lie across two, and both its ends are read.
 */
function touch(source: DataView, count: number, length: number): void {
  let sum = 0
  for (let i = 0; i < count; i++) sum ^= source.getUint8(moves[2 * i + 1])
  for (let i = 0; i < count; i++) sum ^= source.getUint8(moves[2 * i + 1] + length - 1)
  touched[0] = sum
}

function copy(target: DataView, source: DataView, _: DataView, count: number, length: number): void {
  touch(source, count, length)
  for (let i = 0; i < count; i++) {
    let to = moves[2 * i]
    let from = moves[2 * i + 1]
    const end = from + length
    for (; from + 16 <= end; to += 16, from += 16) {
      target.setInt32(to, source.getInt32(from, true), true)
      target.setInt32(to + 4, source.getInt32(from + 4, true), true)
      target.setInt32(to + 8, source.getInt32(from + 8, true), true)
      target.setInt32(to + 12, source.getInt32(from + 12, true), true)
    }
    for (; from + 4 <= end; to += 4, from += 4) target.setInt32(to, source.getInt32(from, true), true)
    for (; from < end; to++, from++) target.setUint8(to, source.getUint8(from))
  }
}

/** Copies each of `count` records to its destination in `target`. `count` is at most `RUN_LENGTH`. */
export function gather(
  target: DataView,
  destinations: Int32Array,
  items: ItemTable,
  records: Uint32Array,
  count: number,
): void {
  const copyScattered = scatteredCopier() ?? copy
  for (let first = 0; first < items.itemCount; first += items.itemsPerSegment) {
    const source = items.viewOf(first)
    const kept = locate(items, first, records, destinations, count)
    copyScattered(target, source, movesView, kept, items.itemBytes)
  }
}

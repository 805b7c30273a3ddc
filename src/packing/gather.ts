// Copies runs of scattered items out of a table. Nearly every read misses the cache, which sets the design.
import type { ItemTable } from './item-table.js'

export const RUN_LENGTH = 256

/** A run's items within one page, and where they go. The compiler checks less in a module's own arrays. */
const starts = new Int32Array(RUN_LENGTH)
const offsets = new Int32Array(RUN_LENGTH)
/** Keeps the compiler from dropping reads whose only purpose is to fill the cache. */
const touched = new Uint8Array(1)

/** Keeps the records of the page that starts at item `first`, and returns their number. */
function locate(
  { itemBytes, itemsPerPage }: ItemTable,
  first: number,
  records: Uint32Array,
  destinations: Int32Array,
  count: number,
): number {
  let kept = 0
  for (let i = 0; i < count; i++) {
    const index = (records[i] - first) >>> 0
    starts[kept] = Math.imul(index, itemBytes)
    offsets[kept] = destinations[i]
    kept += Number(index < itemsPerPage)
  }
  return kept
}

/**
 * A short loop of independent reads lets the processor overlap their cache misses. Pages need not start on a cache
 * line, so an item of any size may lie across two.
 */
function touch(source: DataView, count: number, length: number): void {
  let sum = 0
  for (let i = 0; i < count; i++) sum ^= source.getUint8(starts[i])
  for (let i = 0; i < count; i++) sum ^= source.getUint8(starts[i] + length - 1)
  touched[0] = sum
}

function copy(target: DataView, source: DataView, count: number, length: number): void {
  for (let i = 0; i < count; i++) {
    let to = offsets[i]
    let from = starts[i]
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

/** Copies each of `count` records, at most a run's length, to its destination in `target`. */
export function gather(
  target: DataView,
  destinations: Int32Array,
  items: ItemTable,
  records: Uint32Array,
  count: number,
): void {
  for (let first = 0; first < items.itemCount; first += items.itemsPerPage) {
    const source = items.viewOf(first)
    const kept = locate(items, first, records, destinations, count)
    touch(source, kept, items.itemBytes)
    copy(target, source, kept, items.itemBytes)
  }
}

// Reads the records back out of an updatable database's bins and extents.
import type { BinPacking } from '../../../src/packing/bins/bins.js'
import {
  type BinEntry,
  type EntryFormat,
  extentFormat,
  readEntries,
} from '../../../src/packing/bins/entries.js'
import { type Extent, fragmentLayoutOf, joinFragments, runOf } from '../../../src/packing/bins/fragments.js'
import { type Found, itemsOf, type Wanted } from '../../../src/packing/packing.js'
import { scanItems, type Store } from '../../store/store.js'
import type { ReadItem } from '../packer.js'

/** Does what a client would, for a lookup of one stage. */
export function readWanted({ runs, extract }: Wanted<Found>, readItem: ReadItem): Found {
  return extract(runs.flatMap(itemsOf).map((item) => readItem(item))) as Found
}

/** Undefined if the extent holds no record. */
export function entryInExtent(
  packing: BinPacking,
  format: EntryFormat,
  extent: Extent,
  readItem: ReadItem,
): BinEntry | undefined {
  const fragments = itemsOf(runOf(packing, extent)).map((item) => readItem(item))
  return readEntries(extentFormat(format), joinFragments(extent, fragments)).at(0)
}

/** Visits the entries of every bin in turn. An entry's rank is its position in its bin. */
export function scanBins(
  packing: BinPacking,
  format: EntryFormat,
  store: Store,
  visit: (entry: BinEntry, rank: number) => void,
): Promise<void> {
  const { binCount } = fragmentLayoutOf(packing)
  const { itemBytes } = packing
  return scanItems(store, (chunk, first) => {
    for (let at = 0; at < chunk.length && first + at / itemBytes < binCount; at += itemBytes)
      readEntries(format, chunk.subarray(at, at + itemBytes)).forEach(visit)
  })
}

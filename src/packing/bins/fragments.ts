// Long records, cut into fragments that are ordinary items. The run of items that holds one long record is its extent.
//
// The packing lists each long record as an 8-byte name (its index, or the start of its key's tag) and a 4-byte length. The
// extents follow the bins, in the order of the list. So a client knows where a record's fragments are before it asks, and
// every batch has room for the longest records that it could hold.
//
// In an updatable packing an extent has room to spare, so its record can change, or be deleted, under the same manifest.
// Fragments that are kept for future records are listed under the name `UNUSED`. Where a name is listed several times, only
// its first listing counts towards the size of a batch. The first `UNUSED` listing is kept short for that reason.
import { type Bytes, readUint, viewOf, writeUint } from '../../base/bytes.js'
import { PirError } from '../../base/errors.js'
import { MAX_BATCH_ITEMS, MAX_LONG_RECORDS, MAX_RECORD_BYTES } from '../../base/limits.js'
import { tagBytesOf } from '../../keys/locator.js'
import type { ItemRun, Items } from '../packing.js'

const NAME_BYTES = 8
export const LISTING_BYTES = NAME_BYTES + 4

export const MAX_EXTENT_BYTES = 2 * MAX_RECORD_BYTES

export const UNUSED = 2n ** 64n - 1n

export interface FragmentedItems extends Items {
  /** The list of long records, if there are any. */
  long?: Uint8Array
}

export interface Extent {
  /** The number of the extent's first item. */
  first: number
  /** The extent's length, in bytes. */
  length: number
}

export interface FragmentLayout {
  /** How many items come before the fragments. */
  binCount: number
  /** The extent of each long record, by the record's name. */
  extents: Map<bigint, Extent>
}

type Listed = readonly [name: bigint, length: number]

export function encodeListing(list: readonly Listed[]): Uint8Array {
  const bytes = new Uint8Array(list.length * LISTING_BYTES)
  list.forEach(([name, length], i) => {
    viewOf(bytes).setBigUint64(i * LISTING_BYTES, name, true)
    writeUint(bytes, i * LISTING_BYTES + NAME_BYTES, 4, length)
  })
  return bytes
}

/** Cuts the first unused extent in two. The first part is just long enough to be read as an extent with no record. */
export function withShortUnused(list: readonly Listed[], itemBytes: number): Listed[] {
  const first = list.findIndex(([name]) => name === UNUSED)
  const length = itemBytes * Math.ceil((tagBytesOf(true) + 4) / itemBytes)
  const rest = first < 0 ? 0 : list[first][1] - length
  return rest > 0 ? list.toSpliced(first, 1, [UNUSED, length], [UNUSED, rest]) : [...list]
}

/** The name under which a long record is listed, if it is looked up by key. */
export function nameOfTag(tag: Uint8Array): bigint {
  return viewOf(tag).getBigUint64(0, true)
}

const cache = new WeakMap<FragmentedItems, FragmentLayout>()

export function fragmentLayoutOf(packing: FragmentedItems): FragmentLayout {
  const known = cache.get(packing)
  if (known) return known
  const list = packing.long ?? new Uint8Array()
  const refuse = (): PirError => new PirError('INVALID_MANIFEST', 'its list of long records is malformed')
  if (list.length % LISTING_BYTES !== 0 || list.length > MAX_LONG_RECORDS * LISTING_BYTES) throw refuse()
  const layout: FragmentLayout = { binCount: packing.itemCount, extents: new Map() }
  // The list is read backwards, so that a name's first listing is the one that stays in the map.
  for (let at = list.length - LISTING_BYTES; at >= 0; at -= LISTING_BYTES) {
    const length = readUint(list, at + NAME_BYTES, 4)
    layout.binCount -= Math.ceil(length / packing.itemBytes)
    if (length > MAX_EXTENT_BYTES || layout.binCount < 1) throw refuse()
    layout.extents.set(viewOf(list).getBigUint64(at, true), { first: layout.binCount, length })
  }
  cache.set(packing, layout)
  return layout
}

/** The most items that `keyCount` lookups can need. `lengths` are those of the long records, the longest first. */
export function worstBatch(
  lengths: readonly number[],
  itemBytes: number,
  choices: number,
  keyCount: number,
): number {
  const extraOf = (length: number): number => Math.max(0, Math.ceil(length / itemBytes) - choices)
  return lengths.slice(0, keyCount).reduce((sum, length) => sum + extraOf(length), choices * keyCount)
}

/** The batch size that the code must serve, where each of `keyCount` lookups reads `choices` bins or one extent. */
export function itemsPerBatch(packing: FragmentedItems, choices: number, keyCount: number): number {
  const lengths = [...fragmentLayoutOf(packing).extents.values()]
    .map(({ length }) => length)
    .sort((a, b) => b - a)
  const count = worstBatch(lengths, packing.itemBytes, choices, keyCount)
  if (count <= MAX_BATCH_ITEMS) return count
  throw new PirError(
    'LIMIT_EXCEEDED',
    `a batch would take ${count} items, and the limit is ${MAX_BATCH_ITEMS}`,
  )
}

export function runOf({ itemBytes }: Items, { first, length }: Extent): ItemRun {
  return { first, count: Math.ceil(length / itemBytes) }
}

export function joinFragments({ length }: Extent, items: readonly Uint8Array[]): Bytes {
  const joined = new Uint8Array(length)
  items.forEach((item, i) => joined.set(item.subarray(0, length - i * item.length), i * item.length))
  return joined
}

// Long records, cut into pieces that are ordinary items. The packing lists them, each as an 8-byte name (its index, or
// its key's tag) and a 4-byte length, and their pieces follow the homes in that order. So a client knows before it asks
// where a record's pieces are, and every batch has room for the longest records that it could hold.
//
// In an updatable packing a record's extent has room to spare, so it can change, or go, under the same manifest.
// Pieces that are kept for records to come are listed under one name that no record has. Of several listings of a name
// the first counts, and that one is short, so they add nothing to a batch.
import { type Bytes, readUint, viewOf, writeUint } from '../../base/bytes.js'
import { PirError } from '../../base/errors.js'
import { MAX_BATCH_ITEMS, MAX_LONG_RECORDS, MAX_RECORD_BYTES } from '../../base/limits.js'
import { tagBytesOf } from '../../keys/locator.js'
import { times } from '../../math/range.js'
import type { Packing } from '../packing.js'

export const NAME_BYTES = 8
export const LISTING_BYTES = NAME_BYTES + 4

export const MAX_EXTENT_BYTES = 2 * MAX_RECORD_BYTES

export const UNUSED = 2n ** 64n - 1n

/** The run of items that holds a long record, and its length in bytes. */
export interface Extent {
  first: number
  length: number
}

export interface FragmentLayout {
  /** The items that hold the other records. */
  binCount: number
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

/** Cuts the first unused run in two. Its first part is just long enough to read as an extent with no record. */
export function withShortUnused(list: readonly Listed[], itemBytes: number): Listed[] {
  const first = list.findIndex(([name]) => name === UNUSED)
  const length = itemBytes * Math.ceil((tagBytesOf(true) + 4) / itemBytes)
  const rest = first < 0 ? 0 : list[first][1] - length
  return rest > 0 ? list.toSpliced(first, 1, [UNUSED, length], [UNUSED, rest]) : [...list]
}

/** What a record is listed by. */
export function listedName(packing: Pick<Packing, 'kind'>, index: number, tag: Uint8Array): bigint {
  return packing.kind === 'keyed' ? viewOf(tag).getBigUint64(0, true) : BigInt(index)
}

const cache = new WeakMap<Packing, FragmentLayout>()

export function fragmentLayoutOf(packing: Packing): FragmentLayout {
  const known = cache.get(packing)
  if (known) return known
  const list = ('long' in packing && packing.long) || new Uint8Array()
  const refuse = (): PirError => new PirError('INVALID_MANIFEST', 'its list of long records is malformed')
  if (list.length % LISTING_BYTES !== 0 || list.length > MAX_LONG_RECORDS * LISTING_BYTES) throw refuse()
  const layout: FragmentLayout = { binCount: packing.itemCount, extents: new Map() }
  for (let at = list.length - LISTING_BYTES; at >= 0; at -= LISTING_BYTES) {
    const length = readUint(list, at + NAME_BYTES, 4)
    layout.binCount -= Math.ceil(length / packing.itemBytes)
    if (length > MAX_EXTENT_BYTES || layout.binCount < 1) throw refuse()
    layout.extents.set(viewOf(list).getBigUint64(at, true), { first: layout.binCount, length })
  }
  cache.set(packing, layout)
  return layout
}

/** The most items that a batch can need. `lengths` are those of the long records, the longest first. */
export function worstBatch(
  lengths: readonly number[],
  itemBytes: number,
  choices: number,
  batchSize: number,
): number {
  const extraOf = (length: number): number => Math.max(0, Math.ceil(length / itemBytes) - choices)
  return lengths.slice(0, batchSize).reduce((sum, length) => sum + extraOf(length), choices * batchSize)
}

/** The batch size that the code must serve. */
export function itemsPerBatch(packing: Packing, batchSize: number): number {
  const lengths = [...fragmentLayoutOf(packing).extents.values()]
    .map(({ length }) => length)
    .sort((a, b) => b - a)
  const { choices = 1, probes } = packing.kind === 'keyed' ? packing : {}
  const count = worstBatch(lengths, packing.itemBytes, choices, batchSize * (probes?.length ?? 1))
  if (count <= MAX_BATCH_ITEMS) return count
  throw new PirError(
    'LIMIT_EXCEEDED',
    `a batch would take ${count} items, and the limit is ${MAX_BATCH_ITEMS}`,
  )
}

/** Consecutive items. Two runs of one packing are the same, or share no item. */
export interface ItemRun {
  first: number
  count: number
}

export function runOf({ itemBytes }: Packing, { first, length }: Extent): ItemRun {
  return { first, count: Math.ceil(length / itemBytes) }
}

export function itemsOf({ first, count }: ItemRun): number[] {
  return times(count, (i) => first + i)
}

export function joinFragments({ length }: Extent, items: readonly Uint8Array[]): Bytes {
  const joined = new Uint8Array(length)
  items.forEach((item, i) => joined.set(item.subarray(0, length - i * item.length), i * item.length))
  return joined
}

// Long records, cut into pieces that are ordinary items. The packing lists them, each as an 8-byte name (its index, or
// its key's tag) and a 4-byte length, and their pieces follow the homes in that order. So a client knows before it asks
// where a record's pieces are, and every batch has room for the longest records that it could hold.
//
// In an updatable packing the listed length is that of a slot, which holds any tag, the record's length plus one in 4
// bytes, and the record. So a long record can change, or go, under the same manifest.
import { type Bytes, equalBytes, readUint, viewOf } from '../base/bytes.js'
import { PirError } from '../base/errors.js'
import { MAX_BATCH_ITEMS, MAX_LONG_RECORDS, MAX_RECORD_BYTES } from '../base/limits.js'
import { type Packing, sliceItem, type Wanted } from './packing.js'

export const NAME_BYTES = 8
export const LISTING_BYTES = NAME_BYTES + 4

export const SLOT_LENGTH_BYTES = 4
export const MAX_SLOT_BYTES = 2 * MAX_RECORD_BYTES

export interface Pieces {
  /** The items that hold the other records. */
  homeCount: number
  places: Map<bigint, { first: number; length: number }>
}

const cache = new WeakMap<Packing, Pieces>()

export function piecesOf(packing: Packing): Pieces {
  const known = cache.get(packing)
  if (known) return known
  const list = ('long' in packing && packing.long) || new Uint8Array()
  const refuse = (): PirError => new PirError('INVALID_MANIFEST', 'its list of long records is malformed')
  if (list.length % LISTING_BYTES !== 0 || list.length > MAX_LONG_RECORDS * LISTING_BYTES) throw refuse()
  const pieces: Pieces = { homeCount: packing.itemCount, places: new Map() }
  for (let at = list.length - LISTING_BYTES; at >= 0; at -= LISTING_BYTES) {
    const length = readUint(list, at + NAME_BYTES, 4)
    pieces.homeCount -= Math.ceil(length / packing.itemBytes)
    if (length > MAX_SLOT_BYTES || pieces.homeCount < 1) throw refuse()
    pieces.places.set(viewOf(list).getBigUint64(at, true), { first: pieces.homeCount, length })
  }
  cache.set(packing, pieces)
  return pieces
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
  const lengths = [...piecesOf(packing).places.values()].map(({ length }) => length).sort((a, b) => b - a)
  const count = worstBatch(lengths, packing.itemBytes, 'choices' in packing ? packing.choices : 1, batchSize)
  if (count <= MAX_BATCH_ITEMS) return count
  throw new PirError(
    'LIMIT_EXCEEDED',
    `a batch would take ${count} items, and the limit is ${MAX_BATCH_ITEMS}`,
  )
}

/** The record in a slot, if there is one and it has this tag. */
export function readSlot(slot: Uint8Array, tag: Uint8Array): Bytes | undefined {
  const length = readUint(sliceItem(slot, tag.length, SLOT_LENGTH_BYTES), 0, SLOT_LENGTH_BYTES) - 1
  if (length < 0 || !equalBytes(slot.subarray(0, tag.length), tag)) return undefined
  return sliceItem(slot, tag.length + SLOT_LENGTH_BYTES, length)
}

/** Undefined unless the record of this name is a long one. */
export function wantPieces(
  packing: Packing,
  name: bigint,
  tag: Uint8Array = new Uint8Array(),
): Wanted<Bytes | undefined> | undefined {
  const place = piecesOf(packing).places.get(name)
  if (!place) return undefined
  const { itemBytes } = packing
  return {
    items: Array.from({ length: Math.ceil(place.length / itemBytes) }, (_, i) => place.first + i),
    extract(items): Bytes | undefined {
      const record = new Uint8Array(place.length)
      items.forEach((item, i) => record.set(item.subarray(0, place.length - i * itemBytes), i * itemBytes))
      return 'updatable' in packing ? readSlot(record, tag) : record
    },
  }
}

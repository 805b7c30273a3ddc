// Codes and schemes move items of one size. A packing says how the user's records are laid into them.
import * as v from 'valibot'
import { PirError } from '../errors.js'
import { MAX_ITEM_BYTES, MAX_RECORD_COUNT } from '../limits.js'
import { integer } from '../validation.js'

interface Items {
  itemCount: number
  itemBytes: number
}

/** Records of one length: item i is record i. */
export interface FixedPacking extends Items {
  kind: 'fixed'
}

/** Item j holds records j, j + itemCount, j + 2·itemCount…, each after its length. */
export interface GroupedPacking extends Items {
  kind: 'grouped'
  lengthBytes: number
}

export type Packing = FixedPacking | GroupedPacking

const items = { itemCount: integer(1, MAX_RECORD_COUNT), itemBytes: integer(1, MAX_ITEM_BYTES) }

export const packingSchema: v.GenericSchema<Packing> = v.variant('kind', [
  v.strictObject({ kind: v.literal('fixed'), ...items }),
  v.strictObject({ kind: v.literal('grouped'), ...items, lengthBytes: integer(1, 4) }),
])

/** One thing that a user asked for: the items to fetch for it, and how to find it in them. */
export interface Wanted<T> {
  items: number[]
  extract(items: readonly Uint8Array[]): T
}

/** Sending a byte of a fetched item costs about as much as scanning this many. */
const FETCH_WEIGHT = 128

/** A rough price, the same for every scheme, by which a builder compares ways to pack. */
export function packingCost({ itemCount, itemBytes }: Items, itemsPerBatch: number): number {
  return itemBytes > MAX_ITEM_BYTES ? Infinity : itemBytes * (itemCount + FETCH_WEIGHT * itemsPerBatch)
}

/** A copy of part of a fetched item. Running past its end can only mean that the item is wrong. */
export function sliceItem(item: Uint8Array, start: number, length: number): Uint8Array {
  if (start + length > item.length) throw new PirError('DECODING_FAILED', 'a fetched item is malformed')
  return item.slice(start, start + length)
}

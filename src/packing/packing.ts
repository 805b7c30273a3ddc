// Codes and schemes move items of one size. A packing says how the user's records are laid into them.
import * as v from 'valibot'
import { PirError } from '../errors.js'
import { MAX_ITEM_BYTES, MAX_RECORD_COUNT } from '../limits.js'
import { integer } from '../validation.js'
import { KEY_RULES, type KeyRule } from './keys.js'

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

/** Items are bins of entries: a key's tag, the value's length unless all are equal, and the value. */
export interface KeyedPacking extends Items {
  kind: 'keyed'
  keyRule: KeyRule
  /** How many bins a key may be in. */
  choices: number
  lengthBytes: number
  /** The length of every value, or 0 if entries carry their own. */
  valueBytes: number
}

export type Packing = FixedPacking | GroupedPacking | KeyedPacking

/** What packing needs of an array, so that millions of records need not be millions of objects. */
export type RecordList = Pick<readonly Uint8Array[], 'length' | 'at'>

const items = { itemCount: integer(1, MAX_RECORD_COUNT), itemBytes: integer(1, MAX_ITEM_BYTES) }

export const packingSchema: v.GenericSchema<Packing> = v.variant('kind', [
  v.strictObject({ kind: v.literal('fixed'), ...items }),
  v.strictObject({ kind: v.literal('grouped'), ...items, lengthBytes: integer(1, 4) }),
  v.strictObject({
    kind: v.literal('keyed'),
    ...items,
    keyRule: v.picklist(KEY_RULES),
    choices: integer(1, 2),
    lengthBytes: integer(0, 4),
    valueBytes: integer(0, MAX_ITEM_BYTES),
  }),
])

/** The batch size that the code must serve. */
export function itemsPerBatch(packing: Packing, batchSize: number): number {
  return packing.kind === 'keyed' ? packing.choices * batchSize : batchSize
}

/** One thing that a user asked for: the items to fetch for it, and how to find it in them. */
export interface Wanted<T> {
  items: number[]
  extract(items: readonly Uint8Array[]): T
}

/** Sending a byte of a fetched item costs about as much as scanning this many. */
const FETCH_WEIGHT = 128

/** A rough price, the same for every scheme, by which a builder compares ways to pack. */
export function packingCost({ itemCount, itemBytes }: Items, fetchedCount: number): number {
  return itemBytes > MAX_ITEM_BYTES ? Infinity : itemBytes * (itemCount + FETCH_WEIGHT * fetchedCount)
}

/** A copy of part of a fetched item. Running past its end can only mean that the item is wrong. */
export function sliceItem(item: Uint8Array, start: number, length: number): Uint8Array {
  if (start + length > item.length) throw new PirError('DECODING_FAILED', 'a fetched item is malformed')
  return item.slice(start, start + length)
}

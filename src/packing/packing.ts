// Codes and schemes move items of one size. A packing says how the user's records are laid into them.
import * as v from 'valibot'
import { MAX_ITEM_BYTES, MAX_KEY_PARTS, MAX_RECORD_COUNT } from '../base/limits.js'
import { bytes, integer } from '../base/validation.js'
import { MAX_PROBE } from '../keys/domain.js'
import { KEY_RULES, type KeyRule } from '../keys/key.js'
import type { RangeType } from '../keys/range.js'

export interface Items {
  itemCount: number
  itemBytes: number
}

/** Records of one length: item i is record i. */
export interface FixedPacking extends Items {
  kind: 'fixed'
}

interface Splittable extends Items {
  /** The records that are cut into pieces, which take the last items. The others are the `homes`: see `pieces.ts`. */
  long?: Uint8Array
  /**
   * Records can change in place. By index, a length is then stored plus one, so that zeros mean no record. By key, a
   * tag is longer and gives the key's homes itself, so that an entry can move without its key.
   */
  updatable?: true
}

/** Of h homes, item j holds records j, j + h, j + 2h…, each after its length. */
export interface GroupedPacking extends Splittable {
  kind: 'grouped'
  lengthBytes: number
}

/** A home holds entries: a key's tag, the value's length unless all are equal, and the value. */
export interface KeyedPacking extends Splittable {
  kind: 'keyed'
  keyRule: KeyRule
  /** How many parts every key has, if more than one. */
  keyParts?: number
  /** For domain names: the entries that a lookup asks for, as `domain.ts` numbers them. */
  probes?: number[]
  /** How many homes a key may be in. */
  choices: number
  lengthBytes: number
  /** The length of every value, or 0 if entries carry their own. */
  valueBytes: number
}

/** Those whose items are homes of entries. Only these can have long records, or be updatable. */
export type BinPacking = GroupedPacking | KeyedPacking

/** An item is a page of intervals: see `pages.ts`. */
export interface RangePacking extends Items {
  kind: 'ranges'
  keyRule: RangeType
  index: Uint8Array
}

export type Packing = FixedPacking | BinPacking | RangePacking

/** The manifest has room for this many pages' first keys. */
export const MAX_PAGES = 2 ** 15

const items = { itemCount: integer(1, MAX_RECORD_COUNT), itemBytes: integer(1, MAX_ITEM_BYTES) }

const splittable = { ...items, long: v.exactOptional(bytes()), updatable: v.exactOptional(v.literal(true)) }

export const packingSchema: v.GenericSchema<Packing> = v.variant('kind', [
  v.strictObject({ kind: v.literal('fixed'), ...items }),
  v.strictObject({ kind: v.literal('grouped'), ...splittable, lengthBytes: integer(1, 4) }),
  v.strictObject({
    kind: v.literal('keyed'),
    ...splittable,
    keyRule: v.picklist(KEY_RULES),
    keyParts: v.exactOptional(integer(2, MAX_KEY_PARTS)),
    probes: v.exactOptional(v.pipe(v.array(integer(0, MAX_PROBE)), v.minLength(1), v.maxLength(MAX_PROBE))),
    choices: integer(1, 2),
    lengthBytes: integer(0, 4),
    valueBytes: integer(0, MAX_ITEM_BYTES),
  }),
  v.strictObject({
    kind: v.literal('ranges'),
    ...items,
    itemCount: integer(1, MAX_PAGES),
    keyRule: v.picklist(['ip', 'number']),
    index: bytes(),
  }),
])

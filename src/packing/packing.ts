// Codes and schemes move items, which all have one size. A packing lays the user's records into items.
//
// A packing has two halves, as a scheme has. This file is the interface of the portable half, the reader, which a client
// uses to find a record. `readers.ts` lists the readers, and `server/packings/` has the halves that build and edit.
import type * as v from 'valibot'
import type { Bytes } from '../base/bytes.js'
import { MAX_ITEM_BYTES, MAX_RECORD_COUNT } from '../base/limits.js'
import { integer } from '../base/validation.js'
import type { Name } from '../keys/key.js'
import type { KeyRule } from '../keys/rules.js'
import { times } from '../math/range.js'

export interface Items {
  itemCount: number
  itemBytes: number
}

/** The fields that every packing's schema has. */
export const ITEM_FIELDS = { itemCount: integer(1, MAX_RECORD_COUNT), itemBytes: integer(1, MAX_ITEM_BYTES) }

/** Items that are spread over buckets by one batch code. */
export interface TableShape extends Items {
  /** The most distinct items that one batch of records can need. */
  itemsPerBatch: number
}

/** One step of a lookup, which takes one round. What it fetches may depend on what the stages before it fetched. */
export interface Stage {
  /** The table that it reads, by its place in the list of tables. */
  table: number
}

/** The stages of a packing that finds every record with a single read of its only table. */
export const ONE_STAGE: readonly Stage[] = [{ table: 0 }]

/** Consecutive items of one table. Two runs are either the same or share no item. */
export interface ItemRun {
  first: number
  count: number
}

/** A run that fetches nothing. It pads a list of runs, whose length must not depend on what is wanted. */
export const NO_ITEMS: ItemRun = { first: 0, count: 0 }

export function singleItem(first: number): ItemRun {
  return { first, count: 1 }
}

export function itemsOf({ first, count }: ItemRun): number[] {
  return times(count, (i) => first + i)
}

/** What one stage must fetch for one record, and how to go on from there. */
export interface Wanted<T> {
  /**
   * The items to fetch. They are kept as runs until the round is planned, so that a long record takes no more work than
   * a short one before then.
   */
  runs: ItemRun[]
  /** Takes the items of the runs, in order. It returns the result, or what the next stage must fetch. */
  extract: (items: readonly Uint8Array[]) => T | NextStage<T>
}

/** What `extract` returns when the record needs a further stage. */
export class NextStage<T> {
  constructor(readonly wanted: Wanted<T>) {}
}

/** Changes the result that a lookup ends with, after however many stages. */
export function mapWanted<A, B>(wanted: Wanted<A>, change: (found: A) => B): Wanted<B> {
  return {
    runs: wanted.runs,
    extract(items): B | NextStage<B> {
      const found = wanted.extract(items)
      return found instanceof NextStage ? new NextStage(mapWanted(found.wanted, change)) : change(found)
    },
  }
}

/** A stored value, or undefined if there is no such record. */
export type Found = Bytes | undefined

/** What a reader needs to know of a database, beside its packing. */
export interface SearchContext {
  seed: Uint8Array
  /** Whether the database holds keys without values, so that a value can only mark an exception. */
  isMembership: boolean
  /** The record's locator, if it does not follow from the seed. An oblivious database takes it from the OPRF. */
  locator?: Uint8Array
}

/** The keys of a database that is looked up by key. */
export interface KeySettings {
  rule: KeyRule
  /** How many strings make one key. */
  partCount: number
  /** For domain names: the keys that a lookup asks for, as `src/keys/domain.ts` numbers them. */
  probes?: readonly number[]
}

export interface PackingReader<P extends Items> {
  /** One for each `kind` that this packing has in a manifest. */
  readonly schemas: readonly v.GenericSchema<P>[]
  readonly stages: readonly Stage[]
  /** Throws if a packing that fits its schema is still unusable. */
  check(packing: P, recordCount: number): void
  /** The oldest protocol version whose clients can read the packing. */
  protocolVersion(packing: P): number
  /** The settings of the packing's keys, or undefined if its records are fetched by index. */
  keys(packing: P): KeySettings | undefined
  /** Whether its records can be changed in place. */
  isUpdatable(packing: P): boolean
  tables(packing: P, batchSize: number): TableShape[]
  /**
   * The part of the packing that a server's prepared items depend on. The rest can change without preparing them again.
   */
  preparedPart(packing: P): object
  /** What the first stage fetches for a name. It must do the same work, and return as many runs, for every name. */
  want(packing: P, name: Name, context: SearchContext): Wanted<Found>
}

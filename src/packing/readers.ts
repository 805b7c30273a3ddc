// The list of packings. Their halves on the server are listed in `server/packings/packers.ts`, under the same names.
import * as v from 'valibot'
import { byIndex, type FixedPacking, type GroupedPacking } from './by-index.js'
import { byKey, type KeyedPacking } from './by-key.js'
import { byRange, type RangePacking } from './by-range.js'
import type { KeySettings, PackingReader } from './packing.js'

export const PACKING_READERS = { byIndex, byKey, byRange }

export type PackingName = keyof typeof PACKING_READERS

/** A packing as it stands in a database's description. */
export type Packing = FixedPacking | GroupedPacking | KeyedPacking | RangePacking

/** All that this file relies on in a packing's schema: that it is an object with a fixed `kind`. */
type KindSchema = v.StrictObjectSchema<{ kind: v.LiteralSchema<string, undefined> }, undefined>

const KINDS = Object.entries(PACKING_READERS).flatMap(([name, { schemas }]) =>
  (schemas as readonly unknown[] as KindSchema[]).map((schema) => ({ name: name as PackingName, schema })),
)

const NAMES = new Map(KINDS.map(({ name, schema }) => [schema.entries.kind.literal, name]))

export const packingSchema = v.variant(
  'kind',
  KINDS.map(({ schema }) => schema),
) as v.GenericSchema as v.GenericSchema<Packing>

export function packingNameOf({ kind }: Packing): PackingName {
  return NAMES.get(kind) as PackingName
}

export function readerOf(packing: Packing): PackingReader<Packing> {
  return PACKING_READERS[packingNameOf(packing)]
}

/** Returns the settings of a packing's keys, or undefined if its records are fetched by index. */
export function keysOf(packing: Packing): KeySettings | undefined {
  return readerOf(packing).keys(packing)
}

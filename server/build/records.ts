// Checks what a caller builds from.
import { PirError, show } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import type { Collector, CollectorSettings } from './collector.js'

/** A record by index, a key and its value, or a key alone for a membership test. */
export type RecordEntry = Uint8Array | readonly [key: Key, value: Uint8Array | readonly Uint8Array[]] | Key

/**
 * An array of bytes is fetched by index, and a map or an array of pairs by key. A set of keys makes a membership test.
 * A key's value may be an array of rows.
 */
export type Records =
  | readonly Uint8Array[]
  | ReadonlyMap<Key, Uint8Array | readonly Uint8Array[]>
  | readonly (readonly [key: Key, value: Uint8Array | readonly Uint8Array[]])[]
  | ReadonlySet<Key>

const EMPTY = new Uint8Array()

/** @internal */
export const ENTRY_WORDING: Pick<CollectorSettings, 'where' | 'describeRepeat'> = {
  where: (place) => `entry ${place}`,
  describeRepeat: ({ key, place, earlierKey, earlierPlace }) =>
    `entry ${place}: the key ${show(key)} repeats ${show(earlierKey)} of entry ${earlierPlace}`,
}

/** @internal */
export function checkBytes(value: unknown, place: number): Uint8Array {
  if (value instanceof Uint8Array) return value
  throw new PirError('INVALID_ARGUMENT', `record ${place} must be a Uint8Array, got ${show(value)}`)
}

/** @internal */
export function isPair(entry: unknown): entry is [Key, unknown] {
  return (
    Array.isArray(entry) && entry.length === 2 && (entry[1] instanceof Uint8Array || Array.isArray(entry[1]))
  )
}

/** @internal */
export function addPair(
  collector: Collector,
  place: number,
  [key, value]: [Key, unknown],
  takesRows: boolean,
): void {
  const rows: unknown[] = takesRows && Array.isArray(value) ? value : [value]
  if (rows.length === 0) throw new PirError('INVALID_INPUT', `entry ${place}: the key has no rows`)
  for (const row of rows) collector.add(place, key ?? null, checkBytes(row, place))
}

/** @internal */
export function addMember(collector: Collector, place: number, key: unknown): void {
  collector.add(place, (key ?? null) as Key, EMPTY)
}

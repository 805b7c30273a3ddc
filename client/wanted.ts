// Checks what a user asks for, and says where it lies in the database.
import type { Description } from '../protocol/description.js'
import { checkInteger, PirError, show } from '../src/errors.js'
import { wantIndex } from '../src/packing/indexed.js'
import { locate, wantKey } from '../src/packing/keyed.js'
import { normalizeKey } from '../src/packing/keys.js'
import type { Wanted } from '../src/packing/packing.js'

/** A copy, so that later changes to the caller's list cannot reach a retry. */
export function listOf<T>(name: string, values: Iterable<T>): T[] {
  if (typeof values === 'object' && Symbol.iterator in Object(values)) return [...values]
  throw new PirError('INVALID_ARGUMENT', `${name} must be an array, got ${show(values)}`)
}

export function wantIndices(
  { packing, recordCount }: Description,
  indices: readonly number[],
): Wanted<Uint8Array>[] {
  if (packing.kind === 'keyed')
    throw new PirError('INVALID_ARGUMENT', 'this database is looked up by key, not by index')
  return indices.map((index) => wantIndex(packing, checkInteger('an index', index, 0, recordCount - 1)))
}

export function wantKeys(
  { packing, seed }: Description,
  keys: readonly string[],
): Wanted<Uint8Array | undefined>[] {
  if (packing.kind !== 'keyed')
    throw new PirError('INVALID_ARGUMENT', 'this database has no keys; fetch its records by index')
  return keys.map((key) => wantKey(packing, locate(seed, normalizeKey(key, packing.keyRule))))
}

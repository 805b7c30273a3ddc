// Checks what a user asks for, and says where it lies in the database.
import type { Description } from '../protocol/description.js'
import { checkInteger, PirError, show } from '../src/errors.js'
import { wantIndex } from '../src/packing/indexed.js'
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
  return indices.map((index) => wantIndex(packing, checkInteger('an index', index, 0, recordCount - 1)))
}

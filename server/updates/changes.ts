// What a caller asks an update to do, checked and noted.

import type { Description } from '../../protocol/description.js'
import { parseRow } from '../../protocol/record-format.js'
import { errorAt, messageOf, PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_COUNT } from '../../src/base/limits.js'
import type { OptionKinds } from '../../src/base/options.js'
import { entriesNaming, EXCEPTION } from '../../src/keys/domain.js'
import {
  checkParts,
  type Duplicates,
  type Key,
  showKey,
  storedKey,
  type Wording,
} from '../../src/keys/key.js'
import { locate } from '../../src/keys/locator.js'
import { oprfInput } from '../../src/packing/oblivious.js'
import { checkRecord, joinRows } from '../../src/packing/records.js'
import { Scratch } from '../build/spool.js'
import { loadOprf } from '../oblivious/oprf.js'
import { OPEN_KINDS, type OpenOptions, type SignOptions } from '../options.js'
import type { Store } from '../store/store.js'
import { type Note, Notes, NOTHING } from './notes.js'

export interface Changes {
  /**
   * By key, inserts or replaces; a set adds members. By index, replaces, or appends from the record count on. Where a
   * key has several rows, they replace all that it had.
   */
  put?:
    ReadonlyMap<Key, Uint8Array | readonly Uint8Array[]> | ReadonlyMap<number, Uint8Array> | ReadonlySet<Key>
  /** Keys. One that is absent is no error. */
  delete?: Iterable<Key>
}

export interface UpdateOptions extends OpenOptions {
  /** The memory to work in, 1 GiB by default. What does not fit goes to a temporary file beside the database. */
  maxMemoryBytes?: number
  /** Packs the database again for its present records, even if they fit. */
  repack?: boolean
  /** For a signed database. With no changes, it renews the expiry. */
  sign?: SignOptions
}

/** @internal */
export const UPDATE_KINDS: OptionKinds<UpdateOptions> = {
  ...OPEN_KINDS,
  maxMemoryBytes: 'checked',
  repack: 'boolean',
  sign: 'checked',
}

/**
 * Changes as they come, from a program or from a file.
 * @internal
 */
export interface Feed {
  /** A record without a key follows whatever is last. */
  read(put: (place: number, key: unknown, value: unknown, appends?: boolean) => void): Promise<void>
  doomed: Iterable<Key>
  wording: Wording
  duplicates?: Duplicates
  /** Whether it has all that the database is to hold, and then whether that may be less than half of what it holds. */
  sync?: { force?: boolean }
}

const refuse = (message: string): PirError => new PirError('INVALID_ARGUMENT', message)

/** @internal */
export function notUpdatable(description?: Description, name = 'the database'): PirError {
  return refuse(
    description?.packing.kind === 'ranges'
      ? `${name} holds ranges, which cannot change in place; build it again`
      : `${name} is not updatable; build it again with room to grow, as in batchpir build --spare 20, or with the option spare`,
  )
}

/** @internal */
export function feedOf(changes: Changes, { format }: Description): Feed {
  const { put = new Map<never, never>(), delete: doomed = [], ...others } = changes ?? {}
  if (typeof changes !== 'object' || !changes || Symbol.iterator in changes || Object.keys(others).length > 0)
    throw refuse('changes must be an object with put, delete or both')
  if (!(put instanceof Map) && !(put instanceof Set && format.kind === 'keys'))
    throw refuse(`put must be a Map, got ${show(put)}`)
  if (typeof doomed !== 'object' || !(Symbol.iterator in Object(doomed)))
    throw refuse(`delete must be an array of keys, got ${show(doomed)}`)
  const list = (put instanceof Map ? [...put] : [...put].map((key) => [key, NOTHING])) as [unknown, unknown][]
  if (list.every(([key]) => typeof key === 'number')) list.sort(([a], [b]) => Number(a) - Number(b))
  const wording: Wording = {
    where: (place) => `${typeof list[place][0] === 'number' ? 'record' : 'key'} ${showKey(list[place][0])}`,
    describeRepeat: ({ key }) => `the key ${show(key)} is put twice`,
  }
  return {
    doomed,
    wording,
    read: async (add) => list.forEach(([key, value], place) => add(place, key ?? null, value)),
  }
}

function checkRow({ format, packing }: Description, given: unknown): Uint8Array {
  const row = checkRecord(given, 'the value')
  try {
    if (format.kind === 'keys' && row.length > 0 && !(row === EXCEPTION && 'probes' in packing))
      throw new Error('it holds keys alone')
    if (format.kind === 'table') parseRow(format, row)
    if (format.kind === 'json') JSON.parse(parseRow(format, row) as string)
    return row
  } catch (cause) {
    throw new PirError('INVALID_INPUT', `the value does not fit the database's format: ${messageOf(cause)}`)
  }
}

function valueOf(description: Description, given: unknown): Uint8Array {
  if (!description.format.multiple) return checkRow(description, given)
  const rows = (Array.isArray(given) ? given : [given]) as unknown[]
  if (rows.length === 0) throw refuse('it has no rows; to remove it, delete it')
  return checkRecord(joinRows(rows.map((row) => checkRow(description, row))), 'the value')
}

/** @internal */
export async function noteChanges(
  { description, secret }: Store,
  recordCount: number,
  feed: Feed,
  scratch: Scratch,
): Promise<Notes> {
  const { packing, format, seed } = description
  if (feed.sync && !description.updates) throw notUpdatable(description)
  const oprf = secret && (await loadOprf(!!description.signed))
  const notes = new Notes(scratch, packing.kind === 'keyed')
  let end = feed.sync ? 0 : recordCount

  function noteOf(place: number, key: unknown): Note {
    if (!description.updates) throw notUpdatable(description)
    if (description.oblivious && !secret) throw refuse('updating an oblivious database needs its secret')
    const sealing = (name: number | string): Uint8Array | undefined =>
      secret && oprf?.evaluate(secret, oprfInput(name))
    if (packing.kind === 'keyed') {
      checkParts(key, packing.keyParts)
      const name = storedKey(key, packing.keyRule)
      return { place, name, locator: sealing(name) ?? locate(seed, name) }
    }
    const index = key === undefined ? end : (key as number)
    if (!Number.isInteger(index) || index < 0 || index > Math.min(MAX_RECORD_COUNT - 1, end))
      throw refuse(`the database has ${recordCount} records by index, and new ones must follow without a gap`)
    if (index === end) end++
    return { place: index, locator: sealing(index) ?? NOTHING }
  }
  await feed.read((place, key, value, appends) => {
    try {
      if (appends && packing.kind === 'keyed' && !format.multiple)
        throw refuse('rows can be appended only where a key has several; build with --duplicates all')
      notes.add({ ...noteOf(place, key), value: valueOf(description, value), appends })
    } catch (error) {
      throw errorAt(feed.wording.where(place), error)
    }
  })
  for (const key of feed.doomed) {
    if (packing.kind !== 'keyed' && description.updates)
      throw refuse(
        'a database by index cannot delete, since later indices would shift; put an empty record instead',
      )
    const note = noteOf(0, key)
    if (!('probes' in packing)) notes.add(note)
    else for (const entry of entriesNaming(note.name ?? '')) notes.add(noteOf(0, entry))
  }
  return notes
}

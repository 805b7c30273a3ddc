// Checks a caller's changes, and turns them into the values to store.
import type { Description } from '../../protocol/description.js'
import { parseRow } from '../../protocol/record-format.js'
import { errorAt, messageOf, PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { createPause } from '../../src/base/pause.js'
import {
  checkParts,
  type Duplicates,
  type Key,
  showKey,
  storedKey,
  type Wording,
} from '../../src/keys/key.js'
import { locate } from '../../src/keys/locator.js'
import { formatOf } from '../../src/packing/item.js'
import { oprfInput, sealRecord } from '../../src/packing/oblivious.js'
import type { HomePacking } from '../../src/packing/packing.js'
import { checkRecord, joinRows } from '../../src/packing/records.js'
import { loadOprf } from '../oblivious/oprf.js'

export interface Changes {
  /**
   * By key, inserts or replaces; a set adds members. By index, replaces, or appends from the record count on. Where a
   * key has several rows, they replace all that it had.
   */
  put?:
    ReadonlyMap<Key, Uint8Array | readonly Uint8Array[]> | ReadonlyMap<number, Uint8Array> | ReadonlySet<Key>
  /** Keys. One that is absent is no error. */
  delete?: Iterable<Key>
  /**
   * What the command read from a file. Records without keys follow whatever is last once the database is locked.
   * @internal
   */
  read?: { rows: Iterable<Put>; wording: Wording; duplicates?: Duplicates }
}

/** @internal */
export interface Put {
  place: number
  key?: unknown
  value: unknown
}

export interface UpdateResult {
  inserted: number
  replaced: number
  deleted: number
  recordCount: number
  /** How many updates the database has had. One that changes nothing does not count. */
  revision: number
  /** Whether it ran out of room, and was packed again. */
  repacked: boolean
}

/** A record to put, or without a value to delete. By key its index is 0, and by index its tag is empty. */
export interface Edit {
  index: number
  tag: Uint8Array
  value?: Uint8Array
}

export interface Edits {
  list: Edit[]
  /** An oblivious database's, with one more if a value is longer than any before. */
  paddings?: number[]
}

const EMPTY = new Uint8Array()
const PADDING_GROWTH = 1.25

const refuse = (message: string): PirError => new PirError('INVALID_ARGUMENT', message)

function checkRow({ format }: Description, given: unknown): Uint8Array {
  const row = checkRecord(given, 'the value')
  try {
    if (format.kind === 'keys' && row.length > 0) throw new Error('it holds keys alone')
    if (format.kind === 'table') parseRow(format, row)
    if (format.kind === 'json') JSON.parse(parseRow(format, row) as string)
    return row
  } catch (cause) {
    throw new PirError('INVALID_INPUT', `the value does not fit the database's format: ${messageOf(cause)}`)
  }
}

function rowsOf(description: Description, given: unknown): Uint8Array[] {
  const rows = (description.format.multiple && Array.isArray(given) ? given : [given]) as unknown[]
  if (rows.length === 0) throw refuse('it has no rows; to remove it, delete it')
  return rows.map((row) => checkRow(description, row))
}

/** A program's changes, in the form that the command's have. */
function readOf({ format }: Description, changes: Changes): NonNullable<Changes['read']> {
  const { put = new Map<never, never>(), delete: doomed = [], read, ...others } = changes ?? {}
  if (typeof changes !== 'object' || !changes || Symbol.iterator in changes || Object.keys(others).length > 0)
    throw refuse('changes must be an object with put, delete or both')
  if (!(put instanceof Map) && !(put instanceof Set && format.kind === 'keys'))
    throw refuse(`put must be a Map, got ${show(put)}`)
  if (typeof doomed !== 'object' || !(Symbol.iterator in Object(doomed)))
    throw refuse(`delete must be an array of keys, got ${show(doomed)}`)
  const pairs = (put instanceof Map ? [...put] : [...put].map((key) => [key, EMPTY])) as [unknown, unknown][]
  const wording: Wording = {
    where: (place) => `${typeof pairs[place][0] === 'number' ? 'record' : 'key'} ${showKey(pairs[place][0])}`,
    describeRepeat: ({ key }) => `the key ${show(key)} is put twice`,
  }
  return read ?? { rows: pairs.map(([key, value], place) => ({ place, key: key ?? null, value })), wording }
}

/** Values by normalised key or by index. */
function namedValues(
  description: Description,
  recordCount: number,
  changes: Changes,
): Map<string | number, Uint8Array | undefined> {
  const { packing, format } = description
  const { rows, wording, duplicates } = readOf(description, changes)
  const list = [...rows]
  const added = list.filter(({ key }) => key === undefined || (key as number) >= recordCount).length
  let appended = recordCount
  function nameOf(key: unknown): string | number {
    if (packing.kind === 'keyed') return (checkParts(key, packing.keyParts), storedKey(key, packing.keyRule))
    const index = key === undefined ? appended++ : (key as number)
    if (Number.isInteger(index) && index >= 0 && index < Math.min(MAX_RECORD_COUNT, recordCount + added))
      return index
    throw refuse(`the database has ${recordCount} records by index, and new ones must follow without a gap`)
  }

  const puts = new Map<string | number, { place: number; rows: Uint8Array[] }>()
  for (const { place, key, value } of list) {
    let name: string | number
    let own: Uint8Array[]
    try {
      name = nameOf(key)
      own = rowsOf(description, value)
    } catch (error) {
      throw errorAt(wording.where(place), error)
    }
    const earlier = puts.get(name)
    if (!earlier || duplicates === 'last') puts.set(name, { place, rows: own })
    else if (duplicates === 'all') earlier.rows.push(...own)
    else if (!duplicates) {
      const repeat = { key: `${name}`, place, earlierKey: `${name}`, earlierPlace: earlier.place }
      throw new PirError('INVALID_INPUT', wording.describeRepeat(repeat))
    }
  }
  const named = new Map<string | number, Uint8Array | undefined>()
  for (const [name, put] of packing.kind === 'keyed' ? puts : [...puts].sort(([a], [b]) => +a - +b))
    named.set(name, format.multiple ? checkRecord(joinRows(put.rows), `the key ${show(name)}`) : put.rows[0])
  for (const key of changes.delete ?? []) {
    if (packing.kind !== 'keyed')
      throw refuse(
        'a database by index cannot delete, since later indices would shift; put an empty record instead',
      )
    const name = nameOf(key)
    if (puts.has(name)) throw new PirError('INVALID_INPUT', `the key ${showKey(key)} is both put and deleted`)
    named.set(name, undefined)
  }
  return named
}

export async function editsOf(
  description: Description,
  secret: Uint8Array | undefined,
  recordCount: number,
  changes: Changes,
): Promise<Edits> {
  const named = namedValues(description, recordCount, changes)
  const tagBytes = formatOf(description.packing as HomePacking).tagBytes
  if (description.oblivious && !secret) throw refuse('updating an oblivious database needs its secret')
  const oprf = secret && (await loadOprf())
  let paddings = description.oblivious?.paddings
  const longest = [...named.values()].reduce((most, value) => Math.max(most, value?.length ?? 0), 0)
  const padded = paddings?.at(-1) ?? Infinity
  if (paddings && longest > padded)
    paddings = [
      ...paddings,
      Math.min(MAX_RECORD_BYTES, Math.max(longest, Math.ceil(PADDING_GROWTH * padded))),
    ]

  const list: Edit[] = []
  const pause = createPause()
  for (const [name, value] of named) {
    const output = secret && oprf?.evaluate(secret, oprfInput(name))
    const locator = output ?? (typeof name === 'string' ? locate(description.seed, name) : EMPTY)
    list.push({
      index: typeof name === 'number' ? name : 0,
      tag: locator.subarray(0, tagBytes),
      value: value && output ? sealRecord(output, value, paddings?.at(-1) ?? 0, true) : value,
    })
    if (list.length % 64 === 0) await pause()
  }
  return { list, paddings }
}

// Checks a caller's changes, and turns them into the values to store.
import type { Description } from '../../protocol/description.js'
import { parseRow } from '../../protocol/record-format.js'
import { messageOf, PirError, show } from '../../src/base/errors.js'
import { MAX_KEY_BYTES, MAX_RECORD_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { createPause } from '../../src/base/pause.js'
import { normalizeKey, partCountOf, showKey } from '../../src/keys/key.js'
import { locate } from '../../src/keys/locator.js'
import { formatOf } from '../../src/packing/item.js'
import { oprfInput, sealRecord } from '../../src/packing/oblivious.js'
import type { HomePacking } from '../../src/packing/packing.js'
import { joinRows } from '../../src/packing/records.js'
import { loadOprf } from '../oblivious/oprf.js'
import type { Changes } from './changes.js'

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

function valueOf({ format }: Description, given: unknown, name: () => string): Uint8Array {
  const rows = (format.multiple && Array.isArray(given) ? given : [given]) as unknown[]
  if (rows.length === 0) throw refuse(`${name()} has no rows; to remove it, delete it`)
  for (const row of rows) {
    if (!(row instanceof Uint8Array))
      throw refuse(`the value of ${name()} must be a Uint8Array, got ${show(row)}`)
    try {
      if (format.kind === 'keys' && row.length > 0) throw new Error('it holds keys alone')
      if (format.kind === 'table') parseRow(format, row)
      if (format.kind === 'json') JSON.parse(parseRow(format, row) as string)
    } catch (cause) {
      throw new PirError(
        'INVALID_INPUT',
        `the value of ${name()} does not fit the database's format: ${messageOf(cause)}`,
      )
    }
  }
  const value = format.multiple ? joinRows(rows as Uint8Array[]) : (rows[0] as Uint8Array)
  if (value.length <= MAX_RECORD_BYTES) return value
  throw new PirError(
    'LIMIT_EXCEEDED',
    `the value of ${name()} has ${value.length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
  )
}

/** Values by normalised key or by index. */
function namedValues(
  description: Description,
  recordCount: number,
  changes: Changes,
): Map<string | number, Uint8Array | undefined> {
  const { put = new Map<never, never>(), delete: doomed = [], append = [], ...others } = changes ?? {}
  const isPlain =
    typeof changes === 'object' &&
    changes !== null &&
    !(Symbol.iterator in changes) &&
    Object.keys(others).length === 0
  if (!isPlain) throw refuse('changes must be an object with put, delete or both')
  if (!(put instanceof Map) && !(put instanceof Set && description.format.kind === 'keys'))
    throw refuse(`put must be a Map, got ${show(put)}`)
  if (typeof doomed !== 'object' || !(Symbol.iterator in Object(doomed)))
    throw refuse(`delete must be an array of keys, got ${show(doomed)}`)
  const puts = (put instanceof Map ? [...put] : [...put].map((key) => [key, EMPTY])) as [unknown, unknown][]
  const deletes = [...doomed]
  const { packing } = description
  const named = new Map<string | number, Uint8Array | undefined>()

  if (packing.kind !== 'keyed') {
    if (deletes.length > 0)
      throw refuse(
        'a database by index cannot delete, since later indices would shift; put an empty record instead',
      )
    const end = Math.min(
      MAX_RECORD_COUNT,
      recordCount + puts.filter(([index]) => (index as number) >= recordCount).length,
    )
    for (const [index, value] of puts) {
      if (typeof index !== 'number' || !Number.isInteger(index) || index < 0 || index >= end)
        throw refuse(
          `the database has ${recordCount} records by index, and new ones must follow without a gap; got ${show(index)}`,
        )
      named.set(
        index,
        valueOf(description, value, () => `record ${index}`),
      )
    }
    append.forEach((value, i) =>
      named.set(
        end + i,
        valueOf(description, value, () => `record ${end + i}`),
      ),
    )
    return new Map([...named].sort(([a], [b]) => (a as number) - (b as number)))
  }
  const nameOf = (key: unknown): string => {
    const { keyParts = 1, keyRule } = packing
    if (partCountOf(key) !== keyParts)
      throw refuse(`a key of this database has ${keyParts} parts, got ${showKey(key)}`)
    const name = normalizeKey(key, keyRule)
    if (name === '') throw new PirError('INVALID_INPUT', 'a key is empty')
    if (Buffer.byteLength(name) > MAX_KEY_BYTES)
      throw new PirError('LIMIT_EXCEEDED', `the key ${showKey(key)} is longer than ${MAX_KEY_BYTES} bytes`)
    if (named.get(name))
      throw new PirError('INVALID_INPUT', `the key ${showKey(key)} is put twice, or both put and deleted`)
    return name
  }
  for (const [key, value] of puts)
    named.set(
      nameOf(key),
      valueOf(description, value, () => `the key ${showKey(key)}`),
    )
  for (const key of deletes) named.set(nameOf(key), undefined)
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

// The changes that a caller asks an update to make. They are checked against the database's description, and spooled.
import type { Description } from '../../protocol/description.js'
import { keyFieldsOf, parseRow } from '../../protocol/record-format.js'
import { equalBytes } from '../../src/base/bytes.js'
import { errorAt, messageOf, PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_COUNT } from '../../src/base/limits.js'
import type { OptionKinds } from '../../src/base/options.js'
import { createPause } from '../../src/base/pause.js'
import { entriesNaming, EXCEPTION } from '../../src/keys/domain.js'
import { checkParts, type Duplicates, type Key, showKey, type Wording } from '../../src/keys/key.js'
import { locate } from '../../src/keys/locator.js'
import { storedKey } from '../../src/keys/rules.js'
import { keysOf, type Packing } from '../../src/packing/readers.js'
import { oprfInput } from '../../src/values/encryption.js'
import { checkRecord, joinRows } from '../../src/values/records.js'
import { checkIterable, type RecordEntry, EntryConverter, type Value } from '../build/rows.js'
import { loadOprf } from '../oblivious/oprf.js'
import { OPEN_KINDS, type OpenOptions, type SignOptions } from '../options.js'
import type { PackingEditor } from '../packings/packer.js'
import { editorOf } from '../packings/packers.js'
import { NO_BYTES, Partitions, type SpooledRecord } from '../spool/partitions.js'
import type { Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'

/**
 * The records of an update, in any form that `buildDatabaseFile` takes. For a database that is fetched by index, they
 * may also be a `Map` from indices to values.
 */
export type ChangedRecords = ReadonlyMap<number, Value> | Iterable<RecordEntry> | AsyncIterable<RecordEntry>

/** The changes that one update makes. `put`, `append` and `delete` may be combined, but not for the same key. */
export interface Changes {
  /**
   * Records to insert or replace. If a key has several rows, the new rows replace all of them. Each row must have every
   * stored column.
   *
   * For a database that is fetched by index, a list is appended. A `Map` replaces the records at existing indices, and
   * appends those whose indices continue from the record count.
   */
  put?: ChangedRecords
  /** Rows to add after those that their keys already have. The database must allow several rows for a key. */
  append?: ChangedRecords
  /**
   * A snapshot of all the records that the database is to hold. Only the differences are written. It cannot be combined
   * with any other change.
   */
  sync?: ChangedRecords
  /** The keys to delete. An absent key is ignored. A database that is fetched by index cannot delete. */
  delete?: Iterable<Key>
}

/** The options of an update. */
export interface UpdateOptions extends OpenOptions {
  /**
   * The memory to work in, at least 1 MiB. The default is 1 GiB, or three quarters of the machine's or container's
   * memory if that is less. What does not fit goes to a temporary file beside the database.
   */
  maxMemoryBytes?: number
  /**
   * Packs the database again even if the changes fit in place. That can make a batch cheaper after records were
   * deleted.
   */
  repack?: boolean
  /**
   * Which record to keep when the changes repeat a key. By default a repeat is an error, unless the database holds keys
   * alone or allows several rows for a key.
   */
  duplicates?: 'first' | 'last'
  /**
   * Lets a sync delete more than half of the records or rows. By default that is refused, because a truncated download
   * would do the same.
   */
  force?: boolean
  /** The owner's key, which every update of a signed database needs. An update with no changes renews the expiry. */
  sign?: SignOptions
}

/** @internal */
export const UPDATE_KINDS: OptionKinds<UpdateOptions> = {
  ...OPEN_KINDS,
  maxMemoryBytes: 'checked',
  repack: 'boolean',
  duplicates: 'checked',
  force: 'boolean',
  sign: 'checked',
}

/**
 * A stream of changes, from a program or from a file.
 * @internal
 */
export interface ChangeSource {
  /** Calls `put` for each record. A record without a key is appended at the next index. */
  read(put: (place: number, key: unknown, value: unknown, appends?: boolean) => void): Promise<void>
  /** The keys to delete. If a value is given too, the key is deleted only if it holds that value. */
  deletions: Iterable<readonly [key: Key, value?: Uint8Array]>
  wording: Wording
  duplicates?: Duplicates
  /** Whether the records are a snapshot of all that the database is to hold. */
  sync?: boolean
}

const refuse = (message: string): PirError => new PirError('INVALID_ARGUMENT', message)

/** @internal */
export function notUpdatable(description?: Description, name = 'the database'): PirError {
  return refuse(
    description && !editorOf(description.packing)
      ? `${name} holds ranges, which cannot change in place; build it again`
      : `${name} is not updatable; build it again with room to grow, as in batchpir build --spare 20, or with the option spare`,
  )
}

/** @internal */
export function editorFor(description: Description): PackingEditor<Packing> {
  const editor = description.updates && editorOf(description.packing)
  if (!editor) throw notUpdatable(description)
  return editor
}

/** @internal */
export function storedValueOf(store: Store, record: SpooledRecord): Uint8Array | undefined {
  const { description } = store
  return editorFor(description).readValue(description.packing, record, (item) => store.readItem(item))
}

/** @internal */
export function changeSourceOf(changes: Changes, { format, packing, updates }: Description): ChangeSource {
  const { put, append, sync, delete: deletions = [], ...others } = changes ?? {}
  if (typeof changes !== 'object' || !changes || Symbol.iterator in changes || Object.keys(others).length > 0)
    throw refuse('changes must be an object with put, delete or both, or with append or sync')
  const lists = Object.entries({ put, append, sync }).filter(([, list]) => list !== undefined)
  for (const [name, list] of lists) checkIterable(name, list)
  if (sync && (put ?? append ?? changes.delete))
    throw refuse('sync is the whole database, so it goes with no other change')
  if (typeof deletions !== 'object' || !(Symbol.iterator in Object(deletions)))
    throw refuse(`delete must be an array of keys, got ${show(deletions)}`)
  const isKeyed = keysOf(packing) !== undefined
  const isMembers = format.kind === 'keys'
  const converter = new EntryConverter({
    format,
    keyFields: keyFieldsOf(format),
    values: updates?.values,
    takesText: !isMembers,
    change: sync ? 'sync' : 'put',
  })
  let currentKey: unknown
  const wording: Wording = {
    where(place) {
      if (currentKey === undefined) return `entry ${place}`
      return `${typeof currentKey === 'number' ? 'record' : 'key'} ${showKey(currentKey)}`
    },
    describeRepeat: ({ key }) => `the key ${show(key)} is put twice`,
  }

  function keyAndValueOf(entry: unknown, isPair: boolean): [key: unknown, value: unknown] {
    currentKey = undefined
    const [key, value] = isPair ? (entry as unknown[]) : converter.split(entry)
    currentKey = isPair ? (key ?? null) : key
    // If the database cannot be updated at all, `spoolChanges` says so, which is the more useful error.
    if (key === undefined && isKeyed && updates)
      throw refuse(
        `it has no key, and ${keyFieldsOf(format).length > 0 ? 'is no object that holds one' : 'the database names no field that holds one; give a Map'}`,
      )
    if (value === undefined && isMembers) return [currentKey, NO_BYTES]
    return [
      currentKey,
      Array.isArray(value) ? value.map((row) => converter.encode(row)) : converter.encode(value),
    ]
  }

  const read: ChangeSource['read'] = async (add) => {
    const pause = createPause()
    let place = 0
    for (const [name, list] of lists) {
      const isMap = list instanceof Map
      const inOrder =
        isMap && !isKeyed
          ? [...(list as Map<number, Value>)].sort(([a], [b]) => Number(a) - Number(b))
          : (list as AsyncIterable<unknown>)
      for await (const entry of inOrder) {
        let pair: [unknown, unknown]
        try {
          pair = keyAndValueOf(entry, isMap)
        } catch (error) {
          throw errorAt(wording.where(place), error)
        }
        add(place, ...pair, name === 'append')
        if (++place % 256 === 0) await pause()
      }
    }
    converter.checkSeen()
  }
  const isListed = lists.some(([, list]) => !(list instanceof Map))
  let duplicates: Duplicates | undefined
  if (isListed) duplicates = isMembers ? 'last' : format.multiple && 'all'
  return {
    deletions: (function* (): Generator<[Key]> {
      for (const key of deletions) yield [key]
    })(),
    wording,
    read,
    sync: !!sync,
    duplicates,
  }
}

function checkRow({ format, packing }: Description, given: unknown): Uint8Array {
  const row = checkRecord(given, 'the value')
  try {
    if (format.kind === 'keys' && row.length > 0 && !(row === EXCEPTION && keysOf(packing)?.probes))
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
export async function spoolChanges(
  store: Store,
  recordCount: number,
  source: ChangeSource,
  scratch: Scratch,
): Promise<Partitions> {
  const { description, secret } = store
  const { format, seed } = description
  if (source.sync && !description.updates) throw notUpdatable(description)
  const keys = keysOf(description.packing)
  const oprf = secret && (await loadOprf(!!description.signed))
  const oprfOutputOf = (name: number | string): Uint8Array | undefined =>
    secret && oprf?.evaluate(secret, oprfInput(name))
  const changes = new Partitions(scratch, keys !== undefined)
  // By index: the index that an appended record gets, and the last index that was changed.
  let end = source.sync ? 0 : recordCount
  let latest = -1

  /** Checks a key or an index, and returns its spooled record, without a value. */
  function recordOf(place: number, key: unknown): SpooledRecord {
    if (!description.updates) throw notUpdatable(description)
    if (description.oblivious && !secret) throw refuse('updating an oblivious database needs its secret')
    if (keys) {
      checkParts(key, keys.partCount)
      const name = storedKey(key, keys.rule)
      return { place, name, locator: oprfOutputOf(name) ?? locate(seed, name) }
    }
    const index = key === undefined ? end : (key as number)
    if (!Number.isInteger(index) || index < 0 || index > Math.min(MAX_RECORD_COUNT - 1, end))
      throw refuse(`the database has ${recordCount} records by index, and new ones must follow without a gap`)
    if (index <= latest) throw refuse('records by index must come in order, and each once')
    latest = index
    if (index === end) end++
    return { place: index, locator: oprfOutputOf(index) ?? NO_BYTES }
  }

  await source.read((place, key, value, appends) => {
    try {
      if (appends && key !== undefined && !format.multiple && format.kind !== 'keys')
        throw refuse('rows can be appended only where a key has several; build with --duplicates all')
      changes.add({
        ...recordOf(place, key),
        value: valueOf(description, value),
        appends: appends && format.multiple,
      })
    } catch (error) {
      throw errorAt(source.wording.where(place), error)
    }
  })
  for (const [key, onlyIfHolds] of source.deletions) {
    if (!keys && description.updates)
      throw refuse(
        'a database by index cannot delete, since later indices would shift; put an empty record instead',
      )
    const named = recordOf(0, key)
    // A domain name may be stored in more than one form.
    const records = keys?.probes ? entriesNaming(named.name ?? '').map((name) => recordOf(0, name)) : [named]
    for (const record of records)
      if (!onlyIfHolds || equalBytes(onlyIfHolds, storedValueOf(store, record) ?? onlyIfHolds))
        changes.add(record)
  }
  return changes
}

// Builds a database from a program's own records: in memory, or straight to a file if they may not fit in memory.
import { storedItems } from '../../protocol/description.js'
import { createManifest, type DatabaseInfo, infoOf } from '../../protocol/manifest.js'
import { type RecordFormat, recordFormatSchema } from '../../protocol/record-format.js'
import { errorAt, PirError, show } from '../../src/base/errors.js'
import { checkOptions } from '../../src/base/options.js'
import { createPause } from '../../src/base/pause.js'
import { validate } from '../../src/base/validation.js'
import type { Key, Wording } from '../../src/keys/key.js'
import { checkRecord } from '../../src/values/records.js'
import { Database } from '../store/database.js'
import { tableOf } from '../store/store.js'
import { writeDatabase } from '../store/write.js'
import { checkWritable, followLinks } from '../system/files.js'
import { Builder, type Built } from './builder.js'
import type { Collected, Collector } from './collector.js'
import { arrayEntries } from '../spool/entries.js'
import { BUILD_KINDS, type BuildFileOptions, type BuildOptions } from './options.js'
import { checkIterable, type RecordEntry, EntryConverter, type Value } from './rows.js'
import { Scratch, workingMemory } from '../spool/spool.js'

/**
 * The records that `buildDatabase` takes. Their form decides how a client fetches them.
 *
 * - An array of values is fetched by index. With the option `key`, an array of objects is fetched by that field
 * instead.
 * - A `Map`, or an array of pairs, is fetched by key. A key's value may be an array of rows.
 * - A `Set` of keys makes a membership test.
 */
export type Records =
  | readonly Value[]
  | ReadonlyMap<Key, Value | readonly Value[]>
  | readonly (readonly [key: Key, value: Value | readonly Value[]])[]
  | ReadonlySet<Key>

const EMPTY = new Uint8Array()
/** Stands in for the value of a key that has none, as in a membership test. */
const MEMBER = Symbol('a key alone')

const ENTRY_WORDING: Wording = {
  where: (place) => `entry ${place}`,
  describeRepeat: ({ key, place, earlierKey, earlierPlace }) =>
    `entry ${place}: the key ${show(key)} repeats ${show(earlierKey)} of entry ${earlierPlace}`,
}

function converterOf({ key = [], values, format }: BuildOptions, takesText: boolean): EntryConverter {
  const keyFields = [key].flat()
  const chosen = values ?? undefined
  const areNames = (names: unknown): boolean =>
    Array.isArray(names) && names.every((name) => typeof name === 'string')
  if (!areNames(keyFields) || !areNames(chosen ?? []))
    throw new PirError('INVALID_ARGUMENT', 'key and values name fields, as strings')
  const known = format ? validate(recordFormatSchema, format, 'INVALID_ARGUMENT', 'format') : undefined
  return new EntryConverter({ format: known, keyFields, values: chosen, takesText })
}

/** Runs `work`, and adds the entry's position to the message of any error that it throws. */
function atEntry<T>(place: number, work: () => T): T {
  try {
    return work()
  } catch (error) {
    throw errorAt(ENTRY_WORDING.where(place), error)
  }
}

function addEntry(
  collector: Collector,
  converter: EntryConverter,
  place: number,
  [key, value]: [unknown, unknown?],
  takesRows: boolean,
): void {
  const rows: unknown[] = takesRows && Array.isArray(value) ? value : [value]
  if (rows.length === 0) throw new PirError('INVALID_INPUT', `entry ${place}: the key has no rows`)
  for (const row of rows)
    collector.add(place, key as Key, value === MEMBER ? EMPTY : atEntry(place, () => converter.encode(row)))
}

/**
 * Builds a database in memory. It packs the records, which may differ in length, and chooses the cheapest batch code
 * for them. For more records than fit in memory, use `buildDatabaseFile`.
 *
 * @param records - The records. Their form decides whether a client fetches them by index or by key.
 * @param options - The batch size, the scheme and the other choices of the build.
 * @returns The database, to pass to `saveDatabase`, `serve`, `createHandler` or `createResponder`.
 * @throws `INVALID_ARGUMENT` if an option is wrong, two options conflict, a record or key has the wrong type, or the
 * code that was asked for cannot serve the batch size.
 * @throws `INVALID_INPUT` if there are no records, a key is empty, malformed or repeated, or a record does not fit the
 * format.
 * @throws `LIMIT_EXCEEDED` if a record, a key or a batch's messages would be too large, or the database does not fit in
 * memory.
 * @throws `IO` if a worker thread for encrypting or signing cannot start.
 * @throws `UNAVAILABLE` if such a thread dies.
 * @example
 * ```ts
 * import { buildDatabase, saveDatabase } from 'batchpir/server'
 *
 * const capitals = new Map([
 *   ['France', 'Paris'],
 *   ['Peru', 'Lima'],
 * ])
 * const database = await buildDatabase(capitals, { batchSize: 8 })
 * console.log(database.info.recordCount) // 2
 * await saveDatabase(database, 'capitals.pir')
 * ```
 */
export async function buildDatabase(records: Records, options: BuildOptions = {}): Promise<Database> {
  options = checkOptions('buildDatabase', options, BUILD_KINDS)
  const isSet = records instanceof Set
  const isArray = Array.isArray(records)
  if (!isSet && !isArray && !(records instanceof Map))
    throw new PirError('INVALID_ARGUMENT', `records must be an array, a Map or a Set, got ${show(records)}`)
  const list = [...(records as Iterable<unknown>)]
  const converter = converterOf(options, !isSet)
  const isIndexed = isArray && !Array.isArray(list[0]) && !options.key
  const pairs = isIndexed
    ? []
    : list.map((entry, place): [unknown, unknown] => {
        if (!isSet && Array.isArray(entry)) return [entry[0] ?? null, entry[1]]
        const [key, value = MEMBER] = atEntry(place, () => converter.split(entry))
        if (key !== undefined && (isSet || value !== MEMBER)) return [key, value]
        throw new PirError(
          'INVALID_ARGUMENT',
          `entry ${place} must be ${isSet ? 'a key' : 'a key and a value'}, got ${show(entry)}`,
        )
      })
  const hasRows = pairs.some(([, value]) => Array.isArray(value))
  let { duplicates } = options
  if (isSet) duplicates &&= 'first'
  else duplicates ??= hasRows ? 'all' : undefined
  const builder = new Builder({ ...options, duplicates }, new Scratch())
  converter.survey(isIndexed ? list : pairs.flatMap(([, value]) => value))
  let collected: Collected
  if (isIndexed && list.length > 0) {
    const encoded = list.map((value, i) =>
      checkRecord(
        atEntry(i, () => converter.encode(value)),
        i,
      ),
    )
    collected = { entries: arrayEntries(encoded), keyParts: 0, repeatCount: 0, tagCollisions: [] }
  } else {
    const collector = builder.collector(ENTRY_WORDING)
    pairs.forEach((pair, place) => addEntry(collector, converter, place, pair, duplicates === 'all'))
    collected = await collector.finish()
  }
  const { format } = converter
  const { description, candidate, secret, toStored } = await builder.finish(collected, format)
  const packed = await candidate.packTable()
  const { chunks, revisionAfter } = toStored(packed.segments)
  const items = description.signed
    ? await tableOf(storedItems(description), chunks, 'the signed database')
    : packed
  return new Database(
    description,
    items,
    secret,
    revisionAfter(undefined),
    description.signed && revisionAfter,
  )
}

/** @internal */
export async function buildToFile(
  path: string,
  options: BuildFileOptions & { dryRun?: boolean; onNotice?: (message: string) => void },
  collect: (builder: Builder) => Promise<[Collected, RecordFormat]>,
): Promise<{ built: Built; info: DatabaseInfo }> {
  const maxBytes = workingMemory(options.maxMemoryBytes)
  if (!options.dryRun) await checkWritable(path)
  const scratch = new Scratch({ maxBytes, beside: await followLinks(path) })
  try {
    const builder = new Builder(options, scratch)
    const built = await builder.finish(...(await collect(builder)))
    const manifest = createManifest(built.description, 1)
    if (options.dryRun) return { built, info: infoOf(manifest) }
    const { chunks, revisionAfter } = built.toStored(built.candidate.packStream())
    const revision = await writeDatabase(path, { ...built, revisionAfter }, chunks, options)
    return { built, info: infoOf(manifest, revision) }
  } finally {
    scratch.close()
  }
}

/**
 * Builds a database from a stream of records, such as a SQL cursor, and writes it to a file. The records need not fit
 * in memory. Each one is copied as it arrives, so the stream may reuse its buffers.
 *
 * A string by itself is read as a key with no value, and a pair of strings as a composite key with no value. To store
 * strings as values, pass a `Map` or give a `format`. If the records are objects, the first one fixes the columns.
 *
 * @param records - Any iterable or asynchronous iterable of records. It is read once.
 * @param path - The file to write. An existing file is replaced atomically. The secret of an oblivious database goes in
 * a second file, whose path has `.key` appended.
 * @param options - The options of `buildDatabase`, and the memory to work in.
 * @returns The public facts about the database that was written.
 * @throws `INVALID_ARGUMENT` if an option is wrong, two options conflict, a record or key has the wrong type, or the
 * code that was asked for cannot serve the batch size.
 * @throws `INVALID_INPUT` if there are no records, a key is empty, malformed or repeated, or a record does not fit the
 * format.
 * @throws `LIMIT_EXCEEDED` if a record, a key or a batch's messages would be too large, or the padded records of an
 * oblivious database would fill the disk.
 * @throws `IO` if the file or a temporary file cannot be written, or a worker thread cannot start.
 * @throws `UNAVAILABLE` if a worker thread dies while it encrypts or signs.
 * @example
 * ```ts
 * import { buildDatabaseFile } from 'batchpir/server'
 *
 * async function* people() {
 *   yield { email: 'ada@example.org', name: 'Ada' }
 *   yield { email: 'bob@example.org', name: 'Bob' }
 * }
 * const info = await buildDatabaseFile(people(), 'people.pir', { key: 'email', spare: 20 })
 * console.log(info.recordCount) // 2
 * ```
 */
export async function buildDatabaseFile(
  records: AsyncIterable<RecordEntry> | Iterable<RecordEntry>,
  path: string,
  options: BuildFileOptions = {},
): Promise<DatabaseInfo> {
  options = checkOptions('buildDatabaseFile', options, { ...BUILD_KINDS, maxMemoryBytes: 'checked' })
  checkIterable('records', records)
  // A string by itself is a key, unless the records are a Map or the format says that they have values.
  const formatHasValues = (options.format?.kind ?? 'keys') !== 'keys'
  const takesText = records instanceof Map || (!(records instanceof Set) && formatHasValues)
  const converter = converterOf(options, takesText)
  const { info } = await buildToFile(path, options, async (builder) => {
    const collector = builder.collector(ENTRY_WORDING)
    const pause = createPause()
    let isMembers: boolean | undefined
    let place = 0
    for await (const entry of records) {
      const [key, value = MEMBER] = atEntry(place, () => converter.split(entry))
      const isMember = value === MEMBER
      isMembers ??= isMember
      if (isMember !== isMembers) {
        const fault = isMember
          ? `must be bytes or a row, or a key and a value, got ${show(entry)}`
          : 'has a value, and entry 0 is a key alone'
        throw new PirError('INVALID_ARGUMENT', `entry ${place} ${fault}`)
      }
      if (options.key && (key === undefined || isMember))
        throw new PirError(
          'INVALID_ARGUMENT',
          `entry ${place} must be an object that holds its key, got ${show(entry)}`,
        )
      addEntry(collector, converter, place, [key, value], options.duplicates === 'all')
      place++
      if (place % 4096 > 0) continue
      options.onProgress?.({ step: 'reading', done: place, total: 0 })
      await pause()
    }
    return [await collector.finish(), converter.format]
  })
  return info
}

// Building from a program's own records: in memory, or straight to a file from more than fit there.
import { storedItems } from '../../protocol/description.js'
import { createManifest, type DatabaseInfo, infoOf } from '../../protocol/manifest.js'
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError, show } from '../../src/base/errors.js'
import { checkOptions } from '../../src/base/options.js'
import { createPause } from '../../src/base/pause.js'
import type { Key, Wording } from '../../src/keys/key.js'
import { checkRecord } from '../../src/packing/records.js'
import { Database } from '../store/database.js'
import { tableOf } from '../store/store.js'
import { writeDatabase } from '../store/write.js'
import { checkWritable, followLinks } from '../system/files.js'
import { Builder, type Built } from './builder.js'
import type { Collected, Collector } from './collector.js'
import { arrayEntries } from './entries.js'
import { BUILD_KINDS, type BuildFileOptions, type BuildOptions } from './options.js'
import { packStream, packTable } from './pack.js'
import { Scratch, workingMemory } from './spool.js'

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

const ENTRY_WORDING: Wording = {
  where: (place) => `entry ${place}`,
  describeRepeat: ({ key, place, earlierKey, earlierPlace }) =>
    `entry ${place}: the key ${show(key)} repeats ${show(earlierKey)} of entry ${earlierPlace}`,
}

function isPair(entry: unknown): entry is [Key, unknown] {
  return (
    Array.isArray(entry) && entry.length === 2 && (entry[1] instanceof Uint8Array || Array.isArray(entry[1]))
  )
}

function addPair(
  collector: Collector,
  place: number,
  [key, value]: [Key, unknown],
  takesRows: boolean,
): void {
  const rows: unknown[] = takesRows && Array.isArray(value) ? value : [value]
  if (rows.length === 0) throw new PirError('INVALID_INPUT', `entry ${place}: the key has no rows`)
  for (const row of rows) collector.add(place, key ?? null, row)
}

function addMember(collector: Collector, place: number, key: unknown): void {
  collector.add(place, (key ?? null) as Key, EMPTY)
}

function collectArray(records: readonly unknown[]): Collected {
  if (records.length === 0) throw new PirError('INVALID_INPUT', 'there are no records')
  return { entries: arrayEntries(Array.from(records, checkRecord)), keyParts: 0, repeatCount: 0, twins: [] }
}

/** Packs records, which may differ in length, and chooses a batch code for them. */
export async function buildDatabase(records: Records, options: BuildOptions = {}): Promise<Database> {
  checkOptions('buildDatabase', options, BUILD_KINDS)
  const [isSet, isArray] = [records instanceof Set, Array.isArray(records)]
  if (!isSet && !isArray && !(records instanceof Map))
    throw new PirError('INVALID_ARGUMENT', `records must be an array, a Map or a Set, got ${show(records)}`)
  const list = [...(records as Iterable<unknown>)]
  const hasRows = !isSet && list.some((entry) => isPair(entry) && Array.isArray(entry[1]))
  const duplicates = isSet
    ? options.duplicates && 'first'
    : (options.duplicates ?? (hasRows ? 'all' : undefined))
  const builder = new Builder({ ...options, duplicates }, new Scratch())

  let collected: Collected
  if (isArray && !isPair(list[0])) collected = collectArray(list)
  else {
    const collector = builder.collector(ENTRY_WORDING)
    list.forEach((entry, place) => {
      if (isSet) addMember(collector, place, entry)
      else if (Array.isArray(entry)) addPair(collector, place, entry as [Key, unknown], duplicates === 'all')
      else
        throw new PirError('INVALID_ARGUMENT', `entry ${place} must be a key and a value, got ${show(entry)}`)
    })
    collected = await collector.finish()
  }
  const format = options.format ?? { kind: isSet ? 'keys' : 'binary' }
  const { description, entries, placement, secret, seal } = await builder.finish(collected, format)
  const packed = await packTable(entries, placement, options.onProgress)
  const [revision, pages] = seal(packed.pages)
  const items = revision ? await tableOf(storedItems(description), pages, 'the signed database') : packed
  return new Database(description, items, secret, revision)
}

/** @internal */
export async function buildToFile(
  path: string,
  options: BuildFileOptions,
  collect: (builder: Builder) => Promise<[Collected, RecordFormat]>,
): Promise<{ built: Built; info: DatabaseInfo }> {
  const maxBytes = workingMemory(options.maxMemoryBytes)
  await checkWritable(path)
  const scratch = new Scratch({ maxBytes, beside: await followLinks(path) })
  try {
    const builder = new Builder(options, scratch)
    const built = await builder.finish(...(await collect(builder)))
    const manifest = createManifest(built.description, 1)
    const [signed, pages] = built.seal(
      packStream(built.entries, built.placement, scratch, options.onProgress),
    )
    const revision = await writeDatabase(path, { ...built, revision: signed }, pages)
    return { built, info: infoOf(manifest, revision) }
  } finally {
    scratch.close()
  }
}

/**
 * Builds from a stream of records, such as a SQL cursor, and writes the file by atomic replace. Each record is copied as
 * it comes, so the stream may reuse its buffers.
 */
export async function buildDatabaseFile(
  records: AsyncIterable<RecordEntry> | Iterable<RecordEntry>,
  path: string,
  options: BuildFileOptions = {},
): Promise<DatabaseInfo> {
  checkOptions('buildDatabaseFile', options, { ...BUILD_KINDS, maxMemoryBytes: 'checked' })
  if (
    typeof records !== 'object' ||
    !(Symbol.asyncIterator in Object(records) || Symbol.iterator in Object(records))
  )
    throw new PirError('INVALID_ARGUMENT', `records must be iterable, got ${show(records)}`)
  const { info } = await buildToFile(path, options, async (builder) => {
    const collector = builder.collector(ENTRY_WORDING)
    const pause = createPause()
    let isMembers: boolean | undefined
    let place = 0
    for await (const entry of records) {
      const isMember = !(entry instanceof Uint8Array) && !isPair(entry)
      if (isMember !== (isMembers ??= isMember)) {
        const fault = isMember
          ? `must be bytes, or a key and bytes, got ${show(entry)}`
          : 'has a value, and entry 0 is a key alone'
        throw new PirError('INVALID_ARGUMENT', `entry ${place} ${fault}`)
      }
      if (entry instanceof Uint8Array) collector.add(place, undefined, entry)
      else if (isPair(entry)) addPair(collector, place, entry, options.duplicates === 'all')
      else addMember(collector, place, entry)
      if (++place % 4096 > 0) continue
      options.onProgress?.({ step: 'reading', done: place, total: 0 })
      await pause()
    }
    return [await collector.finish(), options.format ?? { kind: isMembers ? 'keys' : 'binary' }]
  })
  return info
}

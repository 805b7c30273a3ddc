// The interfaces that hide whether a database is in a file or in memory, so that loading and updating work on both.
import type { Description } from '../../protocol/description.js'
import type { Revision } from '../../protocol/revisions.js'
import type { OnProgress } from '../../src/base/pause.js'
import { ItemTable } from '../../src/packing/item-table.js'
import type { Items } from '../../src/packing/packing.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import { checkMemory } from '../system/resources.js'
import type { Journal } from './journal.js'
import { diffItem, type JournalRecord } from './journal-record.js'

/** An open database. */
export interface Store {
  readonly description: Description
  readonly secret?: Uint8Array
  /** The database's file, beside which its grants are kept. */
  readonly path?: string
  /** Present if the database is updatable or signed. */
  readonly journal?: Journal
  /** The length of each item that `chunks` and `readItem` return. */
  readonly itemBytes: number
  /** All the items, if they are already in memory and no journal record has changed them. */
  readonly table?: ItemTable
  /**
   * Yields the items in chunks, with a journal applied: by default the store's own. A chunk is valid only until the
   * next one is requested. If the items are damaged, the iterator may throw as late as after the last chunk.
   */
  chunks(journal?: Journal): AsyncIterable<Uint8Array> | Iterable<Uint8Array>
  /** Reads one item of an updatable database, verifies it, and applies the journal to it. */
  readItem(item: number): Uint8Array
  /** A message that says what was lost, if the journal's end is missing or damaged. */
  readonly loss?: string
  /** Takes a snapshot of the current items, or returns undefined if that would not be cheap. */
  keep(): Snapshot | undefined
}

/** A database's items at one moment, unaffected by later updates. */
export interface Snapshot {
  chunks(): ItemChunks
  close(): Promise<void>
}

export type ItemChunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** Everything that is written to a database besides its items. */
export interface DatabaseContents {
  description: Description
  /**
   * Returns the revision of the new items, if they have one, given the latest revision of the database being replaced.
   * It is called after the last item is written, while nobody else can change the database.
   */
  revisionAfter: (replaced: Revision | undefined) => Revision | undefined
  records?: readonly JournalRecord[]
}

/** Changes a database. Each change is atomic. */
export interface DatabaseWriter {
  /** The path beside which a large update may keep temporary files. */
  readonly beside?: string
  append(record: JournalRecord): Promise<void>
  /** Replaces all the items, and resolves to their revision. */
  rewrite(contents: DatabaseContents, chunks: ItemChunks): Promise<Revision | undefined>
}

export interface ReadOptions {
  secret?: string | false
  /**
   * Ignores `secret` if the database is not oblivious, since the option is then meant for the server's other databases.
   */
  mayBePublic?: boolean
  signal?: AbortSignal
  onProgress?: OnProgress
  /** Receives warnings that the user must see. By default they are emitted as process warnings. */
  onNotice?: (message: string) => void
}

/** A cheap summary of a database file, for noticing that it has changed. */
export interface FileStamp {
  /** Changes with each build and each revision, and at no other time. */
  content: string
  /** Changes with any write that shows in the file's metadata. */
  written: string
}

/** A place from which a database can be opened, for reading or for editing. */
export interface DatabaseSource {
  readonly path?: string
  /** Resolves to the stamp of the database's file, or to undefined if there is no file. */
  stamp(): Promise<FileStamp | undefined>
  /** Returns the source for later reloads and updates, or undefined if the database can have neither. */
  successor(): DatabaseSource | undefined
  read<T>(options: ReadOptions, work: (store: Store) => Promise<T>): Promise<T>
  /** Opens the database for writing. Nobody else can change it while `work` runs. */
  edit<T>(options: ReadOptions, work: (store: Store, writer: DatabaseWriter) => Promise<T>): Promise<T>
}

export const CHUNK_BYTES = 2 ** 20
const COMPARED_BYTES = 2 ** 11

export async function scanItems(
  store: Pick<Store, 'itemBytes'> & Pick<Snapshot, 'chunks'>,
  visit: (chunk: Uint8Array, first: number) => void,
): Promise<void> {
  let first = 0
  for await (const chunk of store.chunks()) {
    visit(chunk, first)
    first += chunk.length / store.itemBytes
  }
}

/** Collects chunks into an item table. Each chunk must hold a whole number of items. */
export async function tableOf(
  { itemCount, itemBytes }: Items,
  chunks: ItemChunks,
  what: string,
): Promise<ItemTable> {
  checkMemory(itemCount * itemBytes, what)
  const table = new ItemTable(itemCount, itemBytes)
  let first = 0
  for await (const chunk of chunks) {
    table.write(first, chunk)
    first += chunk.length / itemBytes
  }
  return table
}

/**
 * Returns the changes that turn a snapshot's items into the store's, which must have the same layout. Returns undefined
 * if the changed items take more than `maxBytes`.
 */
export async function differences(
  earlier: Snapshot,
  store: Store,
  maxBytes: number,
): Promise<ItemChange[] | undefined> {
  const { itemBytes } = store
  const changes: ItemChange[] = []
  const olds = (async function* (): AsyncGenerator<Uint8Array> {
    yield* earlier.chunks()
  })()
  let old: Uint8Array = new Uint8Array()
  let item = 0
  for await (const chunk of store.chunks()) {
    for (let at = 0; at < chunk.length;) {
      if (old.length === 0) old = (await olds.next()).value as Uint8Array
      const length = Math.min(
        old.length,
        chunk.length - at,
        Math.ceil(COMPARED_BYTES / itemBytes) * itemBytes,
      )
      if (Buffer.compare(old.subarray(0, length), chunk.subarray(at, at + length)) !== 0) {
        for (let start = 0; start < length; start += itemBytes) {
          const change = diffItem(
            item + start / itemBytes,
            old.subarray(start, start + itemBytes),
            chunk.slice(at + start, at + start + itemBytes),
          )
          if (!change) continue
          maxBytes -= Math.max(itemBytes, 256)
          if (maxBytes < 0) return undefined
          changes.push(change)
        }
      }
      at += length
      item += length / itemBytes
      old = old.subarray(length)
    }
  }
  // The snapshot verifies its checksum only when it is read past its last chunk.
  await olds.next()
  return changes
}

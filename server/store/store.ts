// Where a database is kept: in a file or in memory. Loading and updating see no difference.
import type { Description } from '../../protocol/description.js'
import type { Revision } from '../../protocol/revisions.js'
import type { OnProgress } from '../../src/base/pause.js'
import { ItemTable } from '../../src/packing/item-table.js'
import type { Items } from '../../src/packing/packing.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import { checkMemory } from '../system/resources.js'
import type { Journal } from './journal.js'
import { changeOf, type JournalRecord } from './journal-record.js'

/** A database as it stands while it is open. */
export interface Store {
  readonly description: Description
  readonly secret?: Uint8Array
  /** Its file, beside which its grants are kept. */
  readonly path?: string
  /** If it is updatable or signed. */
  readonly journal?: Journal
  /** The length of each item that it gives. */
  readonly itemBytes: number
  /** All its items, if they are at hand and up to date. */
  readonly table?: ItemTable
  /** The items as a journal leaves them, in runs. Each is valid until the next, and it throws at the end if they were damaged. */
  chunks(journal?: Journal): AsyncIterable<Uint8Array> | Iterable<Uint8Array>
  /** One item of an updatable database, checked and up to date. */
  readItem(item: number): Uint8Array
  /** What it has lost from its end, in words, if it opens at an earlier revision than it was written at. */
  readonly loss?: string
  /** Its items as they are now, whatever happens to it later, if that is cheap to have. */
  keep(): Snapshot | undefined
}

export interface Snapshot {
  chunks(): Chunks
  close(): Promise<void>
}

export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

export interface Contents {
  description: Description
  /**
   * Gives the items' revision, if they have one. It is called after the last item, and while nobody else can change the
   * database, with the latest revision of what is being replaced.
   */
  revisionAfter: (replaced: Revision | undefined) => Revision | undefined
  records?: readonly JournalRecord[]
}

/** Each change is whole or not at all. */
export interface Writer {
  /** Where large work may keep temporary files. */
  readonly beside?: string
  append(record: JournalRecord): Promise<void>
  /** Resolves to the items' revision. */
  rewrite(contents: Contents, chunks: Chunks): Promise<Revision | undefined>
}

export interface ReadOptions {
  secret?: string | false
  /** Lets `secret` be given for a database that is not oblivious, where it is meant for the server's others. */
  mayBePublic?: boolean
  signal?: AbortSignal
  onProgress?: OnProgress
  /** Hears what must not pass in silence. By default that is a warning of the process. */
  onNotice?: (message: string) => void
}

export interface Stamp {
  /** Differs between builds and revisions, and for nothing else. */
  content: string
  /** Changes with any write that the file system notes. */
  written: string
}

export interface Source {
  readonly path?: string
  /** Undefined while it has no file. */
  stamp(): Promise<Stamp | undefined>
  /** Where its later changes come from and go to, if it can have any. */
  successor(): Source | undefined
  read<T>(options: ReadOptions, work: (store: Store) => Promise<T>): Promise<T>
  /** Nobody else changes it meanwhile. */
  edit<T>(options: ReadOptions, work: (store: Store, writer: Writer) => Promise<T>): Promise<T>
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

/** Pages hold whole items. */
export async function tableOf(
  { itemCount, itemBytes }: Items,
  chunks: Chunks,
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

/** What turns an earlier state of the same items into the store's. Undefined if that takes more than `maxBytes`. */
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
          const change = changeOf(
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
  // It checks itself at its end.
  await olds.next()
  return changes
}

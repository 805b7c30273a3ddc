// Where a database is kept: in a file or in memory. Loading and updating see no difference.
import type { Description } from '../../protocol/description.js'
import type { Revision } from '../../protocol/revisions.js'
import type { OnProgress } from '../../src/base/pause.js'
import { ItemTable } from '../../src/packing/item-table.js'
import type { Packing } from '../../src/packing/packing.js'
import { checkMemory } from '../system/resources.js'
import type { Journal } from './journal.js'
import type { Step } from './steps.js'

/** A database as it stands while it is open. */
export interface Store {
  readonly description: Description
  readonly secret?: Uint8Array
  /** Its file, beside which its grants are kept. */
  readonly path?: string
  /** If it is updatable. */
  readonly journal?: Journal
  /** All its items, if they are at hand and up to date. */
  readonly table?: ItemTable
  /** The items as a journal leaves them, in runs. Each is valid until the next, and it throws at the end if they were damaged. */
  chunks(journal?: Journal): AsyncIterable<Uint8Array> | Iterable<Uint8Array>
  /** One item of an updatable database, checked and up to date. */
  readItem(item: number): Uint8Array
}

export type Pages = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

export interface Contents {
  description: Description
  /** Of the items, if they are updatable and not new. */
  revision?: Revision
  steps?: readonly Step[]
}

/** Each change is whole or not at all. */
export interface Writer {
  /** Where large work may keep temporary files. */
  readonly beside?: string
  append(step: Step): Promise<void>
  rewrite(contents: Contents, pages: Pages): Promise<void>
}

export interface ReadOptions {
  secret?: string | false
  signal?: AbortSignal
  onProgress?: OnProgress
}

export interface Source {
  readonly path?: string
  /** Changes whenever what it holds may have. */
  stamp(): Promise<string | undefined>
  /** Where its later changes come from and go to, if it can have any. */
  successor(): Source | undefined
  read<T>(options: ReadOptions, work: (store: Store) => Promise<T>): Promise<T>
  /** Nobody else changes it meanwhile. */
  edit<T>(options: ReadOptions, work: (store: Store, writer: Writer) => Promise<T>): Promise<T>
}

export const CHUNK_BYTES = 2 ** 20

export async function scanItems(
  store: Store,
  visit: (chunk: Uint8Array, first: number) => void,
): Promise<void> {
  let first = 0
  for await (const chunk of store.chunks()) {
    visit(chunk, first)
    first += chunk.length / store.description.packing.itemBytes
  }
}

/** Pages hold whole items. */
export async function tableOf(
  { itemCount, itemBytes }: Packing,
  pages: Pages,
  what: string,
): Promise<ItemTable> {
  checkMemory(itemCount * itemBytes, what)
  const table = new ItemTable(itemCount, itemBytes)
  let first = 0
  for await (const page of pages) {
    table.write(first, page)
    first += page.length / itemBytes
  }
  return table
}

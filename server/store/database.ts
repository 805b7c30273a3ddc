// A database in memory: saving it, opening it, and updating it where it is.
import { resolve } from 'node:path'
import { type Description, storedItems } from '../../protocol/description.js'
import { createManifest, type DatabaseInfo, infoOf } from '../../protocol/manifest.js'
import type { Revision } from '../../protocol/revisions.js'
import { decodeCheckpoint } from '../../protocol/authentication/checkpoint.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import { checkOptions } from '../../src/base/options.js'
import type { ItemTable } from '../../src/packing/item-table.js'
import { OPEN_KINDS, type OpenOptions } from '../options.js'
import { DatabaseFile } from './file.js'
import { writeGrant } from './grants.js'
import { Journal } from './journal.js'
import { secretOf } from './secret.js'
import { firstRevision, type JournalRecord } from './journal-record.js'
import {
  CHUNK_BYTES,
  type DatabaseContents,
  type ItemChunks,
  type ReadOptions,
  type Snapshot,
  type DatabaseSource,
  type FileStamp,
  type Store,
  tableOf,
  type DatabaseWriter,
} from './store.js'
import { FileSource, writeDatabase } from './write.js'

/** Records, packed and described, ready to be saved or served. */
export class Database {
  readonly info: DatabaseInfo
  /** @internal */
  readonly description: Description
  /** @internal */
  readonly items: ItemTable
  /**
   * The file that it was read from or last saved to, beside which its grants are kept.
   * @internal
   */
  path?: string
  /**
   * If it is updatable.
   * @internal
   */
  revision?: Revision
  readonly #secret?: Uint8Array
  readonly #signAgain?: DatabaseContents['revisionAfter']

  /** @internal */
  constructor(
    description: Description,
    items: ItemTable,
    secret?: Uint8Array,
    revision?: Revision,
    signAgain?: DatabaseContents['revisionAfter'],
  ) {
    this.#signAgain = signAgain
    this.description = description
    this.items = items
    this.#secret = secret
    this.revision = revision ?? (description.updates && firstRevision(description))
    this.info = infoOf(createManifest(description, 1), this.revision)
  }

  /**
   * A method, so that logging a database never prints it.
   * @internal
   */
  secret(): Uint8Array | undefined {
    return this.#secret
  }

  /**
   * The revision to store in place of another. A build that was signed earlier than what it replaces is signed again,
   * since clients would refuse it as a rollback. A database that was opened from a file has no key, and keeps its date.
   * @internal
   */
  revisionAfter(replaced: Revision | undefined): Revision | undefined {
    const own = this.revision?.checkpoint
    const other = replaced?.checkpoint
    const isOlder =
      own &&
      other &&
      !equalBytes(own, other) &&
      decodeCheckpoint(own).signedAt <= decodeCheckpoint(other).signedAt
    if (isOlder && this.#signAgain) {
      this.revision = this.#signAgain(replaced)
      this.info.signed = infoOf(createManifest(this.description, 1), this.revision).signed
    }
    return this.revision
  }
}

/** @internal */
export function checkDatabase(value: unknown): void {
  if (value instanceof Database) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `expected the awaited result of buildDatabase or openDatabase, got ${show(value)}`,
  )
}

/**
 * Writes a database by atomic replace: on any failure, a file that was at `path` is untouched. An oblivious
 * database's secret goes in `path`.key.
 */
export async function saveDatabase(database: Database, path: string): Promise<void> {
  checkDatabase(database)
  const { description, items } = database
  const revisionAfter = database.revisionAfter.bind(database)
  await writeDatabase(path, { description, revisionAfter, secret: database.secret() }, items.segments)
  database.path = resolve(path)
}

/** Reads a database and verifies its checksums. */
export async function openDatabase(path: string, options: OpenOptions = {}): Promise<Database> {
  options = checkOptions('openDatabase', options, OPEN_KINDS)
  return DatabaseFile.use(path, { secret: options.secret }, async (file) => {
    const items = await tableOf(storedItems(file.description), file.chunks(), `reading ${path}`)
    const database = new Database(file.description, items, file.secret, file.journal?.revision)
    database.path = file.path
    return database
  })
}

/** A bearer token that buys some batches of the oblivious database at `path`. Running servers honour it at once. */
export async function grantBatches(path: string, batches: number): Promise<string> {
  const { oblivious } = await DatabaseFile.use(path, { secret: false }, async (file) => file.description)
  if (!oblivious) throw new PirError('INVALID_ARGUMENT', `${path} is not oblivious, so it needs no grants`)
  return writeGrant(path, batches)
}

/**
 * Updates go in a journal, as they do in a file, so the caller's own database never changes.
 * @internal
 */
export class MemorySource implements DatabaseSource, Store, DatabaseWriter {
  description: Description
  journal?: Journal
  secret?: Uint8Array
  readonly path?: string
  private readonly ownSecret?: Uint8Array
  private items: ItemTable

  constructor(database: Database) {
    checkDatabase(database)
    const { description, items, path, revision } = database
    this.description = description
    this.items = items
    this.path = path
    this.ownSecret = database.secret()
    this.journal = revision && new Journal(revision, storedItems(description))
  }

  get itemBytes(): number {
    return this.items.itemBytes
  }

  get table(): ItemTable | undefined {
    return this.journal?.records.length ? undefined : this.items
  }

  /** One that is updatable may be older than its file. */
  async stamp(): Promise<FileStamp | undefined> {
    return this.path && !this.journal ? new FileSource(this.path).stamp() : undefined
  }

  successor(): DatabaseSource | undefined {
    return this.path === undefined ? this.journal && this : new FileSource(this.path)
  }

  async read<T>(options: ReadOptions, work: (store: Store) => Promise<T>): Promise<T> {
    this.secret = await secretOf(this.description, 'the database', options, async () => this.ownSecret)
    return work(this)
  }

  edit<T>(options: ReadOptions, work: (store: Store, writer: DatabaseWriter) => Promise<T>): Promise<T> {
    return this.read(options, () => work(this, this))
  }

  /** One that has a file is let go of once it is prepared. */
  keep(): Snapshot | undefined {
    const { journal, items, path } = this
    const count = journal?.records.length ?? 0
    return path
      ? undefined
      : journal && { chunks: () => this.chunks(journal.upTo(count), items), close: async () => undefined }
  }

  *chunks(journal = this.journal, items = this.items): Generator<Uint8Array> {
    const { itemCount, itemBytes } = items
    const chunkBytes = Math.ceil(CHUNK_BYTES / itemBytes) * itemBytes
    for (let first = 0; first < itemCount;) {
      const start = items.startOf(first)
      const chunk = items.segmentOf(first).slice(start, start + chunkBytes)
      journal?.apply(chunk, first)
      first += chunk.length / itemBytes
      yield chunk
    }
  }

  readItem(item: number): Uint8Array {
    const own = this.items.at(item).slice()
    this.journal?.apply(own, item)
    return own
  }

  async append(record: JournalRecord): Promise<void> {
    this.journal?.push(record)
  }

  async rewrite(
    { description, revisionAfter, records = [] }: DatabaseContents,
    chunks: ItemChunks,
  ): Promise<Revision | undefined> {
    this.items = await tableOf(storedItems(description), chunks, 'the updated database')
    const revision = revisionAfter(this.journal?.revision)
    this.description = description
    this.journal = revision && new Journal(revision, storedItems(description))
    for (const record of records) this.journal?.push(record)
    return revision
  }
}

// A database in memory, and the functions that save it, open it and update it without a file.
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

/**
 * A database in memory, with its records packed and its batch code chosen. `buildDatabase` and `openDatabase` create
 * one. Pass it to `saveDatabase`, `serve`, `createHandler` or `createResponder`.
 *
 * Updating a server that was started from this object does not change the object's records.
 */
export class Database {
  /** The public facts about the database, such as its record count and the bytes that a round sends and receives. */
  readonly info: DatabaseInfo
  /** @internal */
  readonly description: Description
  /** @internal */
  readonly items: ItemTable
  /**
   * The file that the database was read from or last saved to. Its grants are kept beside that file.
   * @internal
   */
  path?: string
  /**
   * The revision of the items, if the database is updatable or signed.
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
   * The secret of an oblivious database. This is a method, so that logging a database never prints the secret.
   * @internal
   */
  secret(): Uint8Array | undefined {
    return this.#secret
  }

  /**
   * Returns the revision to store when this database replaces another. If this build was signed earlier than the one it
   * replaces, it is signed again, since clients would refuse it as a rollback. A database that was opened from a file
   * has no signing key, so it keeps its date.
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
 * Writes a database to a file. An existing file is replaced atomically, so a failure never leaves a partly written one.
 *
 * @param database - The result of `buildDatabase` or `openDatabase`.
 * @param path - The file to write. The secret of an oblivious database goes in a second file, whose path has `.key`
 * appended.
 * @returns A promise that resolves when the file is on disk.
 * @throws `INVALID_ARGUMENT` if `database` is not a database, or `path` is not a string.
 * @throws `IO` if the file cannot be locked or written.
 * @example
 * ```ts
 * import { buildDatabase, saveDatabase } from 'batchpir/server'
 *
 * await saveDatabase(await buildDatabase(['zero', 'one', 'two']), 'numbers.pir')
 * ```
 */
export async function saveDatabase(database: Database, path: string): Promise<void> {
  checkDatabase(database)
  const { description, items } = database
  const revisionAfter = database.revisionAfter.bind(database)
  await writeDatabase(path, { description, revisionAfter, secret: database.secret() }, items.segments)
  database.path = resolve(path)
}

/**
 * Reads a whole database file into memory, and verifies its checksums. An updatable database opens at its latest
 * complete revision. To serve a file, you can pass its path to `serve` without opening it.
 *
 * @param path - The database file.
 * @param options - Where to find the secret of an oblivious database.
 * @returns The database, to pass to `serve`, `createHandler`, `createResponder` or `saveDatabase`.
 * @throws `INVALID_ARGUMENT` if an option is wrong, such as a `secret` for a database that is not oblivious.
 * @throws `IO` if the file, or the secret file that was named, cannot be read.
 * @throws `DAMAGED_DATABASE` if the file is truncated or altered or is not a database, or its secret file is damaged.
 * @throws `UNSUPPORTED_VERSION` if the file's format is newer than this release.
 * @throws `VERSION_MISMATCH` if the secret file belongs to another build of the database.
 * @throws `LIMIT_EXCEEDED` if the database does not fit in memory.
 * @example
 * ```ts
 * import { buildDatabase, openDatabase, saveDatabase } from 'batchpir/server'
 *
 * await saveDatabase(await buildDatabase(['zero', 'one', 'two']), 'numbers.pir')
 * const database = await openDatabase('numbers.pir')
 * console.log(database.info.recordCount) // 3
 * ```
 */
export async function openDatabase(path: string, options: OpenOptions = {}): Promise<Database> {
  options = checkOptions('openDatabase', options, OPEN_KINDS)
  return DatabaseFile.use(path, { secret: options.secret }, async (file) => {
    const items = await tableOf(storedItems(file.description), file.chunks(), `reading ${path}`)
    const database = new Database(file.description, items, file.secret, file.journal?.revision)
    database.path = file.path
    return database
  })
}

/**
 * Creates a grant, which lets a client fetch a number of batches from an oblivious database. The grant is stored in a
 * folder whose path is the database's with `.grants` appended, and servers of that file honour it at once.
 *
 * @param path - The file of an oblivious database.
 * @param batches - How many batches the grant pays for, from 1 to 100,000.
 * @returns A bearer token, which the client passes to `connect` as `token`. Only its hash is stored.
 * @throws `INVALID_ARGUMENT` if the database is not oblivious, or `batches` is out of range.
 * @throws `IO` if the database cannot be read, or the grant cannot be written.
 * @throws `DAMAGED_DATABASE` if the file is damaged, or is not a database.
 * @throws `UNSUPPORTED_VERSION` if the file's format is newer than this release.
 * @example
 * ```ts
 * import { buildDatabaseFile, grantBatches } from 'batchpir/server'
 *
 * await buildDatabaseFile(new Map([['ada', 'Ada']]), 'private.pir', { oblivious: true })
 * const token = await grantBatches('private.pir', 10)
 * ```
 */
export async function grantBatches(path: string, batches: number): Promise<string> {
  const { oblivious } = await DatabaseFile.use(path, { secret: false }, async (file) => file.description)
  if (!oblivious) throw new PirError('INVALID_ARGUMENT', `${path} is not oblivious, so it needs no grants`)
  return writeGrant(path, batches)
}

/**
 * The source of a server that was given a `Database` object. Updates go into a journal, as they do in a file, so the
 * caller's object never changes.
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

  /** An updatable database has no stamp, because its file may have been updated since it was read. */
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

  /** Only an updatable database without a file is kept. One that has a file is released once it is prepared. */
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

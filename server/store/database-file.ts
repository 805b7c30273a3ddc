// Saving and opening a database.
import { resolve } from 'node:path'
import { PirError } from '../../src/base/errors.js'
import { ItemTable } from '../../src/packing/item-table.js'
import { checkMemory } from '../system/resources.js'
import type { Changes, UpdateResult } from '../updates/changes.js'
import { updateFile } from '../updates/update.js'
import { checkDatabase, Database } from './database.js'
import { DatabaseFile } from './file.js'
import { writeGrant } from './grants.js'
import { writeDatabase } from './write.js'

/**
 * Writes a database by atomic replace: on any failure, a file that was at `path` is untouched. An oblivious
 * database's secret goes in `path`.key.
 */
export async function saveDatabase(database: Database, path: string): Promise<void> {
  checkDatabase(database)
  const { description, revision, items } = database
  await writeDatabase(path, { description, revision, secret: database.secret() }, items.pages)
  database.path = resolve(path)
}

export interface OpenOptions {
  /** The file of an oblivious database's secret, or false to do without. `path`.key by default, if it exists. */
  secret?: string | false
}

/** Reads a database and verifies its checksums. */
export function openDatabase(path: string, { secret }: OpenOptions = {}): Promise<Database> {
  return DatabaseFile.use(path, { secret }, async (file) => {
    const { itemCount, itemBytes } = file.description.packing
    checkMemory(itemCount * itemBytes, `reading ${path}`)
    const items = new ItemTable(itemCount, itemBytes)
    await file.scan((chunk, first) => items.write(first, chunk))
    const database = new Database(file.description, items, file.secret, file.journal?.revision)
    database.path = file.path
    return database
  })
}

/**
 * Changes the records of a file that was built with `spare`: all of them or none, and on disk when it resolves. Servers
 * take it up when they reload, or by `watch`.
 */
export function updateDatabase(
  path: string,
  changes: Changes,
  { secret }: OpenOptions = {},
): Promise<UpdateResult> {
  return updateFile(path, changes, { secret })
}

/** A bearer token that buys some batches of the oblivious database at `path`. Running servers honour it at once. */
export async function grantBatches(path: string, batches: number): Promise<string> {
  const { oblivious } = await DatabaseFile.use(path, { secret: false }, async (file) => file.description)
  if (!oblivious) throw new PirError('INVALID_ARGUMENT', `${path} is not oblivious, so it needs no grants`)
  return writeGrant(path, batches)
}

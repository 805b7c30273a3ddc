import type { Description } from '../protocol/description.js'
import { createManifest, type DatabaseInfo, infoOf } from '../protocol/manifest.js'
import { PirError, show } from '../src/errors.js'
import type { ItemTable } from '../src/item-table.js'

/** Records, packed and described, ready to be saved or served. */
export class Database {
  readonly info: DatabaseInfo
  /** @internal */
  readonly description: Description
  /** @internal */
  readonly items: ItemTable

  /** @internal */
  constructor(description: Description, items: ItemTable) {
    this.description = description
    this.items = items
    this.info = infoOf(createManifest(description, 1))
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

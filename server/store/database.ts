import type { Description } from '../../protocol/description.js'
import { createManifest, type DatabaseInfo, infoOf } from '../../protocol/manifest.js'
import type { Revision } from '../../protocol/revisions.js'
import { PirError, show } from '../../src/base/errors.js'
import type { ItemTable } from '../../src/packing/item-table.js'
import { firstRevision } from './steps.js'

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

  /** @internal */
  constructor(description: Description, items: ItemTable, secret?: Uint8Array, revision?: Revision) {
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
}

/** @internal */
export function checkDatabase(value: unknown): void {
  if (value instanceof Database) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `expected the awaited result of buildDatabase or openDatabase, got ${show(value)}`,
  )
}

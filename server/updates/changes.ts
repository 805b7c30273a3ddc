// What a caller gives to an update, and hears back.
import type { Key } from '../../src/keys/key.js'

export interface Changes {
  /**
   * By key, inserts or replaces; a set adds members. By index, replaces, or appends from the record count on. Where a
   * key has several rows, they replace all that it had.
   */
  put?:
    ReadonlyMap<Key, Uint8Array | readonly Uint8Array[]> | ReadonlyMap<number, Uint8Array> | ReadonlySet<Key>
  /** Keys. One that is absent is no error. */
  delete?: Iterable<Key>
  /**
   * Records by index, to follow whatever is last once the file is locked.
   * @internal
   */
  append?: readonly Uint8Array[]
}

export interface UpdateResult {
  inserted: number
  replaced: number
  deleted: number
  recordCount: number
  /** How many updates the database has had. One that changes nothing does not count. */
  revision: number
  /** Whether it ran out of room, and was packed again. */
  repacked: boolean
}

// An authenticator ties a database's items to its signed checkpoint, so that a client can verify every item it fetches.
// It sits below the packing, which never sees what it adds.
//
// This is the portable half. `authenticators.ts` lists the implementations, and `server/signing/` has the halves that sign.
import type { Pause } from '../../src/base/pause.js'
import type { ItemRun, TableShape } from '../../src/packing/packing.js'
import type { Checkpoint, Signed, SignedMessage } from './checkpoint.js'

/** Checks one signature against the owner's public key. */
export type Verify = (signed: SignedMessage) => Promise<boolean> | boolean

/** What one round has fetched from a table. */
export interface FetchedItems {
  /** The items as they are stored, by item number. */
  items: ReadonlyMap<number, Uint8Array>
  /** The most items that a round can fetch. Verifying must take as long as it would for that many. */
  capacity: number
}

export interface Authenticator {
  /** The oldest protocol version whose clients know this authenticator. */
  readonly protocolVersion: number
  /** The length of a checkpoint's body, which every answer carries. */
  bodyBytes(signed: Signed): number
  /**
   * The shape of a table as it is stored and served. Each item keeps its number, and any added bytes follow its own.
   */
  storedShape(table: TableShape): TableShape
  /**
   * The further runs that a client must fetch in the same round to verify `runs`. How many there are must depend only
   * on the length of `runs`.
   */
  extraRuns(table: TableShape, runs: readonly ItemRun[]): ItemRun[]
  /**
   * Whether all the items belong to the checkpoint, which the caller has verified already. It must do the same work
   * whichever items fail.
   */
  verifyItems(checkpoint: Checkpoint, fetched: FetchedItems, verify: Verify, pause: Pause): Promise<boolean>
}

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
  /** As they are stored, by their numbers. */
  items: ReadonlyMap<number, Uint8Array>
  /** The most that a round can fetch. Verifying must take as long as it would for that many. */
  capacity: number
}

export interface Authenticator {
  /** The oldest protocol version whose clients know it. */
  readonly protocolVersion: number
  /** The length of a checkpoint's body, which every answer carries. */
  bodyBytes(signed: Signed): number
  /** A table as it is stored and served. Each of the packing's items keeps its number, and starts the stored item. */
  storedShape(table: TableShape): TableShape
  /** What a client must fetch in the same round in order to verify these runs. Its length depends only on their number. */
  extraRuns(table: TableShape, runs: readonly ItemRun[]): ItemRun[]
  /** Whether all the items belong to the checkpoint, which is verified already. It does the same work whichever fail. */
  verifyItems(checkpoint: Checkpoint, fetched: FetchedItems, verify: Verify, pause: Pause): Promise<boolean>
}

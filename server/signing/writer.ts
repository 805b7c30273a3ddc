// The owner's half of an authenticator. It turns packed items into stored ones and back, and writes the checkpoint's body.
//
// `writers.ts` lists the implementations. `protocol/authentication/authenticator.ts` is the interface of the client's half.
import type { KeyObject } from 'node:crypto'
import type { Checkpoint, Signed } from '../../protocol/authentication/checkpoint.js'
import type { OnProgress } from '../../src/base/pause.js'
import type { Items } from '../../src/packing/packing.js'
import type { ItemChunks } from '../store/store.js'

/** How a pass over all the items is to run. */
export interface PassOptions {
  threads?: number
  onProgress?: OnProgress
}

/** One signed table. The key is the private one for signing, and the public one for verifying. */
export interface SignedTable {
  key: KeyObject
  signed: Signed
  /** The table as its packing sees it. */
  packed: Items
}

export interface AuthenticatorWriter {
  /** What it adds to each item. Packers weigh this when they choose the size of an item. */
  readonly itemOverheadBytes: number
  /** How many items of an updatable table may change before all of them must be signed again. */
  maxChanges(packed: Items): number
  /** Begins an epoch. Items are signed as they are asked for, and `body` may be called once the last has been. */
  signAll(
    table: SignedTable,
    epoch: Uint8Array,
    packed: ItemChunks,
    options: PassOptions,
  ): { chunks: ItemChunks; body: () => Uint8Array }
  /**
   * Signs the change of some items within the epoch. `contentOf` gives an item's new packed bytes. It returns the next
   * checkpoint's body and the stored items that change, or undefined if a new epoch must begin instead.
   */
  signChanges(
    table: SignedTable,
    before: Checkpoint,
    items: readonly number[],
    contentOf: (item: number) => Uint8Array,
  ): { body: Uint8Array; stored: Iterable<[item: number, bytes: Uint8Array]> } | undefined
  /** A verifier of stored items against a checkpoint that is verified already. */
  verifier(table: SignedTable, checkpoint: Checkpoint): StoredItemVerifier
}

/** Each method returns packed items. Those that verify throw `VERIFICATION_FAILED` for an item that is not the owner's. */
export interface StoredItemVerifier {
  verifyItem(item: number, readStored: (item: number) => Uint8Array): Uint8Array
  verifyAll(stored: ItemChunks, options: PassOptions): AsyncGenerator<Uint8Array>
  /** Verifies nothing. It is for chunks that are known to be the same as some that have been verified. */
  strip(chunk: Uint8Array): Uint8Array
}

// The server's half of a packing. A packer lays records into items. If its packing can be updated, it also has an editor.
//
// `packers.ts` lists the packers. `src/packing/packing.ts` is the interface of the other half, which clients use.
import type { OnProgress } from '../../src/base/pause.js'
import type { Repeat, Wording } from '../../src/keys/key.js'
import type { KeyRule } from '../../src/keys/rules.js'
import type { ItemTable } from '../../src/packing/item-table.js'
import type { Items } from '../../src/packing/packing.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import type { Entries } from '../spool/entries.js'
import type { Partitions, SpooledRecord } from '../spool/partitions.js'
import type { Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'

/** The records to pack. Each key is there once, and each value is as it will be stored. */
export interface PackInput {
  entries: Entries
  /** How many strings make one key, or 0 for records by index. */
  keyParts: number
  /** For domain names: the keys that a lookup must ask for, as `src/keys/domain.ts` numbers them. */
  probes?: number[]
  /** Locators that share their tag with another. */
  tagCollisions: readonly Uint8Array[]
}

export interface PackSettings {
  batchSize: number
  keyRule: KeyRule
  /** Room to grow, as a percentage. It is set if and only if the packing is to be updatable. */
  spare?: number
  /** Whether long records may be cut into fragments. */
  splitLong?: boolean
  /** Whether every value that an update can bring has the length of those that are there. */
  lengthIsFixed: boolean
  /** What the authenticator adds to each stored item. */
  itemOverheadBytes: number
  onProgress?: OnProgress
}

/** One way to pack the records. The builder prices a batch code for each candidate, and writes the cheapest. */
export interface Candidate<P extends Items> {
  packing: P
  /** Whether updates can make a batch need more items, so that the code should leave room for that. */
  batchMayGrow: boolean
  /** Whether some long records are cut into fragments. */
  hasFragments: boolean
  /** A rough cost of a batch that is the same for every scheme, as `bins/outline.ts` defines it. */
  price: number
  /** Throws if some record could not be found again. It is called only for the candidate that is chosen. */
  check(): void
  /** All the items, in memory. */
  packTable(): Promise<ItemTable>
  /** All the items in order, within the scratch space's budget. Each chunk is valid until the next is asked for. */
  packStream(): AsyncGenerator<Uint8Array>
}

export interface Packer<P extends Items> {
  /** Why the packing cannot go with an option of the build, for each option that it cannot go with. */
  readonly refusals: { spare?: string; splitLong?: string }
  /** Whether it needs the keys themselves. Each entry is then in the form that `withKey` gives. */
  readonly needsKeys: boolean
  /** Words the error for a repeated key, if a normalised key would mean nothing to the user. */
  describeRepeat?(repeat: Repeat, wording: Wording): string
  /** It is empty if the records do not fit the limits on items. */
  candidates(input: PackInput, settings: PackSettings, scratch: Scratch): Promise<Candidate<P>[]>
  readonly editor?: PackingEditor<P>
}

export type ReadItem = (item: number) => Uint8Array

/** Edits that are made to copies of the few items that they touch. */
export interface Draft<P extends Items> {
  /** About how much memory the copies take. */
  readonly heldBytes: number
  /** Puts a record, or deletes one that has no value. It returns false if there was no room, and the draft is then void. */
  apply(edit: SpooledRecord): boolean
  /** Returns the changes since the last call, and drops the copies. The draft's `readItem` must show them from then on. */
  flush(): ItemChange[]
  /** The packing after the edits: the same object if it is unchanged, and undefined if it would exceed a limit. */
  packing(): P | undefined
}

export interface PackingEditor<P extends Items> {
  /** One stored value, or undefined if there is no such record. */
  readValue(packing: P, record: SpooledRecord, readItem: ReadItem): Uint8Array | undefined
  /** Every stored record. By key, its locator is only as long as what the packing keeps of it. */
  readAll(packing: P, store: Store, scratch: Scratch): Promise<Partitions>
  /** Whether an update with this outcome cannot be made in place, however much room there is. */
  needsRepack(packing: P, outcome: { deletedCount: number; probes?: readonly number[] }): boolean
  draft(packing: P, spare: number, readItem: ReadItem): Draft<P>
}

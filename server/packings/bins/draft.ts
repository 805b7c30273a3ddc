// The draft of an update to a packing with bins. It works on copies of the items that the edits touch. A record goes into
// its bin if it fits there, and into an extent if not. The packings by index and by key each say how a bin is chosen.
import { equalBytes } from '../../../src/base/bytes.js'
import type { BinPacking } from '../../../src/packing/bins/bins.js'
import {
  type BinEntry,
  canState,
  entryBytes,
  type EntryFormat,
  extentFormat,
  readEntries,
  writeEntries,
} from '../../../src/packing/bins/entries.js'
import { type Extent, runOf } from '../../../src/packing/bins/fragments.js'
import { itemsOf } from '../../../src/packing/packing.js'
import type { ItemChange } from '../../../src/pir/symbols.js'
import { NO_BYTES, type SpooledRecord } from '../../spool/partitions.js'
import { diffItem } from '../../store/journal-record.js'
import type { Draft, ReadItem } from '../packer.js'
import { Listing } from './listing.js'
import { extentBytesOf } from './outline.js'
import { entryInExtent } from './stored.js'

/** About what an item, and each of its entries, takes in memory beside its bytes. */
const OBJECT_BYTES = 400

/** A record to put or, if it has no value, to delete. */
export interface BinEdit {
  /** The name under which it would be listed as a long record. By index, that is its index. */
  name: bigint
  /** Empty for a record by index. */
  tag: Uint8Array
  value?: Uint8Array
}

export abstract class BinDraft<P extends BinPacking> implements Draft<P> {
  heldBytes = 0
  private readonly listing: Listing
  /** The items that have been read, as they were. */
  private readonly originals = new Map<number, Uint8Array>()
  private readonly bins = new Map<number, BinEntry[]>()
  private readonly fragments = new Map<number, Uint8Array>()
  private hasFreedExtents = false

  constructor(
    protected readonly original: P,
    private readonly format: EntryFormat,
    private readonly spare: number,
    private readonly readItem: ReadItem,
  ) {
    this.listing = new Listing(original)
  }

  protected abstract editOf(record: SpooledRecord): BinEdit

  /** Returns whether there was room. If there was not, the record's old value is gone from its bin all the same. */
  protected abstract putInBin(edit: BinEdit): boolean

  /** Leaves in the bin whatever must stand there for a record that is in an extent, and returns whether it fitted. */
  protected abstract markAsLong(edit: BinEdit): boolean

  apply(record: SpooledRecord): boolean {
    const edit = this.editOf(record)
    const extent = this.listing.extents.get(edit.name)
    if (!extent) return this.putInBin(edit) || this.putInNewExtent(edit)
    // A name is only the start of a tag, so the extent may belong to another key. Then this key cannot be stored.
    const owner = this.entryIn(extent)?.tag
    if (owner && !equalBytes(owner, edit.tag)) return !edit.value
    if (this.fillExtent(extent, edit)) return true
    this.listing.free(edit.name)
    return this.putInNewExtent(edit)
  }

  flush(): ItemChange[] {
    const changes = [...this.originals].flatMap(([item, old]) => {
      const bin = this.bins.get(item)
      const fresh = bin ? writeEntries(this.format, bin, old.length) : this.fragments.get(item)
      return (fresh && diffItem(item, old, fresh)) ?? []
    })
    for (const held of [this.originals, this.bins, this.fragments]) held.clear()
    this.heldBytes = 0
    return changes
  }

  packing(): P | undefined {
    const { listing, original } = this
    if (!listing.hasChanged) return original
    return listing.fits ? { ...original, long: listing.encode() } : undefined
  }

  /** The draft's own copy of a bin's entries, which the caller may change. */
  protected entriesOf(bin: number): BinEntry[] {
    let entries = this.bins.get(bin)
    if (!entries) {
      entries = readEntries(this.format, this.originalItem(bin))
      this.bins.set(bin, entries)
      this.heldBytes += OBJECT_BYTES * entries.length
    }
    return entries
  }

  protected sizeOf({ value }: BinEntry): number {
    return entryBytes(this.format, value.length)
  }

  /** Whether an empty bin could hold the entry. */
  protected canHold(entry: BinEntry): boolean {
    return canState(this.format, entry.value.length) && this.sizeOf(entry) <= this.original.itemBytes
  }

  protected freeBytesIn(bin: readonly BinEntry[]): number {
    return bin.reduce((free, entry) => free - this.sizeOf(entry), this.original.itemBytes)
  }

  private originalItem(item: number): Uint8Array {
    if (!this.originals.has(item)) {
      this.originals.set(item, this.readItem(item))
      this.heldBytes += 3 * this.original.itemBytes + OBJECT_BYTES
    }
    return this.originals.get(item) as Uint8Array
  }

  private putInNewExtent(edit: BinEdit): boolean {
    const { format, spare } = this
    if (!this.original.long || !edit.value || !this.markAsLong(edit)) return false
    this.freeExtents()
    const { length } = edit.value
    const neededBytes = entryBytes(extentFormat(format), length)
    const extent = this.listing.take(edit.name, neededBytes, extentBytesOf({ spare, format }, length))
    return extent !== undefined && this.fillExtent(extent, edit)
  }

  /**
   * Frees the extents whose records are deleted, or have become short enough for a bin. That changes the manifest, so it is
   * done only once a new extent has to change it anyway.
   */
  private freeExtents(): void {
    if (this.hasFreedExtents) return
    this.hasFreedExtents = true
    for (const [name, extent] of this.listing.extents) {
      const entry = this.entryIn(extent)
      if (entry && !this.putInBin({ name, ...entry })) continue
      this.fillExtent(extent, { name, tag: NO_BYTES })
      this.listing.free(name)
    }
  }

  private entryIn(extent: Extent): BinEntry | undefined {
    const readItem: ReadItem = (item) => this.fragments.get(item) ?? this.originalItem(item)
    return entryInExtent(this.original, this.format, extent, readItem)
  }

  /** Returns whether the record fitted. If it did not, the extent is left empty. */
  private fillExtent(extent: Extent, { tag, value }: BinEdit): boolean {
    const format = extentFormat(this.format)
    const { itemBytes } = this.original
    const fits = !value || entryBytes(format, value.length) <= extent.length
    const bytes = writeEntries(format, value && fits ? [{ tag, value }] : [], extent.length)
    for (const [i, item] of itemsOf(runOf(this.original, extent)).entries()) {
      // `flush` compares with the original, so that must have been read.
      this.originalItem(item)
      this.fragments.set(item, Buffer.concat([bytes.subarray(i * itemBytes)], itemBytes))
    }
    return fits
  }
}

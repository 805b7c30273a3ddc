// Edits made to copies of the few items that they touch.
import { equalBytes } from '../../../src/base/bytes.js'
import { binsOfKey } from '../../../src/packing/by-key.js'
import {
  canState,
  entryBytes,
  type EntryFormat,
  extentFormat,
  formatOf,
  readEntries,
  type BinEntry,
  writeEntries,
} from '../../../src/packing/bins/entries.js'
import type { BinPacking } from '../../../src/packing/packing.js'
import {
  type Extent,
  itemsOf,
  joinFragments,
  listedName,
  fragmentLayoutOf,
  runOf,
} from '../../../src/packing/bins/fragments.js'
import type { ItemChange } from '../../../src/pir/symbols.js'
import { extentBytesOf } from './outline.js'
import { changeOf } from '../../store/journal-record.js'
import type { Edit } from '../../updates/edits.js'
import { Listing } from './listing.js'
import { NOTHING } from '../../spool/partitions.js'

/** How many homes a search for room may look at. */
const MAX_SEARCHED_BINS = 2000

/** A home that a search for room has reached, by moving `incoming` out of its parent. */
interface Move {
  bin: number
  incoming: BinEntry
  parent?: Move
}

/** About what an item, and each of its entries, takes in memory beside its bytes. */
const OBJECT_BYTES = 400

export class Draft {
  readonly listing: Listing
  heldBytes = 0
  private readonly before = new Map<number, Uint8Array>()
  private readonly bins = new Map<number, BinEntry[]>()
  private readonly fragments = new Map<number, Uint8Array>()
  private readonly format: EntryFormat
  private hasTidied = false

  constructor(
    private readonly packing: BinPacking,
    private readonly spare: number,
    private readonly readItem: (item: number) => Uint8Array,
  ) {
    this.format = formatOf(packing)
    this.listing = new Listing(packing)
  }

  /** Returns whether there was room. If not, the draft is good for nothing. */
  apply(edit: Edit): boolean {
    const name = listedName(this.packing, edit.index, edit.tag)
    const extent = this.listing.extents.get(name)
    if (!extent) return this.putInBin(edit) || this.putInFragments(name, edit)
    const owner = this.inExtent(extent)?.tag
    if (owner && !equalBytes(owner, edit.tag)) return !edit.value
    if (this.fillExtent(extent, edit)) return true
    this.listing.free(name)
    return this.putInFragments(name, edit)
  }

  /** The changes since the last call. `readItem` must show them from now on. */
  flush(): ItemChange[] {
    const changes = [...this.before].flatMap(([item, old]) => {
      const bin = this.bins.get(item)
      const fresh = bin ? writeEntries(this.format, bin, old.length) : this.fragments.get(item)
      return (fresh && changeOf(item, old, fresh)) ?? []
    })
    for (const held of [this.before, this.bins, this.fragments]) held.clear()
    this.heldBytes = 0
    return changes
  }

  private original(item: number): Uint8Array {
    if (!this.before.has(item)) {
      this.before.set(item, this.readItem(item))
      this.heldBytes += 3 * this.packing.itemBytes + OBJECT_BYTES
    }
    return this.before.get(item) as Uint8Array
  }

  private entriesOf(item: number): BinEntry[] {
    let entries = this.bins.get(item)
    if (!entries) {
      this.bins.set(item, (entries = readEntries(this.format, this.original(item))))
      this.heldBytes += OBJECT_BYTES * entries.length
    }
    return entries
  }

  /** If there is no room, the record is left out of its home, or by index empty there. */
  private putInBin({ index, tag, value }: Edit): boolean {
    const { packing } = this
    const entry = { tag, value: value ?? NOTHING }
    if (packing.kind !== 'keyed') {
      const { binCount } = fragmentLayoutOf(packing)
      const bin = this.entriesOf(index % binCount)
      const rank = Math.floor(index / binCount)
      bin[rank] = entry
      if (this.canHold(entry) && this.roomIn(bin) >= 0) return true
      bin[rank] = { tag, value: NOTHING }
      return false
    }
    const choices = binsOfKey(packing, tag)
    const bin = choices
      .map((bin) => this.entriesOf(bin))
      .find((list) => list.some((other) => equalBytes(other.tag, tag)))
    const place = bin?.findIndex((other) => equalBytes(other.tag, tag)) ?? 0
    bin?.splice(place, 1)
    if (!value || !this.canHold(entry)) return !value
    if (!bin || this.roomIn(bin) < this.sizeOf(entry)) return this.insert(entry, choices)
    bin.splice(place, 0, entry)
    return true
  }

  private putInFragments(name: bigint, edit: Edit): boolean {
    const { packing, listing, format, spare } = this
    if (
      !packing.long ||
      !edit.value ||
      (packing.kind !== 'keyed' && !this.putInBin({ ...edit, value: NOTHING }))
    )
      return false
    this.tidy()
    const { length } = edit.value
    const extent = listing.take(
      name,
      entryBytes(extentFormat(format), length),
      extentBytesOf({ spare, format }, length),
    )
    return extent !== undefined && this.fillExtent(extent, edit)
  }

  /** Frees the extents whose records have gone, or now fit a home. That changes the manifest, so it waits until one must. */
  private tidy(): void {
    if (this.hasTidied) return
    this.hasTidied = true
    for (const [name, extent] of this.listing.extents) {
      const entry = this.inExtent(extent)
      if (entry && !this.putInBin({ index: Number(name), ...entry })) continue
      this.fillExtent(extent, { index: 0, tag: NOTHING })
      this.listing.free(name)
    }
  }

  private sizeOf({ value }: BinEntry): number {
    return entryBytes(this.format, value.length)
  }

  private canHold(entry: BinEntry): boolean {
    return canState(this.format, entry.value.length) && this.sizeOf(entry) <= this.packing.itemBytes
  }

  private roomIn(bin: readonly BinEntry[]): number {
    return bin.reduce((room, entry) => room - this.sizeOf(entry), this.packing.itemBytes)
  }

  private inExtent(extent: Extent): BinEntry | undefined {
    const fragments = itemsOf(runOf(this.packing, extent)).map(
      (item) => this.fragments.get(item) ?? this.original(item),
    )
    return readEntries(extentFormat(this.format), joinFragments(extent, fragments)).at(0)
  }

  /** A record that does not fit leaves it empty. */
  private fillExtent(extent: Extent, { tag, value }: Edit): boolean {
    const format = extentFormat(this.format)
    const { itemBytes } = this.packing
    const fits = !value || entryBytes(format, value.length) <= extent.length
    const bytes = writeEntries(format, value && fits ? [{ tag, value }] : [], extent.length)
    for (const [i, item] of itemsOf(runOf(this.packing, extent)).entries()) {
      this.original(item)
      this.fragments.set(item, Buffer.concat([bytes.subarray(i * itemBytes)], itemBytes))
    }
    return fits
  }

  /** Looks for the shortest chain of entries that can each move to their other home, as cuckoo hashing does. */
  private insert(entry: BinEntry, bins: readonly number[]): boolean {
    const { packing } = this
    const seen = new Set(bins)
    const moves: Move[] = [...seen].map((bin) => ({ bin, incoming: entry }))
    moves.sort((a, b) => this.roomIn(this.entriesOf(b.bin)) - this.roomIn(this.entriesOf(a.bin)))
    for (const move of moves) {
      const entries = this.entriesOf(move.bin)
      const lacking = this.sizeOf(move.incoming) - this.roomIn(entries)
      if (lacking <= 0) {
        for (let step: Move | undefined = move; step; step = step.parent) {
          const from = step.parent && this.entriesOf(step.parent.bin)
          from?.splice(from.indexOf(step.incoming), 1)
          this.entriesOf(step.bin).push(step.incoming)
        }
        return true
      }
      for (const incoming of entries) {
        if (this.sizeOf(incoming) < lacking || seen.size >= MAX_SEARCHED_BINS || packing.kind !== 'keyed')
          continue
        for (const bin of binsOfKey(packing, incoming.tag))
          if (!seen.has(bin) && seen.add(bin)) moves.push({ bin, incoming, parent: move })
      }
    }
    return false
  }
}

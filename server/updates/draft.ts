// Edits made to copies of the few items that they touch.
import { equalBytes } from '../../src/base/bytes.js'
import { homesOf } from '../../src/packing/find.js'
import {
  canState,
  entryBytes,
  type EntryFormat,
  extentFormat,
  formatOf,
  readEntries,
  type Resident,
  writeEntries,
} from '../../src/packing/item.js'
import type { HomePacking } from '../../src/packing/packing.js'
import { type Extent, itemsOf, joinPieces, listedName, piecesOf, runOf } from '../../src/packing/pieces.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import { extentBytesOf } from '../build/outline.js'
import { changeOf } from '../store/steps.js'
import type { Edit } from './edits.js'
import { Listing } from './listing.js'
import { NOTHING } from './notes.js'

/** How many homes a search for room may look at. */
const MAX_SEARCHED_HOMES = 2000

/** A home that a search for room has reached, by moving `incoming` out of its parent. */
interface Move {
  home: number
  incoming: Resident
  parent?: Move
}

/** About what an item, and each of its entries, takes in memory beside its bytes. */
const OBJECT_BYTES = 400

export class Draft {
  readonly listing: Listing
  heldBytes = 0
  private readonly before = new Map<number, Uint8Array>()
  private readonly homes = new Map<number, Resident[]>()
  private readonly pieces = new Map<number, Uint8Array>()
  private readonly format: EntryFormat
  private hasTidied = false

  constructor(
    private readonly packing: HomePacking,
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
    if (!extent) return this.putHome(edit) || this.putInPieces(name, edit)
    const owner = this.inExtent(extent)?.tag
    if (owner && !equalBytes(owner, edit.tag)) return !edit.value
    if (this.fillExtent(extent, edit)) return true
    this.listing.free(name)
    return this.putInPieces(name, edit)
  }

  /** The changes since the last call. `readItem` must show them from now on. */
  flush(): ItemChange[] {
    const changes = [...this.before].flatMap(([item, old]) => {
      const home = this.homes.get(item)
      const fresh = home ? writeEntries(this.format, home, old.length) : this.pieces.get(item)
      return (fresh && changeOf(item, old, fresh)) ?? []
    })
    for (const held of [this.before, this.homes, this.pieces]) held.clear()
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

  private residentsOf(item: number): Resident[] {
    let residents = this.homes.get(item)
    if (!residents) {
      this.homes.set(item, (residents = readEntries(this.format, this.original(item))))
      this.heldBytes += OBJECT_BYTES * residents.length
    }
    return residents
  }

  /** If there is no room, the record is left out of its home, or by index empty there. */
  private putHome({ index, tag, value }: Edit): boolean {
    const { packing } = this
    const resident = { tag, value: value ?? NOTHING }
    if (packing.kind !== 'keyed') {
      const { homeCount } = piecesOf(packing)
      const home = this.residentsOf(index % homeCount)
      const rank = Math.floor(index / homeCount)
      home[rank] = resident
      if (this.canHold(resident) && this.roomIn(home) >= 0) return true
      home[rank] = { tag, value: NOTHING }
      return false
    }
    const choices = homesOf(packing, tag)
    const home = choices
      .map((home) => this.residentsOf(home))
      .find((list) => list.some((other) => equalBytes(other.tag, tag)))
    const place = home?.findIndex((other) => equalBytes(other.tag, tag)) ?? 0
    home?.splice(place, 1)
    if (!value || !this.canHold(resident)) return !value
    if (!home || this.roomIn(home) < this.sizeOf(resident)) return this.insert(resident, choices)
    home.splice(place, 0, resident)
    return true
  }

  private putInPieces(name: bigint, edit: Edit): boolean {
    const { packing, listing, format, spare } = this
    if (
      !packing.long ||
      !edit.value ||
      (packing.kind !== 'keyed' && !this.putHome({ ...edit, value: NOTHING }))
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
      const resident = this.inExtent(extent)
      if (resident && !this.putHome({ index: Number(name), ...resident })) continue
      this.fillExtent(extent, { index: 0, tag: NOTHING })
      this.listing.free(name)
    }
  }

  private sizeOf({ value }: Resident): number {
    return entryBytes(this.format, value.length)
  }

  private canHold(resident: Resident): boolean {
    return canState(this.format, resident.value.length) && this.sizeOf(resident) <= this.packing.itemBytes
  }

  private roomIn(home: readonly Resident[]): number {
    return home.reduce((room, resident) => room - this.sizeOf(resident), this.packing.itemBytes)
  }

  private inExtent(extent: Extent): Resident | undefined {
    const pieces = itemsOf(runOf(this.packing, extent)).map(
      (item) => this.pieces.get(item) ?? this.original(item),
    )
    return readEntries(extentFormat(this.format), joinPieces(extent, pieces)).at(0)
  }

  /** A record that does not fit leaves it empty. */
  private fillExtent(extent: Extent, { tag, value }: Edit): boolean {
    const format = extentFormat(this.format)
    const { itemBytes } = this.packing
    const fits = !value || entryBytes(format, value.length) <= extent.length
    const bytes = writeEntries(format, value && fits ? [{ tag, value }] : [], extent.length)
    for (const [i, item] of itemsOf(runOf(this.packing, extent)).entries()) {
      this.original(item)
      this.pieces.set(item, Buffer.concat([bytes.subarray(i * itemBytes)], itemBytes))
    }
    return fits
  }

  /** Looks for the shortest chain of entries that can each move to their other home, as cuckoo hashing does. */
  private insert(resident: Resident, homes: readonly number[]): boolean {
    const { packing } = this
    const seen = new Set(homes)
    const moves: Move[] = [...seen].map((home) => ({ home, incoming: resident }))
    moves.sort((a, b) => this.roomIn(this.residentsOf(b.home)) - this.roomIn(this.residentsOf(a.home)))
    for (const move of moves) {
      const residents = this.residentsOf(move.home)
      const lacking = this.sizeOf(move.incoming) - this.roomIn(residents)
      if (lacking <= 0) {
        for (let step: Move | undefined = move; step; step = step.parent) {
          const from = step.parent && this.residentsOf(step.parent.home)
          from?.splice(from.indexOf(step.incoming), 1)
          this.residentsOf(step.home).push(step.incoming)
        }
        return true
      }
      for (const incoming of residents) {
        if (this.sizeOf(incoming) < lacking || seen.size >= MAX_SEARCHED_HOMES || packing.kind !== 'keyed')
          continue
        for (const home of homesOf(packing, incoming.tag))
          if (!seen.has(home) && seen.add(home)) moves.push({ home, incoming, parent: move })
      }
    }
    return false
  }
}

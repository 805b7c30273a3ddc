// Edits made to copies of the few items that they touch.
import { equalBytes, viewOf } from '../../src/base/bytes.js'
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
import { type Extent, itemsOf, joinPieces, piecesOf, runOf } from '../../src/packing/pieces.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import type { Edit } from './edits.js'

/** How many homes a search for room may look at. */
const MAX_SEARCHED_HOMES = 2000

/** A home that a search for room has reached, by moving `incoming` out of its parent. */
interface Move {
  home: number
  incoming: Resident
  parent?: Move
}

export class Draft {
  /** Once it is, the draft is good only for saying which records there were. */
  isFull = false
  private readonly before = new Map<number, Uint8Array>()
  private readonly homes = new Map<number, Resident[]>()
  private readonly pieces = new Map<number, Uint8Array>()

  private readonly format: EntryFormat

  constructor(
    private readonly packing: HomePacking,
    private readonly readItem: (item: number) => Uint8Array,
  ) {
    this.format = formatOf(packing)
  }

  /** Returns whether the record was there before. */
  apply(edit: Edit): boolean {
    const { packing } = this
    const { index, tag, value } = edit
    const { homeCount, extents } = piecesOf(packing)
    const extent =
      extents.size > 0 &&
      extents.get(packing.kind === 'keyed' ? viewOf(tag).getBigUint64(0, true) : BigInt(index))
    if (extent) return this.fillExtent(extent, edit)
    if (packing.kind !== 'keyed') {
      const [home, rank] = [this.residentsOf(index % homeCount), Math.floor(index / homeCount)]
      const existed = rank < home.length
      home[rank] = { tag, value: value as Uint8Array }
      if (!this.canHold(home[rank]) || this.roomIn(home) < 0) this.isFull = true
      return existed
    }
    const choices = homesOf(packing, tag)
    const home = choices
      .map((home) => this.residentsOf(home))
      .find((list) => list.some((other) => equalBytes(other.tag, tag)))
    const place = home?.findIndex((other) => equalBytes(other.tag, tag)) ?? 0
    home?.splice(place, 1)
    if (value) {
      const resident = { tag, value }
      if (!this.canHold(resident)) this.isFull = true
      else if (home && this.roomIn(home) >= this.sizeOf(resident)) home.splice(place, 0, resident)
      else this.isFull ||= !this.insert(resident, choices)
    }
    return home !== undefined
  }

  changes(): ItemChange[] {
    const changes: ItemChange[] = []
    for (const [item, old] of this.before) {
      const delta = this.pieces.get(item) ?? writeEntries(this.format, this.residentsOf(item), old.length)
      for (let i = 0; i < delta.length; i++) delta[i] ^= old[i]
      const start = delta.findIndex(Boolean)
      if (start >= 0)
        changes.push({ item, start, delta: delta.subarray(start, delta.findLastIndex(Boolean) + 1) })
    }
    return changes
  }

  private original(item: number): Uint8Array {
    const bytes = this.before.get(item) ?? this.readItem(item)
    this.before.set(item, bytes)
    return bytes
  }

  private residentsOf(item: number): Resident[] {
    const residents = this.homes.get(item) ?? readEntries(this.format, this.original(item))
    this.homes.set(item, residents)
    return residents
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

  private fillExtent(extent: Extent, { tag, value }: Edit): boolean {
    const [format, items] = [extentFormat(this.format), itemsOf(runOf(this.packing, extent))]
    const { itemBytes } = this.packing
    const old = joinPieces(
      extent,
      items.map((item) => this.original(item)),
    )
    const owner = readEntries(format, old).at(0)?.tag
    const isAnothers = owner !== undefined && !equalBytes(owner, tag)
    if (value && (isAnothers || entryBytes(format, value.length) > extent.length)) this.isFull = true
    const bytes =
      this.isFull || isAnothers ? old : writeEntries(format, value ? [{ tag, value }] : [], extent.length)
    items.forEach((item, i) =>
      this.pieces.set(item, Buffer.concat([bytes.subarray(i * itemBytes)], itemBytes)),
    )
    return owner !== undefined && !isAnothers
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

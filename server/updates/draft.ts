// Edits made to copies of the few items that they touch.
import { equalBytes, viewOf } from '../../src/base/bytes.js'
import {
  canHold,
  homesOf,
  readHome,
  type Resident,
  sizeOf,
  type UpdatablePacking,
  writeHome,
  writeSlot,
} from '../../src/packing/item.js'
import { piecesOf, readSlot, SLOT_LENGTH_BYTES } from '../../src/packing/pieces.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import type { Edit } from './edits.js'

/** How many bins a search for room may look at. */
const MAX_SEARCHED_BINS = 2000

/** A bin that a search for room has reached, by moving `incoming` out of its parent. */
interface Move {
  bin: number
  incoming: Resident
  parent?: Move
}

export function joinPieces(
  readItem: (item: number) => Uint8Array,
  itemBytes: number,
  { first, length }: { first: number; length: number },
): Uint8Array {
  return Buffer.concat(
    Array.from({ length: Math.ceil(length / itemBytes) }, (_, i) => readItem(first + i)),
    length,
  )
}

export class Draft {
  /** Once it is, the draft is good only for saying which records there were. */
  isFull = false
  private readonly before = new Map<number, Uint8Array>()
  private readonly homes = new Map<number, Resident[]>()
  private readonly pieces = new Map<number, Uint8Array>()

  constructor(
    private readonly packing: UpdatablePacking,
    private readonly readItem: (item: number) => Uint8Array,
  ) {}

  /** Returns whether the record was there before. */
  apply(edit: Edit): boolean {
    const { packing } = this
    const { index, tag, value } = edit
    const { homeCount, places } = piecesOf(packing)
    const slot =
      places.size > 0 &&
      places.get(packing.kind === 'keyed' ? viewOf(tag).getBigUint64(0, true) : BigInt(index))
    if (slot) return this.fillSlot(slot, edit)
    if (packing.kind !== 'keyed') {
      const [home, rank] = [this.home(index % homeCount), Math.floor(index / homeCount)]
      const existed = rank < home.length
      home[rank] = { tag, value: value as Uint8Array }
      if (!canHold(packing, home[rank]) || this.roomIn(home) < 0) this.isFull = true
      return existed
    }
    const bins = homesOf(packing, tag)
    const home = bins
      .map((bin) => this.home(bin))
      .find((list) => list.some((other) => equalBytes(other.tag, tag)))
    const place = home?.findIndex((other) => equalBytes(other.tag, tag)) ?? 0
    home?.splice(place, 1)
    if (value) {
      const resident = { tag, value }
      if (!canHold(packing, resident)) this.isFull = true
      else if (home && this.roomIn(home) >= sizeOf(packing, resident)) home.splice(place, 0, resident)
      else this.isFull ||= !this.insert(resident, bins)
    }
    return home !== undefined
  }

  changes(): ItemChange[] {
    const changes: ItemChange[] = []
    for (const [item, old] of this.before) {
      const delta = this.pieces.get(item) ?? writeHome(this.packing, this.home(item))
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

  private home(item: number): Resident[] {
    const residents = this.homes.get(item) ?? readHome(this.packing, this.original(item))
    this.homes.set(item, residents)
    return residents
  }

  private roomIn(home: readonly Resident[]): number {
    return home.reduce((room, resident) => room - sizeOf(this.packing, resident), this.packing.itemBytes)
  }

  private fillSlot(slot: { first: number; length: number }, { tag, value }: Edit): boolean {
    const { itemBytes } = this.packing
    const old = joinPieces((item) => this.original(item), itemBytes, slot)
    const existed = readSlot(old, tag) !== undefined
    const isAnothers = !existed && old.subarray(0, tag.length).some(Boolean)
    if (value && (isAnothers || tag.length + SLOT_LENGTH_BYTES + value.length > slot.length))
      this.isFull = true
    const slotBytes = itemBytes * Math.ceil(slot.length / itemBytes)
    const bytes =
      this.isFull || isAnothers ? old : value ? writeSlot(tag, value, slotBytes) : new Uint8Array()
    for (let at = 0; at < slotBytes; at += itemBytes)
      this.pieces.set(slot.first + at / itemBytes, Buffer.concat([bytes.subarray(at)], itemBytes))
    return existed
  }

  /** Looks for the shortest chain of entries that can each move to their other bin, as cuckoo hashing does. */
  private insert(resident: Resident, bins: readonly number[]): boolean {
    const { packing } = this
    const seen = new Set(bins)
    const moves: Move[] = [...seen].map((bin) => ({ bin, incoming: resident }))
    moves.sort((a, b) => this.roomIn(this.home(b.bin)) - this.roomIn(this.home(a.bin)))
    for (const move of moves) {
      const home = this.home(move.bin)
      const lacking = sizeOf(packing, move.incoming) - this.roomIn(home)
      if (lacking <= 0) {
        for (let step: Move | undefined = move; step; step = step.parent) {
          const from = step.parent && this.home(step.parent.bin)
          from?.splice(from.indexOf(step.incoming), 1)
          this.home(step.bin).push(step.incoming)
        }
        return true
      }
      for (const incoming of home) {
        if (sizeOf(packing, incoming) < lacking || seen.size >= MAX_SEARCHED_BINS || packing.kind !== 'keyed')
          continue
        for (const bin of homesOf(packing, incoming.tag))
          if (!seen.has(bin) && seen.add(bin)) moves.push({ bin, incoming, parent: move })
      }
    }
    return false
  }
}

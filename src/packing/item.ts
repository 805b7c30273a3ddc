// The entries of an updatable packing's items, taken apart and put together.
import { readUint, viewOf, writeUint } from '../base/bytes.js'
import { binOf, tagBytesOf } from '../keys/locator.js'
import type { GroupedPacking, KeyedPacking } from './packing.js'
import { piecesOf, SLOT_LENGTH_BYTES } from './pieces.js'

export type UpdatablePacking = GroupedPacking | KeyedPacking

export interface Resident {
  /** Empty for a record by index. */
  tag: Uint8Array
  value: Uint8Array
}

export function tagLengthOf(packing: UpdatablePacking): number {
  return packing.kind === 'keyed' ? tagBytesOf(true) : 0
}

/** What a stored length lacks of the value's own. */
function excessOf(packing: UpdatablePacking): number {
  return packing.kind === 'keyed' ? packing.valueBytes : -1
}

export function sizeOf(packing: UpdatablePacking, { tag, value }: Resident): number {
  return tag.length + packing.lengthBytes + value.length
}

export function canHold(packing: UpdatablePacking, resident: Resident): boolean {
  const stored = resident.value.length - excessOf(packing)
  return stored >= 0 && stored < 256 ** packing.lengthBytes && sizeOf(packing, resident) <= packing.itemBytes
}

/** They are views of the item. */
export function readHome(packing: UpdatablePacking, item: Uint8Array): Resident[] {
  const { lengthBytes } = packing
  const [tagBytes, excess] = [tagLengthOf(packing), excessOf(packing)]
  const residents: Resident[] = []
  for (let at = 0; at + tagBytes + lengthBytes + Math.max(0, excess) <= item.length;) {
    const tag = item.subarray(at, at + tagBytes)
    const length = readUint(item, at + tagBytes, lengthBytes) + excess
    if (tagBytes > 0 ? !tag.some(Boolean) : length < 0) break
    at += tagBytes + lengthBytes + length
    residents.push({ tag, value: item.subarray(at - length, at) })
  }
  return residents
}

export function writeHome(packing: UpdatablePacking, residents: readonly Resident[]): Uint8Array {
  const item = new Uint8Array(packing.itemBytes)
  let at = 0
  for (const { tag, value } of residents) {
    item.set(tag, at)
    writeUint(item, at + tag.length, packing.lengthBytes, value.length - excessOf(packing))
    item.set(value, (at += tag.length + packing.lengthBytes))
    at += value.length
  }
  return item
}

export function homesOf(packing: KeyedPacking, tag: Uint8Array): number[] {
  return [0, 1].map((choice) => binOf(viewOf(tag), 0, choice, piecesOf(packing).homeCount, true))
}

export function writeSlot(tag: Uint8Array, value: Uint8Array, slotBytes: number): Uint8Array {
  const slot = new Uint8Array(slotBytes)
  slot.set(tag)
  writeUint(slot, tag.length, SLOT_LENGTH_BYTES, value.length + 1)
  slot.set(value, tag.length + SLOT_LENGTH_BYTES)
  return slot
}

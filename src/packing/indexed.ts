// Records by index. Where lengths differ, several records share an item, so that one long record does not
// pad every other to its size.
import { readUint, widthOf, writeUint } from '../bytes.js'
import { ItemTable } from '../item-table.js'
import {
  type FixedPacking,
  type GroupedPacking,
  packingCost,
  type RecordList,
  sliceItem,
  type Wanted,
} from './packing.js'

function grouped(lengths: Uint32Array, itemCount: number, lengthBytes: number): GroupedPacking {
  const loads = new Float64Array(itemCount)
  lengths.forEach((length, index) => (loads[index % itemCount] += lengthBytes + length))
  return { kind: 'grouped', itemCount, itemBytes: loads.reduce((a, b) => Math.max(a, b)), lengthBytes }
}

export function chooseIndexedPacking(lengths: Uint32Array, batchSize: number): FixedPacking | GroupedPacking {
  const longest = lengths.reduce((a, b) => Math.max(a, b))
  if (longest > 0 && lengths.every((length) => length === longest)) {
    return { kind: 'fixed', itemCount: lengths.length, itemBytes: longest }
  }
  let best = grouped(lengths, lengths.length, widthOf(longest))
  for (let perItem = 2; perItem <= lengths.length; perItem = Math.ceil(perItem * 1.4)) {
    const next = grouped(lengths, Math.ceil(lengths.length / perItem), best.lengthBytes)
    if (packingCost(next, batchSize) < packingCost(best, batchSize)) best = next
  }
  return best
}

export function packIndexed(packing: FixedPacking | GroupedPacking, records: RecordList): ItemTable {
  const table = new ItemTable(packing.itemCount, packing.itemBytes)
  const lengthBytes = packing.kind === 'grouped' ? packing.lengthBytes : 0
  for (let first = 0; first < packing.itemCount; first++) {
    const item = table.at(first)
    for (let index = first, offset = 0; index < records.length; index += packing.itemCount) {
      const record = records.at(index) as Uint8Array
      writeUint(item, offset, lengthBytes, record.length)
      item.set(record, offset + lengthBytes)
      offset += lengthBytes + record.length
    }
  }
  return table
}

export function wantIndex(packing: FixedPacking | GroupedPacking, index: number): Wanted<Uint8Array> {
  if (packing.kind === 'fixed') return { items: [index], extract: ([item]) => item }
  const { itemCount, lengthBytes } = packing
  return {
    items: [index % itemCount],
    extract([item]): Uint8Array {
      const lengthAt = (offset: number): number =>
        readUint(sliceItem(item, offset, lengthBytes), 0, lengthBytes)
      let offset = 0
      for (let rank = Math.floor(index / itemCount); rank > 0; rank--)
        offset += lengthBytes + lengthAt(offset)
      return sliceItem(item, offset + lengthBytes, lengthAt(offset))
    },
  }
}

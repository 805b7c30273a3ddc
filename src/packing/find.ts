// Records by index. Where lengths differ, several records share an item, so that one long record does not
// pad every other to its size.
import { type Bytes, readUint } from '../base/bytes.js'
import { type FixedPacking, type GroupedPacking, sliceItem, type Wanted } from './packing.js'
import { piecesOf, wantPieces } from './pieces.js'

/** Only an updatable database can turn out to have no such record. */
export function wantIndex(packing: FixedPacking | GroupedPacking, index: number): Wanted<Bytes | undefined> {
  if (packing.kind === 'fixed') return { items: [index], extract: ([item]) => item.slice() }
  const { lengthBytes } = packing
  const { homeCount } = piecesOf(packing)
  const bias = packing.updatable ? 1 : 0
  const whole: Wanted<Bytes | undefined> = {
    items: [index % homeCount],
    extract([item]): Bytes | undefined {
      // The walk goes on past the record, so that its time does not show the index.
      const rank = Math.floor(index / homeCount)
      let start: number | undefined
      for (let offset = 0, passed = 0; offset + lengthBytes <= item.length; passed++) {
        if (passed === rank) start = offset
        offset += lengthBytes + Math.max(0, readUint(item, offset, lengthBytes) - bias)
      }
      if (start === undefined && packing.updatable) return undefined
      start ??= item.length
      const length = readUint(sliceItem(item, start, lengthBytes), 0, lengthBytes) - bias
      return length < 0 ? undefined : sliceItem(item, start + lengthBytes, length)
    },
  }
  return wantPieces(packing, BigInt(index)) ?? whole
}

// Records by index. If they all have one length, item i is simply record i. Otherwise each item is a bin that holds
// several records: of h bins, bin j holds the records j, j + h, j + 2h and so on, each after its length.
import * as v from 'valibot'
import { integer } from '../base/validation.js'
import { BIN_FIELDS, type BinPacking, binFeatures, wantFragments } from './bins/bins.js'
import { binFormat, type EntryFormat, malformedItem, walkEntries } from './bins/entries.js'
import { fragmentLayoutOf, itemsPerBatch } from './bins/fragments.js'
import {
  type Found,
  ITEM_FIELDS,
  type Items,
  ONE_STAGE,
  type PackingReader,
  singleItem,
  type Wanted,
} from './packing.js'

export interface FixedPacking extends Items {
  kind: 'fixed'
}

export interface GroupedPacking extends BinPacking {
  kind: 'grouped'
}

const NO_TAG = new Uint8Array()

export function groupedFormat({ updatable, lengthBytes }: GroupedPacking): EntryFormat {
  return binFormat({ isKeyed: false, updatable, lengthBytes })
}

/** Only an updatable database can turn out to have no record at an index. */
export function wantIndex(packing: FixedPacking | GroupedPacking, index: number): Wanted<Found> {
  if (packing.kind === 'fixed') return { runs: [singleItem(index)], extract: ([item]) => item.slice() }
  const { updatable } = packing
  const format = groupedFormat(packing)
  const { binCount } = fragmentLayoutOf(packing)
  // The walk goes on past the record, so that its time does not show where in the bin the record was.
  function extract([item]: readonly Uint8Array[]): Found {
    let found: Found
    let rank = Math.floor(index / binCount)
    walkEntries(format, item, (_, start, length) => {
      if (rank === 0 && length >= 0) found = item.slice(start, start + length)
      rank--
    })
    if (found || updatable) return found
    throw malformedItem()
  }
  return (
    wantFragments(packing, format, BigInt(index), NO_TAG) ?? { runs: [singleItem(index % binCount)], extract }
  )
}

export const byIndex: PackingReader<FixedPacking | GroupedPacking> = {
  ...binFeatures,
  schemas: [
    v.strictObject({ kind: v.literal('fixed'), ...ITEM_FIELDS }),
    v.strictObject({ kind: v.literal('grouped'), ...BIN_FIELDS, lengthBytes: integer(1, 4) }),
  ],
  stages: ONE_STAGE,
  check({ kind, itemCount }, recordCount): void {
    if (kind === 'fixed' && itemCount !== recordCount)
      throw new Error(`it has ${itemCount} items for ${recordCount} records`)
  },
  keys: () => undefined,
  tables(packing, batchSize) {
    const { itemCount, itemBytes } = packing
    return [{ itemCount, itemBytes, itemsPerBatch: itemsPerBatch(packing, 1, batchSize) }]
  },
  want: (packing, index) => wantIndex(packing, index as number),
}

// Builds and edits the packing by index, which `src/packing/by-index.ts` describes.
import { fragmentLayoutOf } from '../../src/packing/bins/fragments.js'
import {
  type FixedPacking,
  groupedFormat,
  type GroupedPacking,
  wantIndex,
} from '../../src/packing/by-index.js'
import { NO_BYTES, Partitions, type SpooledRecord } from '../spool/partitions.js'
import { createSpools, type Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'
import { binCandidates } from './bins/candidates.js'
import { BinDraft, type BinEdit } from './bins/draft.js'
import { entryInExtent, readWanted, scanBins } from './bins/stored.js'
import type { Packer, PackingEditor } from './packer.js'

class IndexDraft extends BinDraft<GroupedPacking> {
  protected editOf({ place, value }: SpooledRecord): BinEdit {
    return { name: BigInt(place), tag: NO_BYTES, value }
  }

  protected putInBin({ name, tag, value = NO_BYTES }: BinEdit): boolean {
    const { binCount } = fragmentLayoutOf(this.original)
    const index = Number(name)
    const bin = this.entriesOf(index % binCount)
    const rank = Math.floor(index / binCount)
    bin[rank] = { tag, value }
    if (this.canHold(bin[rank]) && this.freeBytesIn(bin) >= 0) return true
    bin[rank] = { tag, value: NO_BYTES }
    return false
  }

  /** An empty entry keeps the ranks of the records that follow it in the bin. */
  protected markAsLong(edit: BinEdit): boolean {
    return this.putInBin({ ...edit, value: NO_BYTES })
  }
}

/** Of h bins, each holds every h-th record. So the entries are spooled by rank, and read back one rank after another. */
async function readAll(packing: GroupedPacking, store: Store, scratch: Scratch): Promise<Partitions> {
  const format = groupedFormat(packing)
  const { binCount, extents } = fragmentLayoutOf(packing)
  const ranks = createSpools(scratch, Math.ceil((store.journal?.revision.recordCount ?? 0) / binCount))
  await scanBins(packing, format, store, ({ value }, rank) => {
    const at = ranks[rank].reserve(4 + value.length)
    ranks[rank].view.setUint32(at, value.length, true)
    ranks[rank].bytes.set(value, at + 4)
  })
  const records = new Partitions(scratch, false)
  for (const spool of ranks) {
    const cursor = spool.read()
    for (let left = spool.count; left > 0; left--) {
      const at = cursor.take(4)
      const length = cursor.view.getUint32(at, true)
      const start = cursor.take(length)
      const extent = extents.size > 0 ? extents.get(BigInt(records.count)) : undefined
      const long = extent && entryInExtent(packing, format, extent, (item) => store.readItem(item))
      const value = long?.value ?? cursor.bytes.subarray(start, start + length)
      records.add({ place: records.count, locator: NO_BYTES, value })
    }
    spool.discard()
  }
  return records
}

/** An updatable packing by index is always grouped, since its records may change their lengths. */
const editor: PackingEditor<GroupedPacking> = {
  readValue: (packing, { place }, readItem) => readWanted(wantIndex(packing, place), readItem),
  readAll,
  // Only a sync deletes by index, and it takes records off the end. A bin cannot lose entries in place.
  needsRepack: (_, { deletedCount }) => deletedCount > 0,
  draft: (packing, spare, readItem) => new IndexDraft(packing, groupedFormat(packing), spare, readItem),
}

export const indexPacker: Packer<FixedPacking | GroupedPacking> = {
  refusals: {},
  needsKeys: false,
  candidates: (input, settings, scratch) =>
    binCandidates<FixedPacking | GroupedPacking>(input, settings, scratch, (items, { lengthBytes }) =>
      lengthBytes === 0 ? { kind: 'fixed', ...items } : { kind: 'grouped', ...items, lengthBytes },
    ),
  editor,
}

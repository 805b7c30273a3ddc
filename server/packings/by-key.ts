// Builds and edits the packing by key, a hash table, which `src/packing/by-key.ts` describes.
import { equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import { TAG_BYTES, tagBytesOf } from '../../src/keys/locator.js'
import type { BinEntry } from '../../src/packing/bins/entries.js'
import { fragmentLayoutOf, nameOfTag } from '../../src/packing/bins/fragments.js'
import { binsOfKey, keyedFormat, type KeyedPacking, wantKey } from '../../src/packing/by-key.js'
import { NO_BYTES, Partitions, type SpooledRecord } from '../spool/partitions.js'
import type { Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'
import { binCandidates, type PlacedItems } from './bins/candidates.js'
import { BinDraft, type BinEdit } from './bins/draft.js'
import type { Outline } from './bins/outline.js'
import { entryInExtent, readWanted, scanBins } from './bins/stored.js'
import type { Packer } from './packer.js'

/** How many bins one insertion may look at before it gives up, and the database is packed again. */
const MAX_SEARCHED_BINS = 2000

/** A bin that the search for room has reached. `incoming` would move into it, out of the parent's bin. */
interface Move {
  bin: number
  incoming: BinEntry
  parent?: Move
}

class KeyDraft extends BinDraft<KeyedPacking> {
  protected editOf({ locator, value }: SpooledRecord): BinEdit {
    const tag = locator.subarray(0, tagBytesOf(true))
    return { name: nameOfTag(tag), tag, value }
  }

  protected putInBin({ tag, value }: BinEdit): boolean {
    const entry = { tag, value: value ?? NO_BYTES }
    const choices = binsOfKey(this.original, tag)
    const isSameKey = (other: BinEntry): boolean => equalBytes(other.tag, tag)
    const bin = choices.map((choice) => this.entriesOf(choice)).find((list) => list.some(isSameKey))
    const place = bin?.findIndex(isSameKey) ?? 0
    bin?.splice(place, 1)
    if (!value) return true
    if (!this.canHold(entry)) return false
    if (!bin || this.freeBytesIn(bin) < this.sizeOf(entry)) return this.insert(entry, choices)
    // Keeping its position changes the fewest bytes.
    bin.splice(place, 0, entry)
    return true
  }

  /** A long record needs nothing in its bin, since a client finds it in the packing's list. */
  protected markAsLong(): boolean {
    return true
  }

  /** Cuckoo insertion: a breadth-first search for the shortest chain of entries that can each move to their other bin. */
  private insert(entry: BinEntry, choices: readonly number[]): boolean {
    const seen = new Set(choices)
    const moves: Move[] = [...seen].map((bin) => ({ bin, incoming: entry }))
    moves.sort((a, b) => this.freeBytesIn(this.entriesOf(b.bin)) - this.freeBytesIn(this.entriesOf(a.bin)))
    for (const move of moves) {
      const entries = this.entriesOf(move.bin)
      const lackingBytes = this.sizeOf(move.incoming) - this.freeBytesIn(entries)
      if (lackingBytes <= 0) {
        this.makeMoves(move)
        return true
      }
      for (const incoming of entries) {
        if (this.sizeOf(incoming) < lackingBytes || seen.size >= MAX_SEARCHED_BINS) continue
        for (const bin of binsOfKey(this.original, incoming.tag)) {
          if (seen.has(bin)) continue
          seen.add(bin)
          moves.push({ bin, incoming, parent: move })
        }
      }
    }
    return false
  }

  private makeMoves(last: Move): void {
    for (let move: Move | undefined = last; move; move = move.parent) {
      const from = move.parent && this.entriesOf(move.parent.bin)
      from?.splice(from.indexOf(move.incoming), 1)
      this.entriesOf(move.bin).push(move.incoming)
    }
  }
}

async function readAll(packing: KeyedPacking, store: Store, scratch: Scratch): Promise<Partitions> {
  const format = keyedFormat(packing)
  const records = new Partitions(scratch, true)
  const add = ({ tag, value }: BinEntry): void => records.add({ place: 0, locator: tag, value })
  await scanBins(packing, format, store, add)
  for (const extent of fragmentLayoutOf(packing).extents.values()) {
    const entry = entryInExtent(packing, format, extent, (item) => store.readItem(item))
    if (entry) add(entry)
  }
  return records
}

/**
 * Two keys with one tag do no harm unless they share a bin, or one of them is a long record. Among 10^8 keys, that happens
 * in about one build of 10^8.
 */
export function checkTagCollisions(collisions: readonly Uint8Array[], packing: KeyedPacking): void {
  const { extents } = fragmentLayoutOf(packing)
  const bins = (locator: Uint8Array): number[] => binsOfKey(packing, locator)
  const clash = (a: Uint8Array, b: Uint8Array): boolean =>
    equalBytes(a.subarray(0, TAG_BYTES), b.subarray(0, TAG_BYTES)) &&
    (extents.has(nameOfTag(a)) || bins(a).some((bin) => bins(b).includes(bin)))
  if (collisions.some((a, i) => collisions.slice(0, i).some((b) => clash(a, b))))
    throw new PirError(
      'INVALID_INPUT',
      'by a rare chance two keys have the same hash; build again for a new seed',
    )
}

export const keyPacker: Packer<KeyedPacking> = {
  refusals: {},
  needsKeys: false,
  candidates(input, settings, scratch) {
    const { keyParts, probes, tagCollisions } = input
    const describe = (items: PlacedItems, { choices, lengthBytes, valueBytes }: Outline): KeyedPacking => ({
      kind: 'keyed',
      ...items,
      keyRule: settings.keyRule,
      ...(keyParts > 1 && { keyParts }),
      ...(probes && { probes }),
      choices,
      lengthBytes,
      valueBytes,
    })
    const check = (packing: KeyedPacking): void => checkTagCollisions(tagCollisions, packing)
    return binCandidates(input, settings, scratch, describe, check)
  },
  editor: {
    readValue: (packing, { locator }, readItem) => readWanted(wantKey(packing, locator), readItem),
    readAll,
    // A domain name at a new depth adds a key to every lookup, so each batch needs a larger code.
    needsRepack: (packing, { probes = [] }) => probes.some((probe) => !packing.probes?.includes(probe)),
    draft: (packing, spare, readItem) => new KeyDraft(packing, keyedFormat(packing), spare, readItem),
  },
}

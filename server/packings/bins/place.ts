// Assigns every entry to a bin. All bins are as large as the fullest one, so no record is ever dropped.
import type { OnProgress } from '../../../src/base/pause.js'
import { binOfKey } from '../../../src/keys/locator.js'
import { encodeListing, nameOfTag, UNUSED, withShortUnused } from '../../../src/packing/bins/fragments.js'
import { type Entries, type EntryCursor, progressOfWalks, walk, type OnVisited } from '../../spool/entries.js'
import { estimatesOf, extentBytesOf, leastLoad, type Outline, type PackingSize, sizingOf } from './outline.js'

const BALANCING_PASSES = 5
/**
 * The number of bin counts to try is about this divided by the number of entries. So a small table tries many. A large
 * one tries few, which is enough because its estimates are close.
 */
const ENTRIES_TO_TRY = 2 ** 21

export interface Placement extends PackingSize {
  outline: Outline
  /** A bit for each entry, set if it is in its second choice. */
  sides?: Uint8Array
}

/** The bin of an entry that is not cut into fragments. */
export function binOf(
  { outline, binCount, sides }: Placement,
  { view, headerStart, index }: EntryCursor,
): number {
  if (outline.choices === 0) return index % binCount
  const side = sides ? (sides[index >>> 3] >> (index & 7)) & 1 : 0
  return binOfKey(view, headerStart, side, binCount, outline.spare !== undefined)
}

async function tryBins(
  entries: Entries,
  outline: Outline,
  binCount: number,
  nextWalk: () => OnVisited,
): Promise<Placement> {
  const { choices, headerBytes, longestWhole } = outline
  const { count } = entries.lengths
  const updatable = outline.spare !== undefined
  if (choices === 0 && binCount >= count)
    return { outline, ...sizingOf(outline, binCount, headerBytes + longestWhole) }
  const loads = new Float64Array(binCount)
  const sides = new Uint8Array(choices === 2 ? Math.ceil(count / 8) : 0)
  // With two choices, every pass moves each entry to the lighter of its two bins.
  for (let pass = 0; pass < (choices === 2 ? BALANCING_PASSES : 1); pass++) {
    await walk(entries, { onVisited: nextWalk() }, ({ view, headerStart, index, length }) => {
      const size = headerBytes + length
      if (choices === 0) loads[index % binCount] += length > longestWhole ? headerBytes : size
      if (choices === 0 || length > longestWhole) return
      const first = binOfKey(view, headerStart, 0, binCount, updatable)
      if (choices === 1) {
        loads[first] += size
        return
      }
      const second = binOfKey(view, headerStart, 1, binCount, updatable)
      const was = (sides[index >>> 3] >> (index & 7)) & 1
      if (pass > 0) loads[was ? second : first] -= size
      // On a tie, an entry changes sides at each pass. That lets a crowded bin shed its load through bins of equal
      // load.
      const lead = loads[first] - loads[second]
      const side = lead < 0 || (lead === 0 && (pass === 0 || was === 1)) ? 0 : 1
      sides[index >>> 3] ^= (side ^ was) << (index & 7)
      loads[side ? second : first] += size
    })
  }
  const fullest = loads.reduce((a, b) => Math.max(a, b))
  return { outline, ...sizingOf(outline, binCount, fullest), ...(choices === 2 && { sides }) }
}

/**
 * Adds the spare room of an updatable packing, as more bins of the same size. Records by index that share bins cannot
 * move to other bins, so their bins are made larger instead.
 */
async function widen(entries: Entries, placement: Placement, nextWalk: () => OnVisited): Promise<Placement> {
  const { outline, binCount, itemBytes } = placement
  if (!outline.spare) return placement
  const grown = (size: number): number => Math.ceil((size * (100 + (outline.spare ?? 0))) / 100)
  if (!entries.keyed && binCount < entries.lengths.count)
    return { outline, ...sizingOf(outline, binCount, grown(itemBytes)) }
  const wider = await tryBins(entries, outline, grown(binCount), nextWalk)
  return { ...wider, ...sizingOf(outline, wider.binCount, Math.max(itemBytes, wider.itemBytes)) }
}

/** Tries several numbers of bins for each outline, and returns the cheapest placement found for each. */
export async function place(
  entries: Entries,
  outlines: readonly Outline[],
  maxBytes: number,
  onProgress?: OnProgress,
): Promise<Placement[]> {
  const { count } = entries.lengths
  const tries = Math.max(entries.keyed ? 1 : 3, Math.floor(ENTRIES_TO_TRY / count))
  const lists = outlines.map((outline) => estimatesOf(outline, maxBytes / 8).slice(0, Math.min(8, tries)))
  const walks = outlines.reduce((sum, { spare, choices }, i) => {
    const attempts = lists[i].length + (spare ? 1 : 0)
    return sum + attempts * (choices === 2 ? BALANCING_PASSES : 1)
  }, 0)
  const nextWalk = progressOfWalks('placing', count, walks, onProgress)
  const placements: Placement[] = []
  for (const [i, outline] of outlines.entries()) {
    for (const { binCount } of lists[i]) {
      const best = placements.at(i)
      if (best && sizingOf(outline, binCount, leastLoad(outline, binCount)).price >= best.price) continue
      const next = await tryBins(entries, outline, binCount, nextWalk)
      if (!best || next.price < best.price) placements[i] = next
    }
    if (placements.length > i) placements[i] = await widen(entries, placements[i], nextWalk)
  }
  return placements
}

/** Encodes the packing's list of the records that are cut into fragments. */
export async function listLong(entries: Entries, { outline, itemBytes }: Placement): Promise<Uint8Array> {
  const list: [bigint, number][] = []
  await walk(entries, {}, ({ headers, headerStart, index, length }) => {
    if (length <= outline.longestWhole) return
    const name = entries.keyed ? nameOfTag(headers.subarray(headerStart)) : BigInt(index)
    list.push([name, extentBytesOf(outline, length)])
  })
  if (outline.unusedBytes > 0) list.push([UNUSED, outline.unusedBytes])
  return encodeListing(withShortUnused(list, itemBytes))
}

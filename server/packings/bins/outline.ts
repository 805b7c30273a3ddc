// The ways to lay records into items, and a rough price for each, from the records' lengths alone.
import { widthOf } from '../../../src/base/bytes.js'
import {
  MAX_BATCH_ITEMS,
  MAX_ITEM_BYTES,
  MAX_LONG_RECORDS,
  MAX_RECORD_COUNT,
} from '../../../src/base/limits.js'
import { entryBytes, type EntryFormat, extentFormat, binFormat } from '../../../src/packing/bins/entries.js'
import { LISTING_BYTES, MAX_EXTENT_BYTES, worstBatch } from '../../../src/packing/bins/fragments.js'
import type { Lengths } from '../../spool/entries.js'
import type { PackSettings } from '../packer.js'

/** Sending a byte of a fetched item costs about as much as scanning this many, and a byte of manifest a quarter. */
const FETCH_WEIGHT = 128
/** Each piece that a batch has room for adds buckets, whose queries cost as much as fetching this many bytes. */
const FRAGMENT_BYTES = 64

/** How entries are written, with the number of homes still open. */
export interface Outline {
  /** How many homes a key may be in, or 0 for records by index. */
  choices: number
  batchSize: number
  /** Room to grow, as a percentage, if the packing is to be updatable. */
  spare?: number
  /** What a stored item has beside its entries. */
  overhead: number
  lengthBytes: number
  /** The length of every value, or 0 if entries carry their own. */
  valueBytes: number
  format: EntryFormat
  /** What an entry takes beside its value. */
  headerBytes: number
  /** A longer record is cut into pieces. */
  longestWhole: number
  /** The room that those take, the longest first. */
  long: number[]
  /** The room that is kept for more of them. */
  unusedBytes: number
  /** The count, sum and sum of squares of the sizes of the entries in homes. */
  sizes: [number, number, number]
}

export interface PackingSize {
  binCount: number
  itemCount: number
  itemBytes: number
  batchItems: number
  /** The same for every scheme. */
  price: number
}

type OutlineSettings = Pick<PackSettings, 'batchSize' | 'spare' | 'lengthIsFixed' | 'itemOverheadBytes'>

/** The room that a record takes in pieces. */
export function extentBytesOf({ spare, format }: Pick<Outline, 'spare' | 'format'>, length: number): number {
  if (spare === undefined) return length
  return Math.min(MAX_EXTENT_BYTES, entryBytes(extentFormat(format), Math.ceil(length * (1 + spare / 100))))
}

function outlineOf(
  lengths: Lengths,
  choices: number,
  { batchSize, spare, lengthIsFixed, itemOverheadBytes }: OutlineSettings,
  top: number[],
  longCount: number,
): Outline {
  const long = top.slice(0, longCount)
  const longestWhole = top[longCount]
  const updatable = spare !== undefined
  const canBeUniform =
    choices > 0 ? !updatable || lengthIsFixed : !updatable && longCount === 0 && longestWhole > 0
  const uniform = canBeUniform && lengths.shortest === longestWhole
  const lengthBytes = uniform ? 0 : widthOf(updatable ? longestWhole + 1 : longestWhole)
  const valueBytes = uniform ? longestWhole : 0
  const format = binFormat({ isKeyed: choices > 0, updatable, lengthBytes, valueBytes })
  const headerBytes = entryBytes(format, 0)
  // By index, a long record leaves an empty entry in its home.
  const count = lengths.count - (choices > 0 ? longCount : 0)
  const total = long.reduce((sum, length) => sum - length, lengths.total)
  const squares = Math.max(
    0,
    long.reduce((sum, length) => sum - length ** 2, lengths.squares),
  )
  const extents = long.map((length) => extentBytesOf({ spare, format }, length))
  const unusedBytes = spare
    ? Math.min(
        MAX_EXTENT_BYTES,
        extents.reduce((sum, length) => sum + (length * spare) / 100, 2 * (extents.at(0) ?? 0)),
      )
    : 0
  return {
    choices,
    batchSize,
    lengthBytes,
    valueBytes,
    format,
    headerBytes,
    longestWhole,
    spare,
    overhead: itemOverheadBytes,
    long: extents,
    unusedBytes: Math.ceil(unusedBytes),
    sizes: [count, total + count * headerBytes, squares + 2 * headerBytes * total + count * headerBytes ** 2],
  }
}

/** For homes whose fullest holds `load` bytes. */
export function sizingOf(
  { long, unusedBytes, choices, batchSize, overhead }: Outline,
  binCount: number,
  load: number,
): PackingSize {
  const longBytes = long.slice(0, batchSize).reduce((sum, length) => sum + length, 0)
  const itemBytes = Math.max(Math.ceil(load), Math.ceil(longBytes / (MAX_BATCH_ITEMS / 4)))
  const itemCount = long.reduce(
    (sum, length) => sum + Math.ceil(length / itemBytes),
    binCount + Math.ceil(unusedBytes / itemBytes),
  )
  const batchItems = worstBatch(long, itemBytes, Math.max(1, choices), batchSize)
  const fits = itemBytes <= MAX_ITEM_BYTES && itemCount <= MAX_RECORD_COUNT
  const extraBytes =
    FRAGMENT_BYTES * (batchItems - Math.max(1, choices) * batchSize) + (LISTING_BYTES * long.length) / 4
  const price = (itemBytes + overhead) * (itemCount + FETCH_WEIGHT * batchItems) + FETCH_WEIGHT * extraBytes
  return { binCount, itemCount, itemBytes, batchItems, price: fits ? price : Infinity }
}

/** The fullest home holds at least this. */
export function leastLoad({ sizes, headerBytes, longestWhole }: Outline, binCount: number): number {
  return Math.max(headerBytes + longestWhole, sizes[1] / binCount)
}

/** Two choices fill homes to within about an entry. With one, this is a Bernstein bound on the fullest. */
function likelyLoad(outline: Outline, binCount: number): number {
  const { choices, sizes, headerBytes, longestWhole } = outline
  const [count, total, squares] = sizes
  const mean = total / count
  if (choices === 2) return leastLoad(outline, binCount) + Math.min(squares / total, 4 * mean)
  const perBin = choices === 0 ? Math.ceil(count / binCount) : count / binCount
  const variance = perBin * Math.max(0, squares / count - (choices === 0 ? mean ** 2 : 0))
  const log = Math.log(binCount)
  const crowded = perBin * mean + Math.sqrt(2 * variance * log) + (choices * log * mean) / 3
  return Math.max(crowded, headerBytes + longestWhole + (perBin - 1 + choices) * mean)
}

/** The numbers of homes that are worth trying, with their likely sizes, the cheapest first. */
export function estimatesOf(outline: Outline, maxBins = Infinity): PackingSize[] {
  const { choices, lengthBytes, sizes, headerBytes, longestWhole } = outline
  const [count] = sizes
  const estimates = choices === 0 ? [sizingOf(outline, count, headerBytes + longestWhole)] : []
  if (choices === 0 && lengthBytes === 0) return estimates
  // The size of a home matters more where each has an overhead.
  const growth = outline.overhead > 0 ? 1.1 : 1.4
  for (
    let perBin = choices === 0 ? 2 : 0.5;
    perBin <= count;
    perBin = perBin < 1 ? 1 : Math.ceil(growth * perBin)
  ) {
    const binCount = Math.ceil(count / perBin)
    if (binCount <= maxBins) estimates.push(sizingOf(outline, binCount, likelyLoad(outline, binCount)))
  }
  return estimates.sort((a, b) => a.price - b.price || 0)
}

/** One for each number of choices. With `split`, each cuts the longest records into pieces, if there are any to cut. */
export function outlinesOf(
  lengths: Lengths,
  keyed: boolean,
  settings: OutlineSettings,
  split: boolean,
): Outline[] {
  const top = lengths.longest()
  // Updates need room in the list too.
  const mostLong = Math.min(top.length, settings.spare ? MAX_LONG_RECORDS / 2 : Infinity)
  const longCounts = split ? [] : [0]
  for (let count = 1, last = top[0]; split && count < mostLong; count++) {
    if (top[count] >= 0.8 * last) continue
    longCounts.push(count)
    last = top[count]
  }
  // With one choice, the fullest home has no room for a new key, however much the others have.
  const keyedChoices = settings.spare === undefined ? [1, 2] : [2]
  return (keyed ? keyedChoices : [0]).flatMap((choices) =>
    longCounts
      .map((count) => outlineOf(lengths, choices, settings, top, count))
      .map((outline) => ({ outline, price: estimatesOf(outline)[0].price }))
      .sort((a, b) => a.price - b.price || 0)
      .slice(0, 1)
      .map(({ outline }) => outline),
  )
}

// Lists the ways to pack records into bins, and estimates a price for each from the records' lengths alone.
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

/**
 * Prices are in bytes scanned. Sending one byte of a fetched item costs about as much as scanning this many. A byte of
 * the manifest costs a quarter of that.
 */
const FETCH_WEIGHT = 128
/** Each fragment that a batch must allow for adds buckets, whose queries cost as much as fetching this many bytes. */
const FRAGMENT_BYTES = 64

/** A way to pack the records, in which everything but the number of bins is decided. */
export interface Outline {
  /** How many bins a key may be in, or 0 for records by index. */
  choices: number
  batchSize: number
  /** Room to grow, as a percentage, if the packing is to be updatable. */
  spare?: number
  /** The bytes that the authenticator adds to each stored item. */
  overhead: number
  lengthBytes: number
  /** The length of every value, or 0 if entries carry their own. */
  valueBytes: number
  format: EntryFormat
  /** The bytes of an entry apart from its value. */
  headerBytes: number
  /** The length of the longest record that stays in a bin. A longer record is cut into fragments. */
  longestWhole: number
  /** The length of the extent of each record that is cut into fragments, the longest first. */
  long: number[]
  /** The bytes that are reserved for the fragments of long records that updates may add. */
  unusedBytes: number
  /** The count, sum and sum of squares of the sizes of the entries in bins. */
  sizes: [number, number, number]
}

export interface PackingSize {
  binCount: number
  itemCount: number
  itemBytes: number
  batchItems: number
  /** A rough cost of one batch, which does not depend on the scheme. It is infinite if the items exceed a limit. */
  price: number
}

type OutlineSettings = Pick<PackSettings, 'batchSize' | 'spare' | 'lengthIsFixed' | 'itemOverheadBytes'>

/** The length of the extent that holds a long record's fragments. In an updatable packing it includes room to grow. */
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
  // By index, a long record leaves an empty entry in its bin.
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

/** The size and price of a packing with `binCount` bins, of which the fullest holds `load` bytes. */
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

/** A lower bound on the bytes in the fullest bin. */
export function leastLoad({ sizes, headerBytes, longestWhole }: Outline, binCount: number): number {
  return Math.max(headerBytes + longestWhole, sizes[1] / binCount)
}

/**
 * Estimates the bytes in the fullest bin. Two choices balance the bins to within about one entry. Otherwise the
 * estimate is a Bernstein bound.
 */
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

/** Estimates the packing's size for each number of bins that is worth trying, the cheapest first. */
export function estimatesOf(outline: Outline, maxBins = Infinity): PackingSize[] {
  const { choices, lengthBytes, sizes, headerBytes, longestWhole } = outline
  const [count] = sizes
  const estimates = choices === 0 ? [sizingOf(outline, count, headerBytes + longestWhole)] : []
  if (choices === 0 && lengthBytes === 0) return estimates
  // The size of a bin matters more if each item has an overhead, so the sizes that are tried lie closer together.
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

/**
 * Returns the cheapest outline for each number of choices. With `split`, every outline cuts the longest records into
 * fragments, and there is none if no record is long enough to cut.
 */
export function outlinesOf(
  lengths: Lengths,
  keyed: boolean,
  settings: OutlineSettings,
  split: boolean,
): Outline[] {
  const top = lengths.longest()
  // Half of the list of long records is left free for updates.
  const mostLong = Math.min(top.length, settings.spare ? MAX_LONG_RECORDS / 2 : Infinity)
  const longCounts = split ? [] : [0]
  for (let count = 1, last = top[0]; split && count < mostLong; count++) {
    if (top[count] >= 0.8 * last) continue
    longCounts.push(count)
    last = top[count]
  }
  // An updatable packing needs two choices. With one, the fullest bin could take no new key, however empty the others
  // were.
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

// Records by a number in their range. The ranges cut the numbers into disjoint intervals, and each item is a page of
// consecutive intervals. The packing publishes the first number of each page, so every lookup fetches exactly one item.
//
//   index   for each page after the first, how far its first number is past that of the page before. The first starts at 0
//   page    for each interval, its value's length plus one (0 for no value) and the value; then how far on the next
//           interval starts, or zeros to the end
//
// All numbers are written in LEB128.
import { concatBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import { bytes, integer } from '../base/validation.js'
import { type KeyRule, rulesOfPacking } from '../keys/rules.js'
import { malformedItem } from './bins/entries.js'
import {
  type Found,
  ITEM_FIELDS,
  type Items,
  ONE_STAGE,
  type PackingReader,
  singleItem,
  type Wanted,
} from './packing.js'

export interface RangePacking extends Items {
  kind: 'ranges'
  keyRule: KeyRule
  index: Uint8Array
}

/** The manifest has room for the first numbers of this many pages. */
const MAX_PAGES = 2 ** 15
const MIN_PAGE_BYTES = 64
/** Enough for a number of 129 bits. */
const MAX_SHIFT = 133n

function encodeNumber(value: bigint): number[] {
  const bytes: number[] = []
  for (; value >= 0x80n; value >>= 7n) bytes.push(Number(value & 0x7fn) | 0x80)
  return [...bytes, Number(value)]
}

class NumberReader {
  at = 0

  constructor(private readonly bytes: Uint8Array) {}

  next(): bigint {
    let value = 0n
    for (let shift = 0n; this.at < this.bytes.length && shift < MAX_SHIFT; shift += 7n) {
      const byte = this.bytes[this.at++]
      value |= BigInt(byte & 0x7f) << shift
      if (byte < 0x80) return value
    }
    throw malformedItem()
  }
}

/** An interval as a page holds it: the distance from the start of the interval before, and then its value. */
export function encodeInterval(
  distance: bigint,
  value: Uint8Array | undefined,
): { bytes: Uint8Array; distanceBytes: number } {
  const before = encodeNumber(distance)
  const header = Uint8Array.from([...before, ...encodeNumber(BigInt(value ? value.length + 1 : 0))])
  return { bytes: concatBytes(header, value ?? new Uint8Array()), distanceBytes: before.length }
}

/** What the size of a page is chosen from. */
export interface IntervalSizes {
  count: number
  totalBytes: number
  longestBytes: number
  /** The part of the total that is distances. */
  distanceBytes: number
}

/**
 * Larger pages make the index shorter, and each batch longer. A client fetches the index once, and pays about three bytes
 * for each byte of a page, so this size makes the two costs equal.
 */
export function pageBytesFor(
  { count, totalBytes, longestBytes, distanceBytes }: IntervalSizes,
  batchSize: number,
): number {
  const balanced = Math.sqrt((totalBytes * (1 + distanceBytes / count)) / (3 * batchSize))
  // Pages may be only half full, and must not outnumber what the index can hold.
  return Math.ceil(Math.max(MIN_PAGE_BYTES, balanced, longestBytes, (2.1 * totalBytes) / MAX_PAGES))
}

/** Fills pages with encoded intervals, in order. Each page that it hands on is valid only during that call. */
export class PageWriter {
  private readonly page: Uint8Array
  private readonly index: number[] = []
  private usedBytes = 0
  private distanceFromPageStart = 0n

  constructor(
    pageBytes: number,
    private readonly onPage: (page: Uint8Array) => void,
  ) {
    this.page = new Uint8Array(pageBytes)
  }

  add(interval: Uint8Array): void {
    const reader = new NumberReader(interval)
    this.distanceFromPageStart += reader.next()
    if (this.usedBytes + interval.length > this.page.length) {
      this.flush()
      this.index.push(...encodeNumber(this.distanceFromPageStart))
      this.distanceFromPageStart = 0n
    }
    // The index says where a page's first interval starts, so its distance is left out.
    const bytes = interval.subarray(this.usedBytes === 0 ? reader.at : 0)
    this.page.set(bytes, this.usedBytes)
    this.usedBytes += bytes.length
  }

  /** Returns the index. */
  finish(): Uint8Array {
    this.flush()
    return Uint8Array.from(this.index)
  }

  private flush(): void {
    this.onPage(this.page.fill(0, this.usedBytes))
    this.usedBytes = 0
  }
}

const cache = new WeakMap<RangePacking, bigint[]>()

function pageStarts(packing: RangePacking): bigint[] {
  const starts = cache.get(packing) ?? [0n]
  const reader = new NumberReader(packing.index)
  while (starts.length < packing.itemCount) starts.push(starts[starts.length - 1] + reader.next())
  cache.set(packing, starts)
  return starts
}

/** Reads the whole page, wherever in it the point lies. */
function findInterval(page: Uint8Array, pageStart: bigint, point: bigint): Found {
  const reader = new NumberReader(page)
  let found: Uint8Array | undefined
  for (let start = pageStart; ;) {
    const length = Number(reader.next()) - 1
    if (reader.at + length > page.length) throw malformedItem()
    if (start <= point) found = length < 0 ? undefined : page.subarray(reader.at, reader.at + length)
    reader.at += Math.max(0, length)
    const distance = reader.at < page.length ? reader.next() : 0n
    if (distance === 0n) return found?.slice()
    start += distance
  }
}

/** The binary search takes the same number of steps for every point. */
function wantPoint(packing: RangePacking, point: bigint): Wanted<Found> {
  const starts = pageStarts(packing)
  let page = 0
  for (let step = 2 ** Math.floor(Math.log2(starts.length)); step >= 1; step /= 2) {
    const next = Math.min(page + step, starts.length - 1)
    if (starts[next] <= point) page = next
  }
  return { runs: [singleItem(page)], extract: ([item]) => findInterval(item, starts[page], point) }
}

export const byRange: PackingReader<RangePacking> = {
  schemas: [
    v.strictObject({
      kind: v.literal('ranges'),
      ...ITEM_FIELDS,
      itemCount: integer(1, MAX_PAGES),
      keyRule: v.picklist(rulesOfPacking('byRange')),
      index: bytes(),
    }),
  ],
  stages: ONE_STAGE,
  check: pageStarts,
  protocolVersion: () => 4,
  keys: ({ keyRule }) => ({ rule: keyRule, partCount: 1 }),
  isUpdatable: () => false,
  tables: ({ itemCount, itemBytes }, batchSize) => [{ itemCount, itemBytes, itemsPerBatch: batchSize }],
  preparedPart: (packing) => packing,
  want: (packing, point) => wantPoint(packing, point as bigint),
}

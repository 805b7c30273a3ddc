// From ranges, which may nest and overlap, to pages of disjoint intervals that each have the narrowest range's value.

import { equalBytes } from '../../src/base/bytes.js'
import { createPause } from '../../src/base/pause.js'
import { endsOfEntry, MAX_NUMBER } from '../../src/keys/range.js'
import { MAX_PAGES } from '../../src/packing/packing.js'
import { encodeInterval, encodeNumber, NumberReader } from '../../src/packing/by-range.js'
import type { Collected } from '../build/collector.js'
import { type Entries, EntryCursor, SpooledEntries, walk } from '../spool/entries.js'
import { Scratch } from '../spool/spool.js'

/** About what a range takes in memory beside its value, while it is sorted. */
const OBJECT_BYTES = 400
const MIN_PAGE_BYTES = 64

interface Range {
  /** As `rangeEntry` gives it. */
  name: string
  value: Uint8Array
}

class Heap<T> {
  private readonly items: T[] = []

  constructor(private readonly isBefore: (a: T, b: T) => boolean) {}

  get top(): T | undefined {
    return this.items.at(0)
  }

  push(item: T): void {
    const { items } = this
    let at = items.length
    for (; at > 0 && this.isBefore(item, items[(at - 1) >> 1]); at = (at - 1) >> 1)
      items[at] = items[(at - 1) >> 1]
    items[at] = item
  }

  pop(): void {
    const { items } = this
    const last = items.pop() as T
    let at = 0
    for (let child; (child = 2 * at + 1) < items.length; items[at] = items[child], at = child) {
      if (child + 1 < items.length && this.isBefore(items[child + 1], items[child])) child++
      if (!this.isBefore(items[child], last)) break
    }
    if (items.length > 0) items[at] = last
  }
}

/** Each value comes after its name, and that after its length in two bytes. */
function* rangesIn(entries: Entries): Generator<Range> {
  const entry = new EntryCursor()
  const next = entries.open(true)
  for (; entry.index < entries.lengths.count; entry.index++) {
    next(entry)
    const own = Buffer.from(entry.value())
    const start = 2 + own.readUInt16LE()
    yield { name: own.toString('latin1', 2, start), value: own.subarray(start) }
  }
}

/** Sorts as many as fit in memory at a time, and merges those runs. */
function* sorted(entries: Entries, scratch: Scratch): Generator<Range> {
  const heads = new Heap<{ range: Range; rest: Iterator<Range, void> }>((a, b) => a.range.name < b.range.name)
  const advance = (rest: Iterator<Range, void>, { value: range } = rest.next()): unknown =>
    range && heads.push({ range, rest })
  let run: Range[] = []
  let bytes = 0
  const inOrder = (): Range[] => run.sort((a, b) => (a.name < b.name ? -1 : 1))
  for (const range of rangesIn(entries)) {
    run.push(range)
    if ((bytes += OBJECT_BYTES + range.value.length) < scratch.stepBytes) continue
    const spooled = new SpooledEntries(scratch, false)
    for (const { name, value } of inOrder()) {
      const named = Buffer.concat([Uint8Array.of(name.length, 0), Buffer.from(name), value])
      spooled.add(named, 0, named.length)
    }
    advance(rangesIn(spooled))
    run = []
    bytes = 0
  }
  advance(inOrder().values())
  for (let head; (head = heads.top); advance(head.rest)) {
    heads.pop()
    yield head.range
  }
}

/** Where the value changes, from key 0 on. Of two ranges that are as narrow, the one that starts later wins. */
function* intervals(ranges: Iterable<Range>): Generator<{ start: bigint; value?: Uint8Array }> {
  type Open = { first: bigint; last: bigint; value: Uint8Array }
  const open = new Heap<Open>((a, b) =>
    a.last - a.first === b.last - b.first ? a.first > b.first : a.last - a.first < b.last - b.first,
  )
  let start = 0n
  let shown: Uint8Array | undefined | null = null
  function* sweepTo(end: bigint): ReturnType<typeof intervals> {
    while (start < end) {
      while (open.top && open.top.last < start) open.pop()
      const { last = end, value } = open.top ?? {}
      if (value && shown ? !equalBytes(value, shown) : value !== shown)
        yield { start, value: (shown = value) }
      start = last < end ? last + 1n : end
    }
  }
  for (const { name, value } of ranges) {
    const [first, last] = endsOfEntry(name)
    yield* sweepTo(first)
    open.push({ first, last, value })
  }
  yield* sweepTo(MAX_NUMBER + 1n)
}

export async function pageRanges(
  ranges: Entries,
  batchSize: number,
  scratch: Scratch,
): Promise<Pick<Collected, 'entries' | 'index' | 'tagCollisions'>> {
  const flat = new SpooledEntries(scratch, false)
  const pause = createPause()
  let before = 0n
  let distanceBytes = 0
  for (const { start, value } of intervals(sorted(ranges, scratch))) {
    const distance = encodeNumber(start - before)
    const interval = Buffer.concat([Uint8Array.from(distance), encodeInterval(value)])
    flat.add(interval, 0, interval.length)
    before = start
    distanceBytes = distanceBytes + distance.length
    if (flat.lengths.count % 1024 === 0) await pause()
  }
  // The index is fetched once, and a batch's pages each time at about three bytes for one. This makes the two equal.
  const { count, total } = flat.lengths
  const balanced = Math.sqrt((total * (1 + distanceBytes / count)) / (3 * batchSize))
  const pageBytes = Math.ceil(
    Math.max(MIN_PAGE_BYTES, balanced, flat.lengths.longest()[0], (2.1 * total) / MAX_PAGES),
  )

  const entries = new SpooledEntries(scratch, false)
  const page = new Uint8Array(pageBytes)
  const index: number[] = []
  let used = 0
  let sincePage = 0n
  await walk(flat, { withValues: true }, (entry) => {
    const reader = new NumberReader(entry.value())
    sincePage += reader.next()
    if (used + entry.length > pageBytes) {
      entries.add(page.fill(0, used), 0, pageBytes)
      index.push(...encodeNumber(sincePage))
      used = 0
      sincePage = 0n
    }
    const bytes = entry.value().subarray(used === 0 ? reader.at : 0)
    page.set(bytes, used)
    used += bytes.length
  })
  entries.add(page.fill(0, used), 0, pageBytes)
  return { entries, index: Uint8Array.from(index), tagCollisions: [] }
}

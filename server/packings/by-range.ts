// Builds the packing by range, which `src/packing/by-range.ts` describes. Ranges may nest and overlap. They are sorted and
// flattened into disjoint intervals, each with the value of the narrowest range that covers it, and those fill the pages.
import TinyQueue from 'tinyqueue'
import { equalBytes } from '../../src/base/bytes.js'
import { createPause } from '../../src/base/pause.js'
import { endsOfEntry, MAX_NUMBER } from '../../src/keys/range.js'
import { encodeInterval, pageBytesFor, PageWriter, type RangePacking } from '../../src/packing/by-range.js'
import { type Entries, SpooledEntries, splitKey, valuesOf, walk, withKey } from '../spool/entries.js'
import type { Scratch } from '../spool/spool.js'
import { binCandidates } from './bins/candidates.js'
import type { Packer } from './packer.js'

/** About what a range takes in memory beside its value, while it is sorted. */
const OBJECT_BYTES = 400

interface NamedRange {
  /** Its two ends, as `rangeEntry` writes them. Names sort by their first end. */
  name: string
  value: Uint8Array
}

interface ParsedRange {
  first: bigint
  last: bigint
  value: Uint8Array
}

/** It reaches to the start of the next interval. It has no value if no range covers it. */
interface Interval {
  start: bigint
  value?: Uint8Array
}

function* rangesIn(entries: Entries): Generator<NamedRange> {
  for (const bytes of valuesOf(entries)) {
    const { key, value } = splitKey(Buffer.from(bytes))
    yield { name: (key as Buffer).toString('latin1'), value }
  }
}

/** No two ranges have the same name. */
function byName(a: NamedRange, b: NamedRange): number {
  return a.name < b.name ? -1 : 1
}

/** An external merge sort: it sorts as many ranges as fit in memory at a time, and merges those runs. */
function* sorted(entries: Entries, scratch: Scratch): Generator<NamedRange> {
  type Unmerged = { next: NamedRange; rest: Iterator<NamedRange> }
  const runs = new TinyQueue<Unmerged>([], (a, b) => byName(a.next, b.next))
  function enqueue(rest: Iterator<NamedRange>): void {
    const result = rest.next()
    if (!result.done) runs.push({ next: result.value, rest })
  }
  let held: NamedRange[] = []
  let heldBytes = 0
  for (const range of rangesIn(entries)) {
    held.push(range)
    heldBytes += OBJECT_BYTES + range.value.length
    if (heldBytes < scratch.stepBytes) continue
    const spooled = new SpooledEntries(scratch, false)
    for (const { name, value } of held.sort(byName)) {
      const bytes = withKey(Buffer.from(name), value)
      spooled.add(bytes, 0, bytes.length)
    }
    enqueue(rangesIn(spooled))
    held = []
    heldBytes = 0
  }
  enqueue(held.sort(byName).values())
  for (let run = runs.pop(); run; run = runs.pop()) {
    yield run.next
    enqueue(run.rest)
  }
}

/** The narrower range comes first. Of two that are as narrow, the one that starts later does. */
function byPrecedence(a: ParsedRange, b: ParsedRange): number {
  return Number(a.last - a.first - (b.last - b.first) || b.first - a.first)
}

function isSameValue(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a && b ? equalBytes(a, b) : a === b
}

/** Sweeps over the numbers from 0, and starts an interval wherever the value changes. */
function* intervalsOf(ranges: Iterable<NamedRange>): Generator<Interval> {
  // The ranges that have begun. One that has ended is dropped only when it comes to the top.
  const begun = new TinyQueue<ParsedRange>([], byPrecedence)
  let start = 0n
  let current: Interval | undefined
  function* sweepTo(end: bigint): Generator<Interval> {
    while (start < end) {
      while ((begun.peek()?.last ?? start) < start) begun.pop()
      const { last = end, value } = begun.peek() ?? {}
      if (!current || !isSameValue(value, current.value)) {
        current = { start, value }
        yield current
      }
      start = last < end ? last + 1n : end
    }
  }
  for (const { name, value } of ranges) {
    const [first, last] = endsOfEntry(name)
    yield* sweepTo(first)
    begun.push({ first, last, value })
  }
  yield* sweepTo(MAX_NUMBER + 1n)
}

/** The size of a page depends on all the intervals, so they are spooled first and put into pages afterwards. */
async function fillPages(
  ranges: Entries,
  batchSize: number,
  scratch: Scratch,
): Promise<{ pages: Entries; index: Uint8Array }> {
  const intervals = new SpooledEntries(scratch, false)
  const { lengths } = intervals
  const pause = createPause()
  let previousStart = 0n
  let distanceBytes = 0
  for (const { start, value } of intervalsOf(sorted(ranges, scratch))) {
    const encoded = encodeInterval(start - previousStart, value)
    intervals.add(encoded.bytes, 0, encoded.bytes.length)
    previousStart = start
    distanceBytes += encoded.distanceBytes
    if (lengths.count % 1024 === 0) await pause()
  }
  const pageBytes = pageBytesFor(
    { count: lengths.count, totalBytes: lengths.total, longestBytes: lengths.longest()[0], distanceBytes },
    batchSize,
  )
  const pages = new SpooledEntries(scratch, false)
  const writer = new PageWriter(pageBytes, (page) => pages.add(page, 0, pageBytes))
  await walk(intervals, { withValues: true }, (entry) => writer.add(entry.value()))
  return { pages, index: writer.finish() }
}

export const rangePacker: Packer<RangePacking> = {
  refusals: {
    spare: 'ranges are flattened into pages, so one change can move them all. Build again instead',
    splitLong: 'a lookup is one page, which holds its values whole',
  },
  needsKeys: true,
  describeRepeat: ({ place, earlierPlace }, { where }) =>
    `${where(place)}: its range is also that of ${where(earlierPlace)}; keep one with --duplicates first or --duplicates last`,
  async candidates(input, settings, scratch) {
    const { pages, index } = await fillPages(input.entries, settings.batchSize, scratch)
    // The pages have one length, so each becomes an item as it is.
    return binCandidates<RangePacking>({ ...input, entries: pages }, settings, scratch, (items) => ({
      kind: 'ranges',
      ...items,
      keyRule: settings.keyRule,
      index,
    }))
  },
}

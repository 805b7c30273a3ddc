// Writes placed entries into items. If the items do not all fit in memory, it fills one window of consecutive items at
// a time.
import { copyBytes } from '../../../src/base/bytes.js'
import { createPause, type OnProgress } from '../../../src/base/pause.js'
import { extentFormat, writeEntries, writeEntry } from '../../../src/packing/bins/entries.js'
import { ItemTable } from '../../../src/packing/item-table.js'
import { type Entries, EntryCursor, progressOfWalks, walk } from '../../spool/entries.js'
import { extentBytesOf } from './outline.js'
import { binOf, type Placement } from './place.js'
import { createSpools, type Scratch, type Spool } from '../../spool/spool.js'

/** A destination for the bytes that are appended to items. */
interface ItemSink {
  bytes: Uint8Array
  /**
   * Appends `length` bytes to an item for the caller to fill, and returns their offset in `bytes`. The call may replace
   * `bytes`.
   */
  append(item: number, length: number): number
}

/** Consecutive items in memory, starting at the item `first`. */
class ItemWindow implements ItemSink {
  readonly table: ItemTable
  bytes: Uint8Array
  private readonly filled: Uint32Array
  private first = 0

  constructor(itemCount: number, itemBytes: number) {
    this.table = new ItemTable(itemCount, itemBytes)
    this.bytes = this.table.segments[0]
    this.filled = new Uint32Array(itemCount)
  }

  append(item: number, length: number): number {
    const index = item - this.first
    this.bytes = this.table.segmentOf(index)
    const start = this.table.startOf(index) + this.filled[index]
    this.filled[index] += length
    return start
  }

  moveTo(first: number): void {
    this.first = first
    if (first > 0) for (const array of [this.filled, ...this.table.segments]) array.fill(0)
  }

  /** The window's bytes, without any that lie past the end of a table of `itemCount` items. */
  chunksOf(itemCount: number): Uint8Array[] {
    let left = (itemCount - this.first) * this.table.itemBytes
    return this.table.segments.map((segment) => {
      const chunk = segment.subarray(0, Math.max(0, left))
      left -= segment.length
      return chunk
    })
  }
}

/** Writes each entry, with its item's number and its length, to the spool of the window that holds that item. */
class WindowSpooler implements ItemSink {
  bytes: Uint8Array = new Uint8Array()

  constructor(
    private readonly spools: readonly Spool[],
    private readonly windowItems: number,
  ) {}

  append(item: number, length: number): number {
    const spool = this.spools[Math.floor(item / this.windowItems)]
    const at = spool.reserve(8 + length)
    spool.view.setUint32(at, item, true)
    spool.view.setUint32(at + 4, length, true)
    this.bytes = spool.bytes
    return at + 8
  }
}

function writerOf(placement: Placement, sink: ItemSink): (entry: EntryCursor) => void {
  const { outline, itemBytes } = placement
  const { format, headerBytes, longestWhole, choices } = outline
  const updatable = outline.spare !== undefined
  let fragment = placement.binCount
  return (entry) => {
    const { values, start } = entry
    let { length } = entry
    if (length > longestWhole) {
      const tag = entry.headers.subarray(entry.headerStart)
      const value = entry.value()
      const whole = updatable
        ? writeEntries(extentFormat(format), [{ tag, value }], extentBytesOf(outline, length))
        : value
      for (let done = 0; done < whole.length; done += itemBytes) {
        const size = Math.min(itemBytes, whole.length - done)
        const at = sink.append(fragment++, size)
        copyBytes(sink.bytes, at, whole, done, size)
      }
      if (choices > 0) return
      length = 0
    }
    const at = sink.append(binOf(placement, entry), headerBytes + length)
    writeEntry(format, sink.bytes, at, entry.headers, entry.headerStart, values, start, length)
  }
}

export async function packTable(
  entries: Entries,
  placement: Placement,
  onProgress?: OnProgress,
): Promise<ItemTable> {
  const window = new ItemWindow(placement.itemCount, placement.itemBytes)
  const onVisited = progressOfWalks('packing', entries.lengths.count, 1, onProgress)()
  await walk(entries, { withValues: true, onVisited }, writerOf(placement, window))
  return window.table
}

/**
 * Yields all the items in order, within the scratch space's budget. Each chunk is valid until the next is asked for.
 */
export async function* packStream(
  entries: Entries,
  placement: Placement,
  scratch: Scratch,
  onProgress?: OnProgress,
): AsyncGenerator<Uint8Array> {
  const { itemCount, itemBytes, outline } = placement
  const { count } = entries.lengths
  const windowItems = Math.max(1, Math.floor(scratch.stepBytes / (itemBytes + 4)))
  if (windowItems >= itemCount) return yield* (await packTable(entries, placement, onProgress)).segments

  const window = new ItemWindow(windowItems, itemBytes)
  const windowCount = Math.ceil(itemCount / windowItems)
  const pause = createPause()
  let fill: (index: number) => void
  if (outline.choices === 0 && itemCount === count && outline.long.length === 0) {
    // Each record is an item, so they already come in order.
    const entry = new EntryCursor()
    const next = entries.open(true)
    const write = writerOf(placement, window)
    fill = (index): void => {
      for (const end = Math.min(count, (index + 1) * windowItems); entry.index < end; entry.index++) {
        next(entry)
        write(entry)
      }
    }
  } else {
    const spools = createSpools(scratch, windowCount)
    const onVisited = progressOfWalks('packing', count, 1, onProgress)()
    await walk(
      entries,
      { withValues: true, onVisited },
      writerOf(placement, new WindowSpooler(spools, windowItems)),
    )
    fill = (index): void => {
      const cursor = spools[index].read()
      for (let left = spools[index].count; left > 0; left--) {
        const header = cursor.take(8)
        const length = cursor.view.getUint32(header + 4, true)
        const at = window.append(cursor.view.getUint32(header, true), length)
        copyBytes(window.bytes, at, cursor.bytes, cursor.take(length), length)
      }
    }
  }
  for (let index = 0; index < windowCount; index++) {
    window.moveTo(index * windowItems)
    fill(index)
    yield* window.chunksOf(itemCount)
    onProgress?.({ step: 'writing', done: Math.min(itemCount, (index + 1) * windowItems), total: itemCount })
    await pause()
  }
}

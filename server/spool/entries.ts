// The records that a database will hold, each once, in a form that can be read many times. Here a record is called an
// entry: it has a value and, if it is looked up by key, the key's locator.
import { copyBytes, readUint, viewOf } from '../../src/base/bytes.js'
import { MAX_LONG_RECORDS } from '../../src/base/limits.js'
import { createPause, type OnProgress } from '../../src/base/pause.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { type Scratch, Spool } from './spool.js'

/** One more length than there can be long records, so that the longest of the other records is known too. */
const KEPT_LENGTHS = MAX_LONG_RECORDS + 1

/** What choosing a packing needs to know of the records' lengths, in bounded memory. */
export class Lengths {
  count = 0
  total = 0
  /** The sum of the lengths' squares. */
  squares = 0
  shortest = Infinity
  private top: number[] = []
  /** No length up to this one can be among the longest. */
  private floor = -1

  add(length: number): void {
    this.count++
    this.total += length
    this.squares += length * length
    if (length < this.shortest) this.shortest = length
    if (length <= this.floor) return
    this.top.push(length)
    if (this.top.length === 2 * KEPT_LENGTHS) this.floor = this.longest()[KEPT_LENGTHS - 1]
  }

  /** The greatest lengths, in falling order. */
  longest(): number[] {
    this.top = this.top.sort((a, b) => b - a).slice(0, KEPT_LENGTHS)
    return this.top
  }
}

/**
 * One entry where it lies, valid until the next is read. Its locator is at `headerStart` in `headers`, and its value is at
 * `start` in `values`.
 */
export class EntryCursor {
  index = 0
  length = 0
  headers: Uint8Array = new Uint8Array()
  view = viewOf(this.headers)
  headerStart = 0
  values: Uint8Array = this.headers
  start = 0

  value(): Uint8Array {
    return this.values.subarray(this.start, this.start + this.length)
  }
}

export interface Entries {
  readonly keyed: boolean
  readonly lengths: Lengths
  /** Returns a function that points a cursor at the next entry. Reading is quicker without the values. */
  open(withValues: boolean): (entry: EntryCursor) => void
}

const KEY_LENGTH_BYTES = 2

/** The value of an entry that keeps its key for a later step: the key's length, the key, and then the record's value. */
export function withKey(key: Uint8Array, value: Uint8Array): Buffer {
  return Buffer.concat([Uint8Array.of(key.length & 0xff, key.length >> 8), key, value])
}

/** The reverse of `withKey`. It returns views. */
export function splitKey(bytes: Uint8Array): { key: Uint8Array; value: Uint8Array } {
  const end = KEY_LENGTH_BYTES + readUint(bytes, 0, KEY_LENGTH_BYTES)
  return { key: bytes.subarray(KEY_LENGTH_BYTES, end), value: bytes.subarray(end) }
}

/** Locators and lengths are spooled apart from values, because placing entries reads only those, and many times. */
export class SpooledEntries implements Entries {
  readonly lengths = new Lengths()
  private readonly headers: Spool
  private readonly values: Spool
  private readonly locatorBytes: number

  constructor(
    scratch: Scratch,
    readonly keyed: boolean,
  ) {
    this.headers = new Spool(scratch)
    this.values = new Spool(scratch)
    this.locatorBytes = keyed ? LOCATOR_BYTES : 0
  }

  add(source: Uint8Array, start: number, length: number, locators = source, locatorStart = 0): void {
    const { headers, values, locatorBytes } = this
    const at = headers.reserve(locatorBytes + 4)
    copyBytes(headers.bytes, at, locators, locatorStart, locatorBytes)
    headers.view.setUint32(at + locatorBytes, length, true)
    const offset = values.reserve(length)
    copyBytes(values.bytes, offset, source, start, length)
    this.lengths.add(length)
  }

  open(withValues: boolean): (entry: EntryCursor) => void {
    const headers = this.headers.read()
    const values = this.values.read()
    const { locatorBytes } = this
    return (entry) => {
      entry.headerStart = headers.take(locatorBytes + 4)
      entry.headers = headers.bytes
      entry.view = headers.view
      entry.length = headers.view.getUint32(entry.headerStart + locatorBytes, true)
      if (!withValues) return
      entry.start = values.take(entry.length)
      entry.values = values.bytes
    }
  }

  discard(): void {
    this.headers.discard()
    this.values.discard()
  }
}

/** Records by index, read from the caller's own array without a copy. */
export function arrayEntries(records: readonly Uint8Array[]): Entries {
  const lengths = new Lengths()
  for (const { length } of records) lengths.add(length)
  const open = () => (entry: EntryCursor) => {
    entry.values = records[entry.index]
    entry.length = entry.values.length
  }
  return { keyed: false, lengths, open }
}

/** Each entry's value in turn, as a view that is valid until the next. */
export function* valuesOf(entries: Entries): Generator<Uint8Array> {
  const entry = new EntryCursor()
  const next = entries.open(true)
  for (; entry.index < entries.lengths.count; entry.index++) {
    next(entry)
    yield entry.value()
  }
}

const ENTRIES_PER_PAUSE = 2 ** 14

/** Is told how many entries a walk has visited so far. */
export type OnVisited = (count: number) => void

/** Visits every entry in order, and lets other work run now and then. */
export async function walk(
  entries: Entries,
  { withValues = false, onVisited }: { withValues?: boolean; onVisited?: OnVisited },
  visit: (entry: EntryCursor) => void,
): Promise<void> {
  const { count } = entries.lengths
  const entry = new EntryCursor()
  const next = entries.open(withValues)
  const pause = createPause()
  while (entry.index < count) {
    for (const end = Math.min(count, entry.index + ENTRIES_PER_PAUSE); entry.index < end; entry.index++) {
      next(entry)
      visit(entry)
    }
    onVisited?.(entry.index)
    await pause()
  }
}

/** Reports the progress of a step that takes several walks over `count` entries. Call the result once for each walk. */
export function progressOfWalks(
  step: string,
  count: number,
  walks: number,
  onProgress?: OnProgress,
): () => OnVisited {
  let begun = 0
  return () => {
    const before = count * begun++
    return (done) => onProgress?.({ step, done: before + done, total: walks * count })
  }
}

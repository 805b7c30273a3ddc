// The records that a database will hold, each once, in a form that can be walked many times.
import { copyBytes, viewOf } from '../../src/base/bytes.js'
import { MAX_LONG_RECORDS } from '../../src/base/limits.js'
import { createPause, type OnProgress } from '../../src/base/pause.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { type Scratch, Spool } from './spool.js'

/** One more than can be cut into pieces, so that the longest of the rest is known. */
const KEPT = MAX_LONG_RECORDS + 1

/** What choosing a packing needs to know of the records' lengths, in bounded memory. */
export class Lengths {
  count = 0
  total = 0
  squares = 0
  shortest = Infinity
  private top: number[] = []
  private floor = -1

  add(length: number): void {
    this.count++
    this.total += length
    this.squares += length * length
    if (length < this.shortest) this.shortest = length
    if (length > this.floor && this.top.push(length) === 2 * KEPT) this.floor = this.longest()[KEPT - 1]
  }

  /** The longest first. */
  longest(): number[] {
    return (this.top = this.top.sort((a, b) => b - a).slice(0, KEPT))
  }
}

/** Valid until the walk goes on. The locator is at `head`, and the value at `start`. */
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
  /** Returns a function that fills in the next entry. Leaving the values out is quicker. */
  open(withValues: boolean): (entry: EntryCursor) => void
}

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

  add(source: Uint8Array, start: number, length: number, locators = source, headerStart = 0): void {
    const { headers, values, locatorBytes } = this
    const at = headers.reserve(locatorBytes + 4)
    copyBytes(headers.bytes, at, locators, headerStart, locatorBytes)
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

/** Records by index, read where the caller has them. */
export function arrayEntries(records: readonly Uint8Array[]): Entries {
  const lengths = new Lengths()
  for (const { length } of records) lengths.add(length)
  const open = () => (entry: EntryCursor) => {
    entry.values = records[entry.index]
    entry.length = entry.values.length
  }
  return { keyed: false, lengths, open }
}

const ENTRIES_PER_TURN = 2 ** 14

export interface Walk {
  withValues?: boolean
  /** Hears how many entries have been visited. */
  onTurn?: (done: number) => void
}

export async function walk(entries: Entries, how: Walk, visit: (entry: EntryCursor) => void): Promise<void> {
  const { count } = entries.lengths
  const entry = new EntryCursor()
  const next = entries.open(how.withValues ?? false)
  const pause = createPause()
  while (entry.index < count) {
    for (const end = Math.min(count, entry.index + ENTRIES_PER_TURN); entry.index < end; entry.index++) {
      next(entry)
      visit(entry)
    }
    how.onTurn?.(entry.index)
    await pause()
  }
}

/** Reports a step that takes `walks` walks over `count` entries. Call the result once for each. */
export function stepOf(
  step: string,
  count: number,
  walks: number,
  onProgress?: OnProgress,
): () => Walk['onTurn'] {
  let begun = 0
  return () => {
    const before = count * begun++
    return (done) => onProgress?.({ step, done: before + done, total: walks * count })
  }
}

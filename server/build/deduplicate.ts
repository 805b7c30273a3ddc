// Finds repeated keys among more records than fit in memory, one slice of a hash partition at a time. Locators have 160
// bits, so two keys are taken to be the same if their locators are.
import { randomInt } from 'node:crypto'
import { PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import { createPause, type OnProgress } from '../../src/base/pause.js'
import type { Duplicates, Repeat, Wording } from '../../src/keys/key.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { framedLength, writeRow } from '../../src/values/records.js'
import { type Entries, SpooledEntries, withKey } from '../spool/entries.js'
import { NO_BYTES, Partitions, type Slice } from '../spool/partitions.js'
import type { Scratch } from '../spool/spool.js'

export interface DeduplicationSettings {
  duplicates?: Duplicates
  /**
   * Whether a later step needs the keys themselves. Each entry then holds its key before its value, and the entries are
   * shuffled, so that their order says nothing of the source's.
   */
  keepsKeys?: boolean
  wording?: Wording
  onProgress?: OnProgress
}

export interface Deduplicated {
  entries: Entries
  /** How many records were left out, or merged, because their key was repeated. */
  repeatCount: number
  /** Locators that share their tag with another, or whose tag is all zeros, as padding is. */
  tagCollisions: Uint8Array[]
}

/** The memory that each record of a slice takes in the tables below, and what a copy of it adds to its own bytes. */
const TABLE_BYTES = 48
const COPY_BYTES = 200
const WORDS = LOCATOR_BYTES / 4
const NO_LOCATOR = new Uint8Array(LOCATOR_BYTES)

/** A hash table with linear probing that numbers the distinct locators of a slice, in the order of their arrival. */
class LocatorTable {
  count = 0
  private readonly words: Int32Array
  /** Each is a locator's number plus one, or 0 if the cell is empty. */
  private readonly cells: Int32Array

  constructor(
    capacity: number,
    private readonly tagCollisions: Uint8Array[],
  ) {
    this.words = new Int32Array(WORDS * capacity)
    this.cells = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * capacity + 1)))
  }

  /** A tag is a locator's first two words. Probing starts from the second, so locators with one tag always meet. */
  numberOf(view: DataView, at: number): number {
    const { words, cells } = this
    const next = WORDS * this.count
    for (let i = 0; i < WORDS; i++) words[next + i] = view.getInt32(at + 4 * i, true)
    let collision = words[next] === 0 && words[next + 1] === 0 ? next : -1
    let cell = words[next + 1] & (cells.length - 1)
    for (; cells[cell] > 0; cell = (cell + 1) & (cells.length - 1)) {
      const other = WORDS * (cells[cell] - 1)
      let same = 0
      while (same < WORDS && words[other + same] === words[next + same]) same++
      if (same === WORDS) return cells[cell] - 1
      if (same >= 2) collision = other
    }
    if (collision >= 0)
      this.tagCollisions.push(
        ...[collision, next].map((start) => new Uint8Array(words.slice(start, start + WORDS).buffer)),
      )
    cells[cell] = ++this.count
    return this.count - 1
  }
}

/** Which records of a slice have the same key. Records and keys are both numbered from 0. */
interface KeyGroups {
  keyOfRecord: Uint32Array
  /** For each key, the record that is kept. Where rows are merged, it is the last. */
  chosenRecord: Uint32Array
  /** For each key, the length of all its rows. It is empty unless rows are merged. */
  mergedBytes: Float64Array
  /** The first record whose key came before, or −1. */
  firstRepeat: number
}

export class Deduplicator {
  private readonly partitions: Partitions
  private readonly entries: SpooledEntries
  private readonly tagCollisions: Uint8Array[] = []
  /** The earliest repeat found so far, if repeats are an error. */
  private repeat?: Repeat

  constructor(
    scratch: Scratch,
    private readonly settings: DeduplicationSettings,
  ) {
    this.partitions = new Partitions(scratch, true, 2 ** 16)
    this.entries = new SpooledEntries(scratch, true)
  }

  /** The digest has one character for each byte. */
  add(digest: string, place: number, key: Uint8Array, value: Uint8Array): void {
    const { duplicates, keepsKeys } = this.settings
    // Unless it is kept, a key serves only to name the record in an error.
    const needsKey = keepsKeys || !duplicates || duplicates === 'all'
    this.partitions.addHashed(digest, place, needsKey ? key : NO_BYTES, value)
  }

  async finish(): Promise<Deduplicated> {
    const { partitions, entries, tagCollisions, settings } = this
    const total = partitions.count
    const makesCopies = settings.keepsKeys || settings.duplicates === 'all'
    const memoryFor = (count: number, totalBytes: number): number =>
      TABLE_BYTES * count + (makesCopies ? totalBytes + COPY_BYTES * count : 0)
    const pause = createPause()
    let done = 0
    for (const slice of partitions.slices(memoryFor)) {
      const count = partitions.countIn(slice)
      if (count > 0) {
        const groups = this.groupByKey(slice, count)
        if (!settings.duplicates && groups.firstRepeat >= 0) this.rememberRepeat(slice, groups)
        if (!this.repeat) this.keepChosen(slice, groups)
        done += count
        settings.onProgress?.({ step: 'checking keys', done, total })
        await pause()
      }
      partitions.release(slice)
    }
    if (this.repeat)
      throw new PirError('INVALID_INPUT', settings.wording?.describeRepeat(this.repeat) ?? 'a key repeats')
    return { entries, tagCollisions, repeatCount: total - entries.lengths.count }
  }

  private groupByKey(slice: Slice, count: number): KeyGroups {
    const { duplicates } = this.settings
    const table = new LocatorTable(count, this.tagCollisions)
    const keyOfRecord = new Uint32Array(count)
    const chosenRecord = new Uint32Array(count)
    const mergedBytes = new Float64Array(duplicates === 'all' ? count : 0)
    let firstRepeat = -1
    this.partitions.forEach(slice, (record, number) => {
      const nextKey = table.count
      const key = table.numberOf(record.cursor.view, record.locatorStart)
      keyOfRecord[number] = key
      if (key === nextKey || duplicates === 'last' || duplicates === 'all') chosenRecord[key] = number
      else if (firstRepeat < 0) firstRepeat = number
      if (duplicates !== 'all') return
      mergedBytes[key] += framedLength(record.valueLength)
      if (mergedBytes[key] > MAX_RECORD_BYTES) {
        throw new PirError(
          'LIMIT_EXCEEDED',
          `the rows of the key ${show(record.key().toString())} take over ${MAX_RECORD_BYTES} bytes, which is the limit of a record`,
        )
      }
    })
    return { keyOfRecord, chosenRecord, mergedBytes, firstRepeat }
  }

  /** Slices come in the order of their hashes, and the error is to name the repeat that is first in the source. */
  private rememberRepeat(slice: Slice, { keyOfRecord, chosenRecord, firstRepeat }: KeyGroups): void {
    const found: [string, number][] = []
    this.partitions.forEach(slice, (record, number) => {
      if (number === firstRepeat || number === chosenRecord[keyOfRecord[firstRepeat]])
        found.push([record.key().toString(), record.place()])
    })
    const [[earlierKey, earlierPlace], [key, place]] = found
    if (place < (this.repeat?.place ?? Infinity)) this.repeat = { key, place, earlierKey, earlierPlace }
  }

  /** Adds one entry for each key of the slice. */
  private keepChosen(slice: Slice, { keyOfRecord, chosenRecord, mergedBytes }: KeyGroups): void {
    const { duplicates, keepsKeys } = this.settings
    const merging = new Map<number, { rows: Buffer; filled: number }>()
    const shuffled: Buffer[] = []
    this.partitions.forEach(slice, (record, number) => {
      let { bytes } = record.cursor
      let start = record.valueStart
      let length = record.valueLength
      const key = keyOfRecord[number]
      if (duplicates === 'all') {
        const merged = merging.get(key) ?? { rows: Buffer.allocUnsafe(mergedBytes[key]), filled: 0 }
        merged.filled = writeRow(merged.rows, merged.filled, bytes.subarray(start, start + length))
        if (chosenRecord[key] === number) merging.delete(key)
        else merging.set(key, merged)
        bytes = merged.rows
        start = 0
        length = merged.filled
      }
      if (chosenRecord[key] !== number) return
      if (!keepsKeys) return this.entries.add(bytes, start, length, record.cursor.bytes, record.locatorStart)
      // This is the inside-out Fisher–Yates shuffle.
      const other = randomInt(shuffled.length + 1)
      shuffled.push(shuffled[other])
      shuffled[other] = withKey(record.key(), bytes.subarray(start, start + length))
    })
    for (const entry of shuffled) this.entries.add(entry, 0, entry.length, NO_LOCATOR)
  }
}

// Finds repeated keys among more than fit in memory. Records are dealt into parts by their locators' first byte, and
// each part is sifted apart. Locators have 160 bits, so keys are the same if their locators are.
import { randomInt } from 'node:crypto'
import { copyBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import { createPause, type OnProgress } from '../../src/base/pause.js'
import type { Duplicates, Repeat, Wording } from '../../src/keys/key.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { framedLength, writeRow } from '../../src/values/records.js'
import { type Entries, SpooledEntries } from '../spool/entries.js'
import { createSpools, type Cursor, type Scratch, type Spool } from '../spool/spool.js'

export interface DeduplicationSettings {
  duplicates?: Duplicates
  /** Each value is to come after its normalised key, for encrypting, and in an order that tells nothing. */
  keepsKeys?: boolean
  wording?: Wording
  onProgress?: OnProgress
}

export interface Deduplicated {
  entries: Entries
  /** Records left out, or merged, for a repeated key. */
  repeatCount: number
  /** Locators that share their tag with another, or with the zeros of padding. */
  tagCollisions: Uint8Array[]
}

const PART_COUNT = 256
// A record is its locator, its place, the lengths of its key and value, and then those two.
const PLACE = LOCATOR_BYTES
const KEY_LENGTH = PLACE + 8
const VALUE_LENGTH = KEY_LENGTH + 2
const HEAD_BYTES = VALUE_LENGTH + 4
/** What sifting holds for each record, beside any copy of it. */
const TABLE_BYTES = 48
const WORDS = LOCATOR_BYTES / 4
const NO_LOCATOR = new Uint8Array(LOCATOR_BYTES)

/** The distinct locators of a part, numbered in the order of their arrival. */
class LocatorTable {
  count = 0
  private readonly words: Int32Array
  private readonly cells: Int32Array

  constructor(
    capacity: number,
    private readonly tagCollisions: Uint8Array[],
  ) {
    this.words = new Int32Array(WORDS * capacity)
    this.cells = new Int32Array(2 ** Math.ceil(Math.log2(1.5 * capacity + 1)))
  }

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

function keyOf({ bytes, view }: Cursor, at: number): Buffer {
  return bytes.subarray(at + HEAD_BYTES, at + HEAD_BYTES + view.getUint16(at + KEY_LENGTH, true))
}

export class Deduplicator {
  private readonly parts: Spool[]
  private readonly entries: SpooledEntries
  private readonly tagCollisions: Uint8Array[] = []
  private repeat?: Repeat

  constructor(
    private readonly scratch: Scratch,
    private readonly settings: DeduplicationSettings,
  ) {
    this.parts = createSpools(scratch, PART_COUNT, 2 ** 16)
    this.entries = new SpooledEntries(scratch, true)
  }

  /** The digest has a character for each byte. */
  add(digest: string, place: number, key: Uint8Array, value: Uint8Array): void {
    const { duplicates, keepsKeys } = this.settings
    const part = this.parts[digest.charCodeAt(0)]
    const keyBytes = keepsKeys || !duplicates || duplicates === 'all' ? key.length : 0
    const at = part.reserve(HEAD_BYTES + keyBytes + value.length)
    const { bytes, view } = part
    for (let i = 0; i < LOCATOR_BYTES; i++) bytes[at + i] = digest.charCodeAt(i)
    view.setFloat64(at + PLACE, place, true)
    view.setUint16(at + KEY_LENGTH, keyBytes, true)
    view.setUint32(at + VALUE_LENGTH, value.length, true)
    copyBytes(bytes, at + HEAD_BYTES, key, 0, keyBytes)
    copyBytes(bytes, at + HEAD_BYTES + keyBytes, value, 0, value.length)
  }

  async finish(): Promise<Deduplicated> {
    const { parts, entries, tagCollisions, settings } = this
    const total = parts.reduce((sum, { count }) => sum + count, 0)
    const pause = createPause()
    let done = 0
    for (const part of parts.filter(({ count }) => count > 0)) {
      const copies =
        settings.keepsKeys || settings.duplicates === 'all' ? part.totalBytes + 200 * part.count : 0
      const shares = Math.max(1, Math.ceil((TABLE_BYTES * part.count + copies) / this.scratch.stepBytes))
      for (let share = 0; share < shares; share++) {
        this.sift(part, share, shares)
        await pause()
      }
      part.discard()
      settings.onProgress?.({ step: 'checking keys', done: (done += part.count), total })
    }
    if (this.repeat)
      throw new PirError('INVALID_INPUT', settings.wording?.describeRepeat(this.repeat) ?? 'a key repeats')
    return { entries, tagCollisions, repeatCount: total - entries.lengths.count }
  }

  private sift(part: Spool, share: number, shares: number): void {
    const { duplicates, keepsKeys } = this.settings
    function forEach(visit: (cursor: Cursor, at: number, record: number, valueBytes: number) => void): void {
      const cursor = part.read()
      for (let left = part.count, record = 0; left > 0; left--) {
        const at = cursor.take(HEAD_BYTES)
        const valueBytes = cursor.view.getUint32(at + VALUE_LENGTH, true)
        cursor.take(cursor.view.getUint16(at + KEY_LENGTH, true) + valueBytes)
        if (cursor.view.getUint16(at + 1) % shares === share) visit(cursor, at, record++, valueBytes)
      }
    }
    let count = shares > 1 ? 0 : part.count
    if (shares > 1) forEach(() => count++)

    const table = new LocatorTable(count, this.tagCollisions)
    // For each record its key's number; for each key the record that stands for it, and the length of all its rows.
    const keys = new Uint32Array(count)
    const chosen = new Uint32Array(count)
    const sizes = new Float64Array(duplicates === 'all' ? count : 0)
    let firstRepeat = -1
    forEach((cursor, at, record, valueBytes) => {
      const known = table.count
      const key = (keys[record] = table.numberOf(cursor.view, at))
      if (key === known || duplicates === 'last' || duplicates === 'all') chosen[key] = record
      else if (firstRepeat < 0) firstRepeat = record
      if (duplicates === 'all' && (sizes[key] += framedLength(valueBytes)) > MAX_RECORD_BYTES) {
        throw new PirError(
          'LIMIT_EXCEEDED',
          `the rows of the key ${show(keyOf(cursor, at).toString())} take over ${MAX_RECORD_BYTES} bytes, which is the limit of a record`,
        )
      }
    })

    if (!duplicates && firstRepeat >= 0) {
      const found: [string, number][] = []
      forEach((cursor, at, record) => {
        if (record === firstRepeat || record === chosen[keys[firstRepeat]])
          found.push([keyOf(cursor, at).toString(), cursor.view.getFloat64(at + PLACE, true)])
      })
      const [[earlierKey, earlierPlace], [key, place]] = found
      if (place < (this.repeat?.place ?? Infinity)) this.repeat = { key, place, earlierKey, earlierPlace }
    }
    if (this.repeat) return

    const merging = new Map<number, { rows: Buffer; filled: number }>()
    const shuffled: Buffer[] = []
    forEach((cursor, at, record, length) => {
      let { bytes } = cursor
      let start = at + HEAD_BYTES + cursor.view.getUint16(at + KEY_LENGTH, true)
      const key = keys[record]
      if (duplicates === 'all') {
        const merged = merging.get(key) ?? { rows: Buffer.allocUnsafe(sizes[key]), filled: 0 }
        merged.filled = writeRow(merged.rows, merged.filled, bytes.subarray(start, start + length))
        if (chosen[key] === record) merging.delete(key)
        else merging.set(key, merged)
        bytes = merged.rows
        start = 0
        length = merged.filled
      }
      if (chosen[key] !== record) return
      if (!keepsKeys) return this.entries.add(bytes, start, length, cursor.bytes, at)
      const keyLength = cursor.bytes.subarray(at + KEY_LENGTH, at + VALUE_LENGTH)
      const other = randomInt(shuffled.length + 1)
      shuffled.push(shuffled[other])
      shuffled[other] = Buffer.concat([keyLength, keyOf(cursor, at), bytes.subarray(start, start + length)])
    })
    for (const named of shuffled) this.entries.add(named, 0, named.length, NO_LOCATOR)
  }
}

// Hash partitioning, for work on more keyed records than fit in memory: finding repeated keys, or matching an update's
// changes with the records that a database holds.
//
// Records are spooled into 256 partitions by their locator's first byte, so all the records of one key are in one
// partition. A partition that is still too large is read several times, in slices that its next two bytes select.
// Records by index are not hashed. They stay in one partition, in their order.
import { copyBytes } from '../../src/base/bytes.js'
import { LOCATOR_BYTES, tagBytesOf } from '../../src/keys/locator.js'
import { createSpools, type Cursor, type Scratch, type Spool } from './spool.js'

export interface SpooledRecord {
  /** The record's index. For a record by key, its position in its source, for errors to show. */
  place: number
  /** It starts with the key's tag. For an oblivious database it is the whole output of the OPRF. */
  locator: Uint8Array
  /** Absent for a record that is to be deleted. */
  value?: Uint8Array
  /** The key, for errors to show. */
  name?: string
  /** Whether the value's rows are to follow those that the key already has. */
  appends?: boolean
}

/** The records of one partition whose hash is `share` modulo `shareCount`. */
export interface Slice {
  partition: number
  share: number
  shareCount: number
}

export const NO_BYTES = new Uint8Array()

const PARTITION_COUNT = 256

// A spooled record is a header with these fields, and then its locator, its key and its value.
const OFFSETS = { place: 0, action: 8, locatorLength: 9, keyLength: 10, valueLength: 12 }
const HEADER_BYTES = 16
const ACTIONS = { delete: 0, put: 1, append: 2 }

/** A spooled record where it lies, which saves a copy. It is valid only until the next record is read. */
export class RecordView {
  private start = 0
  locatorStart = 0
  keyStart = 0
  valueStart = 0
  valueLength = 0

  constructor(readonly cursor: Cursor) {}

  next(): void {
    const { cursor } = this
    this.start = cursor.take(HEADER_BYTES)
    this.locatorStart = this.start + HEADER_BYTES
    this.keyStart = this.locatorStart + cursor.bytes[this.start + OFFSETS.locatorLength]
    this.valueStart = this.keyStart + cursor.view.getUint16(this.start + OFFSETS.keyLength, true)
    this.valueLength = cursor.view.getUint32(this.start + OFFSETS.valueLength, true)
    cursor.take(this.valueStart + this.valueLength - this.locatorStart)
  }

  isIn({ share, shareCount }: Slice): boolean {
    return shareCount === 1 || this.cursor.view.getUint16(this.locatorStart + 1) % shareCount === share
  }

  place(): number {
    return this.cursor.view.getFloat64(this.start + OFFSETS.place, true)
  }

  key(): Buffer {
    return this.cursor.bytes.subarray(this.keyStart, this.valueStart)
  }

  copy(): SpooledRecord {
    const { cursor, locatorStart } = this
    const action = cursor.bytes[this.start + OFFSETS.action]
    const keyStart = this.keyStart - locatorStart
    const valueStart = this.valueStart - locatorStart
    const own = Buffer.allocUnsafe(valueStart + this.valueLength)
    copyBytes(own, 0, cursor.bytes, locatorStart, own.length)
    return {
      place: this.place(),
      locator: own.subarray(0, keyStart),
      value: action === ACTIONS.delete ? undefined : own.subarray(valueStart),
      name: own.toString('utf8', keyStart, valueStart),
      appends: action === ACTIONS.append,
    }
  }
}

/** Writes a record's header, and returns where its locator goes in the spool's bytes. */
function reserveRecord(
  spool: Spool,
  place: number,
  action: number,
  locatorLength: number,
  keyLength: number,
  valueLength: number,
): number {
  const at = spool.reserve(HEADER_BYTES + locatorLength + keyLength + valueLength)
  spool.view.setFloat64(at + OFFSETS.place, place, true)
  spool.bytes[at + OFFSETS.action] = action
  spool.bytes[at + OFFSETS.locatorLength] = locatorLength
  spool.view.setUint16(at + OFFSETS.keyLength, keyLength, true)
  spool.view.setUint32(at + OFFSETS.valueLength, valueLength, true)
  return at + HEADER_BYTES
}

export class Partitions {
  count = 0
  private readonly spools: Spool[]

  constructor(
    private readonly scratch: Scratch,
    readonly isKeyed: boolean,
    chunkBytes = 2 ** 15,
  ) {
    this.spools = createSpools(scratch, isKeyed ? PARTITION_COUNT : 1, chunkBytes)
  }

  add({ place, locator, value, name = '', appends }: SpooledRecord): void {
    const spool = this.spools[this.isKeyed ? locator[0] : 0]
    const keyLength = Buffer.byteLength(name)
    let action = ACTIONS.delete
    if (value) action = appends ? ACTIONS.append : ACTIONS.put
    const at = reserveRecord(spool, place, action, locator.length, keyLength, value?.length ?? 0)
    spool.bytes.set(locator, at)
    if (name) spool.bytes.write(name, at + locator.length)
    if (value) spool.bytes.set(value, at + locator.length + keyLength)
    this.count++
  }

  /** Adds a record without allocating anything, as a build must. The digest has one character for each byte. */
  addHashed(digest: string, place: number, key: Uint8Array, value: Uint8Array): void {
    const spool = this.spools[digest.charCodeAt(0)]
    const at = reserveRecord(spool, place, ACTIONS.put, LOCATOR_BYTES, key.length, value.length)
    const { bytes } = spool
    for (let i = 0; i < LOCATOR_BYTES; i++) bytes[at + i] = digest.charCodeAt(i)
    copyBytes(bytes, at + LOCATOR_BYTES, key, 0, key.length)
    copyBytes(bytes, at + LOCATOR_BYTES + key.length, value, 0, value.length)
    this.count++
  }

  /**
   * Slices that cover every possible key, each small enough to work on in memory. `memoryFor` says how much that work
   * would take for a whole partition.
   */
  *slices(memoryFor: (recordCount: number, totalBytes: number) => number): Generator<Slice> {
    for (const [partition, { count, totalBytes }] of this.spools.entries()) {
      const needed = this.isKeyed ? memoryFor(count, totalBytes) : 0
      const shareCount = Math.max(1, Math.ceil(needed / this.scratch.stepBytes))
      for (let share = 0; share < shareCount; share++) yield { partition, share, shareCount }
    }
  }

  countIn(slice: Slice): number {
    if (slice.shareCount === 1) return this.spools[slice.partition].count
    let count = 0
    this.forEach(slice, () => count++)
    return count
  }

  /** Visits a slice's records in the order in which they were added, and numbers them from 0. */
  forEach(slice: Slice, visit: (record: RecordView, number: number) => void): void {
    const spool = this.spools[slice.partition]
    const record = new RecordView(spool.read())
    for (let left = spool.count, number = 0; left > 0; left--) {
      record.next()
      if (record.isIn(slice)) visit(record, number++)
    }
  }

  /** Copies of a slice's records, in the order in which they were added. */
  *records(slice: Slice): Generator<SpooledRecord> {
    const spool = this.spools[slice.partition]
    const record = new RecordView(spool.read())
    for (let left = spool.count; left > 0; left--) {
      record.next()
      if (record.isIn(slice)) yield record.copy()
    }
  }

  *[Symbol.iterator](): Generator<SpooledRecord> {
    for (const [partition, { count }] of this.spools.entries())
      if (count > 0) yield* this.records({ partition, share: 0, shareCount: 1 })
  }

  /** Frees the memory of a slice's partition, if the slice is its last. */
  release({ partition, share, shareCount }: Slice): void {
    if (share === shareCount - 1) this.spools[partition].discard()
  }

  discard(): void {
    for (const spool of this.spools) spool.discard()
  }
}

/** A string that is equal for the records of one key. */
export function identityOf({ locator }: SpooledRecord): string {
  return Buffer.from(locator.buffer, locator.byteOffset, tagBytesOf(true)).toString('latin1')
}

/** About what a slice of records takes in memory as objects, for `Partitions.slices`. */
export function memoryAsObjects(recordCount: number, totalBytes: number): number {
  return totalBytes + 400 * recordCount
}

/** A stored record and the change to it. Either may be missing, but not both. */
export type RecordPair = [stored?: SpooledRecord, change?: SpooledRecord]

/** A full outer join of one slice's stored records and changes. By key it holds the changes in memory. */
export function* joinRecords(
  stored: Iterable<SpooledRecord>,
  changes: Iterable<SpooledRecord>,
  isKeyed: boolean,
): Generator<RecordPair> {
  if (isKeyed) {
    const unmatched = new Map(Array.from(changes, (change) => [identityOf(change), change]))
    for (const old of stored) {
      const identity = unmatched.size > 0 ? identityOf(old) : ''
      yield [old, unmatched.get(identity)]
      unmatched.delete(identity)
    }
    for (const change of unmatched.values()) yield [undefined, change]
    return
  }
  const rest = changes[Symbol.iterator]()
  let next = rest.next()
  for (const old of stored) {
    const change = !next.done && next.value.place === old.place ? next.value : undefined
    yield [old, change]
    if (change) next = rest.next()
  }
  for (; !next.done; next = rest.next()) yield [undefined, next.value]
}

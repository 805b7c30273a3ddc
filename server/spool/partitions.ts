// Notes about records, more than may fit in memory, and how they are matched with the records that a database holds.
//
// By key, notes are dealt into parts by their locator's first byte, and one part at a time is held in memory. By index they
// are one part, in order.

import { copyBytes } from '../../src/base/bytes.js'
import { tagBytesOf } from '../../src/keys/locator.js'
import { wantIndex, wantKey } from '../../src/packing/by-key.js'
import { extentFormat, formatOf, readEntries, type BinEntry } from '../../src/packing/bins/entries.js'
import type { BinPacking } from '../../src/packing/packing.js'
import {
  type Extent,
  itemsOf,
  joinFragments,
  fragmentLayoutOf,
  runOf,
} from '../../src/packing/bins/fragments.js'
import { createSpools, Scratch, Spool } from './spool.js'
import { scanItems, type Store } from '../store/store.js'

export interface SpooledRecord {
  /** By index, the record's. By key, where its source had it. */
  place: number
  /** It starts with the key's tag. For an oblivious database it is the whole output of the PRF. */
  locator: Uint8Array
  /** Absent for a record that is to go. */
  value?: Uint8Array
  /** The key, for errors to show. */
  name?: string
  /** Whether the value's rows are to follow those that the key has. */
  appends?: boolean
}

export const NOTHING = new Uint8Array()
const PART_COUNT = 256
// A note is its place, its kind, the lengths of its three fields, and then those.
const KIND = 8
const LOCATOR_LENGTH = 9
const NAME_LENGTH = 10
const VALUE_LENGTH = 12
const HEAD_BYTES = 16
const DELETES = 0
const PUTS = 1
const APPENDS = 2

export class Notes {
  count = 0
  private readonly parts: Spool[]

  constructor(
    scratch: Scratch,
    private readonly keyed: boolean,
  ) {
    this.parts = createSpools(scratch, keyed ? PART_COUNT : 1, 2 ** 15)
  }

  get partCount(): number {
    return this.parts.length
  }

  add({ place, locator, value, name = '', appends }: SpooledRecord): void {
    const part = this.parts[this.keyed ? locator[0] : 0]
    const nameBytes = Buffer.byteLength(name)
    const at = part.reserve(HEAD_BYTES + locator.length + nameBytes + (value?.length ?? 0))
    const { bytes, view } = part
    view.setFloat64(at, place, true)
    bytes[at + KIND] = value ? (appends ? APPENDS : PUTS) : DELETES
    bytes[at + LOCATOR_LENGTH] = locator.length
    view.setUint16(at + NAME_LENGTH, nameBytes, true)
    view.setUint32(at + VALUE_LENGTH, value?.length ?? 0, true)
    bytes.set(locator, at + HEAD_BYTES)
    if (name) bytes.write(name, at + HEAD_BYTES + locator.length)
    if (value) bytes.set(value, at + HEAD_BYTES + locator.length + nameBytes)
    this.count++
  }

  *part(index: number): Generator<SpooledRecord> {
    const cursor = this.parts[index].read()
    for (let left = this.parts[index].count; left > 0; left--) {
      const at = cursor.take(HEAD_BYTES)
      const { bytes, view } = cursor
      const nameStart = bytes[at + LOCATOR_LENGTH]
      const kind = bytes[at + KIND]
      const valueStart = nameStart + view.getUint16(at + NAME_LENGTH, true)
      const own = Buffer.allocUnsafe(valueStart + view.getUint32(at + VALUE_LENGTH, true))
      copyBytes(own, 0, bytes, cursor.take(own.length), own.length)
      const locator = own.subarray(0, nameStart)
      const value = kind === DELETES ? undefined : own.subarray(valueStart)
      yield {
        place: view.getFloat64(at, true),
        locator,
        value,
        name: own.toString('utf8', nameStart, valueStart),
        appends: kind === APPENDS,
      }
    }
  }

  *[Symbol.iterator](): Generator<SpooledRecord> {
    for (const index of this.parts.keys()) if (this.parts[index].count > 0) yield* this.part(index)
  }

  discard(): void {
    for (const part of this.parts) part.discard()
  }
}

/** Equal for the notes of one key. */
export function identityOf({ locator }: SpooledRecord): string {
  return Buffer.from(locator.buffer, locator.byteOffset, tagBytesOf(true)).toString('latin1')
}

/** Each stored record and each note of one part, in pairs where they are about the same. */
export function* pairs(
  olds: Iterable<SpooledRecord>,
  notes: Iterable<SpooledRecord>,
  keyed: boolean,
): Generator<[old?: SpooledRecord, note?: SpooledRecord]> {
  if (keyed) {
    const unmatched = new Map(Array.from(notes, (note) => [identityOf(note), note]))
    for (const old of olds) {
      const identity = unmatched.size > 0 ? identityOf(old) : ''
      yield [old, unmatched.get(identity)]
      unmatched.delete(identity)
    }
    for (const note of unmatched.values()) yield [undefined, note]
    return
  }
  const rest = notes[Symbol.iterator]()
  let next = rest.next()
  for (const old of olds) {
    const note = !next.done && next.value.place === old.place ? next.value : undefined
    yield [old, note]
    if (note) next = rest.next()
  }
  for (; !next.done; next = rest.next()) yield [undefined, next.value]
}

/** One stored record, read from its items. */
export function storedValue(store: Store, { place, locator }: SpooledRecord): Uint8Array | undefined {
  const packing = store.description.packing as BinPacking
  const wanted = packing.kind === 'keyed' ? wantKey(packing, locator) : wantIndex(packing, place)
  return wanted.extract(wanted.runs.flatMap(itemsOf).map((item) => store.readItem(item)))
}

/** All the stored records. */
export async function storedNotes(store: Store, scratch: Scratch): Promise<Notes> {
  const packing = store.description.packing as BinPacking
  const format = formatOf(packing)
  const { binCount, extents } = fragmentLayoutOf(packing)
  const { itemBytes } = packing
  const notes = new Notes(scratch, packing.kind === 'keyed')
  // By index a home holds every h-th record, so each rank is set aside until its turn.
  const ranks = createSpools(
    scratch,
    packing.kind === 'keyed' ? 0 : Math.ceil((store.journal?.revision.recordCount ?? 0) / binCount),
  )
  function setAside({ tag, value }: BinEntry, rank: number): void {
    if (packing.kind === 'keyed') return notes.add({ place: 0, locator: tag, value })
    const at = ranks[rank].reserve(4 + value.length)
    ranks[rank].view.setUint32(at, value.length, true)
    ranks[rank].bytes.set(value, at + 4)
  }
  await scanItems(store, (chunk, first) => {
    for (let at = 0; at < chunk.length && first + at / itemBytes < binCount; at += itemBytes)
      readEntries(format, chunk.subarray(at, at + itemBytes)).forEach(setAside)
  })
  const inExtent = (extent: Extent): BinEntry[] =>
    readEntries(
      extentFormat(format),
      joinFragments(
        extent,
        itemsOf(runOf(packing, extent)).map((item) => store.readItem(item)),
      ),
    )
  if (packing.kind === 'keyed') for (const extent of extents.values()) inExtent(extent).forEach(setAside)
  for (const spool of ranks) {
    const cursor = spool.read()
    for (let left = spool.count; left > 0; left--) {
      const at = cursor.take(4)
      const length = cursor.view.getUint32(at, true)
      const start = cursor.take(length)
      const extent = extents.size > 0 && extents.get(BigInt(notes.count))
      const value = (extent && inExtent(extent).at(0)?.value) || cursor.bytes.subarray(start, start + length)
      notes.add({ place: notes.count, locator: NOTHING, value })
    }
    spool.discard()
  }
  return notes
}

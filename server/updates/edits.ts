// From noted changes to edits: one for each record that is to be written or to go.
import { equalBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import { createPause } from '../../src/base/pause.js'
import { orderProbes, probeOf } from '../../src/keys/domain.js'
import { tagBytesOf } from '../../src/keys/locator.js'
import { decryptRecord, encryptRecord } from '../../src/values/encryption.js'
import type { Packing } from '../../src/packing/packing.js'
import { checkRecord, splitRows } from '../../src/values/records.js'
import { Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'
import { type Feed, noteChanges } from './changes.js'
import {
  identityOf,
  type SpooledRecord,
  Notes,
  NOTHING,
  pairs,
  storedNotes,
  storedValue,
} from '../spool/partitions.js'

const PADDING_GROWTH = 1.25

/** A record to put, or without a value to delete. By key its index is 0, and by index its tag is empty. */
export interface Edit {
  index: number
  tag: Uint8Array
  value?: Uint8Array
}

export interface Edits {
  counts: { inserted: number; replaced: number; deleted: number }
  /** Of keys that have several. `held` counts those of the records that were read, which for a sync is all. */
  rows: { written: number; removed: number; held: number }
  /** Their values are as they will be stored. */
  notes: Notes
  /** An oblivious database's, with one more if a value is longer than any before. */
  paddings?: number[]
  /** What a lookup of a domain name must now ask for. Only a sync sees every name, and so can ask for less. */
  probes?: number[]
}

/** Each key of a part once. */
function settleRepeats(notes: Iterable<SpooledRecord>, { duplicates, wording }: Feed): SpooledRecord[] {
  const kept = new Map<string, [SpooledRecord, ...Uint8Array[]]>()
  for (const note of notes) {
    const { name: key = '', place, value } = note
    const list = kept.get(identityOf(note))
    const earlier = list?.[0]
    if (earlier && (!earlier.value !== !value || earlier.appends !== note.appends))
      throw new PirError(
        'INVALID_INPUT',
        `the key ${show(key)} is both put and ${value ? 'appended to' : 'deleted'}`,
      )
    if (!earlier || !value || duplicates === 'last') kept.set(identityOf(note), [note])
    else if (duplicates === 'all') list.push(value)
    else if (!duplicates)
      throw new PirError(
        'INVALID_INPUT',
        wording.describeRepeat({ key, place, earlierKey: key, earlierPlace: earlier.place }),
      )
  }
  return Array.from(kept.values(), ([note, ...more]) =>
    more.length > 0 ? { ...note, value: Buffer.concat([note.value ?? NOTHING, ...more]) } : note,
  )
}

/** Each change beside the record that it finds. Only a sync reads them all, and then meets those that have no change. */
async function* findOlds(
  store: Store,
  changes: Notes,
  feed: Feed,
  scratch: Scratch,
): AsyncGenerator<Iterable<[old?: SpooledRecord, note?: SpooledRecord]>> {
  const { packing } = store.description
  const keyed = packing.kind === 'keyed'
  const olds =
    feed.sync || changes.count > 1000 + packing.itemCount ? await storedNotes(store, scratch) : undefined
  function* lookUp(notes: Iterable<SpooledRecord>): Generator<[old?: SpooledRecord, note?: SpooledRecord]> {
    for (const note of notes) {
      const value = storedValue(store, note)
      yield [value && { ...note, value }, note]
    }
  }
  for (let part = 0; part < changes.partCount; part++) {
    const notes = keyed ? settleRepeats(changes.part(part), feed) : changes.part(part)
    yield olds ? pairs(olds.part(part), notes, keyed) : lookUp(notes)
  }
  olds?.discard()
}

export async function editsOf(
  store: Store,
  recordCount: number,
  feed: Feed,
  scratch: Scratch,
): Promise<Edits> {
  const { format, oblivious, packing } = store.description
  const changes = await noteChanges(store, recordCount, feed, scratch)
  const counts = { inserted: 0, replaced: 0, deleted: 0 }
  const rows = { written: 0, removed: 0, held: 0 }
  const rowsIn = (value?: Uint8Array): number => (value && format.multiple ? splitRows(value).length : 0)
  const plain = new Notes(scratch, packing.kind === 'keyed')
  const pause = createPause()
  let longest = 0
  let seen = 0
  const known = 'probes' in packing ? packing.probes : undefined
  const probes = new Set(feed.sync ? [] : known)
  for await (const part of findOlds(store, changes, feed, scratch)) {
    for (const [old, note] of part) {
      if (++seen % 256 === 0) await pause()
      if (note ? !note.value && !old : !feed.sync) continue
      // Without its key, an oblivious record cannot be read.
      const before = oblivious
        ? note && old?.value && decryptRecord(note.locator, old.value, oblivious.paddings)
        : old?.value
      const adds = note?.appends && before
      const value =
        note?.value &&
        checkRecord(adds ? Buffer.concat([before, note.value]) : note.value, `the key ${show(note.name)}`)
      const held = rowsIn(before)
      rows.held += held
      if (known && value) probes.add(probeOf(note.name ?? ''))
      if (feed.sync && value && before && equalBytes(value, before)) continue
      counts[value ? (old ? 'replaced' : 'inserted') : 'deleted']++
      rows.written += rowsIn(note?.value)
      rows.removed += adds ? 0 : held
      longest = Math.max(longest, value?.length ?? 0)
      const { place, locator } = (note ?? old) as SpooledRecord
      plain.add({ place, locator, value })
    }
  }
  changes.discard()
  let paddings = oblivious?.paddings
  const padded = paddings?.at(-1) ?? Infinity
  if (paddings && longest > padded)
    paddings = [
      ...paddings,
      Math.min(MAX_RECORD_BYTES, Math.max(longest, Math.ceil(PADDING_GROWTH * padded))),
    ]
  const notes = paddings ? new Notes(scratch, packing.kind === 'keyed') : plain
  if (paddings) {
    for (const note of plain) {
      note.value &&= encryptRecord(note.locator, note.value, paddings[paddings.length - 1], true)
      notes.add(note)
      if (++seen % 256 === 0) await pause()
    }
  }
  return { counts, rows, notes, paddings, probes: known && orderProbes(probes) }
}

export function editOf({ place, locator, value }: SpooledRecord, { kind }: Packing): Edit {
  return kind === 'keyed'
    ? { index: 0, tag: locator.subarray(0, tagBytesOf(true)), value }
    : { index: place, tag: NOTHING, value }
}

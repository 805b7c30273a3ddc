// Compares the changes that were asked for with what the database holds. The result is the edits: one for each record that
// is to be written or deleted, with its value as it will be stored.
import { ValueCodec } from '../../protocol/values.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import { createPause } from '../../src/base/pause.js'
import { orderProbes, probeOf } from '../../src/keys/domain.js'
import { keysOf } from '../../src/packing/readers.js'
import { checkRecord, splitRows } from '../../src/values/records.js'
import {
  identityOf,
  joinRecords,
  memoryAsObjects,
  NO_BYTES,
  Partitions,
  type RecordPair,
  type SpooledRecord,
} from '../spool/partitions.js'
import type { Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'
import { type ChangeSource, editorFor, spoolChanges, storedValueOf } from './changes.js'

/** When an oblivious database needs longer padding, it grows by at least this factor, so that it seldom has to. */
const PADDING_GROWTH = 1.25

export interface Edits {
  counts: { inserted: number; replaced: number; deleted: number }
  /** Where a key has several rows. `held` counts the rows of the records that were read, which for a sync is all of them. */
  rows: { written: number; removed: number; held: number }
  records: Partitions
  /** The lengths to which an oblivious database has padded its values. A value that is longer than all of them adds one. */
  paddings?: number[]
  /** What a lookup of a domain name must ask for after the edits. Only a sync sees every name, so only it can ask for less. */
  probes?: number[]
}

/** Leaves one change for each key of a slice. */
function settleRepeats(
  changes: Iterable<SpooledRecord>,
  { duplicates, wording }: ChangeSource,
): SpooledRecord[] {
  const kept = new Map<string, [first: SpooledRecord, ...laterRows: Uint8Array[]]>()
  for (const change of changes) {
    const { name: key = '', place, value } = change
    const list = kept.get(identityOf(change))
    const earlier = list?.[0]
    if (earlier && (!earlier.value !== !value || earlier.appends !== change.appends))
      throw new PirError(
        'INVALID_INPUT',
        `the key ${show(key)} is both put and ${value ? 'appended to' : 'deleted'}`,
      )
    if (!earlier || !value || duplicates === 'last') kept.set(identityOf(change), [change])
    else if (duplicates === 'all') list.push(value)
    else if (!duplicates)
      throw new PirError(
        'INVALID_INPUT',
        wording.describeRepeat({ key, place, earlierKey: key, earlierPlace: earlier.place }),
      )
  }
  return Array.from(kept.values(), ([first, ...more]) =>
    more.length > 0 ? { ...first, value: Buffer.concat([first.value ?? NO_BYTES, ...more]) } : first,
  )
}

function* lookUpEach(store: Store, changes: Iterable<SpooledRecord>): Generator<RecordPair> {
  for (const change of changes) {
    const value = storedValueOf(store, change)
    yield [value && { ...change, value }, change]
  }
}

/**
 * Pairs each change with the stored record of its key, one slice at a time. A sync or a very large update reads the whole
 * database instead of looking each key up, and so also meets the records that have no change.
 */
async function* pairWithStored(
  store: Store,
  changes: Partitions,
  source: ChangeSource,
  scratch: Scratch,
): AsyncGenerator<Iterable<RecordPair>> {
  const { description } = store
  const { packing } = description
  const { isKeyed } = changes
  const readsAll = source.sync || changes.count > 1000 + packing.itemCount
  const stored = readsAll ? await editorFor(description).readAll(packing, store, scratch) : undefined
  for (const slice of changes.slices(memoryAsObjects)) {
    const settled = isKeyed ? settleRepeats(changes.records(slice), source) : changes.records(slice)
    yield stored ? joinRecords(stored.records(slice), settled, isKeyed) : lookUpEach(store, settled)
  }
  stored?.discard()
}

function paddingsFor(paddings: number[] | undefined, longest: number): number[] | undefined {
  const current = paddings?.at(-1) ?? Infinity
  if (!paddings || longest <= current) return paddings
  return [...paddings, Math.min(MAX_RECORD_BYTES, Math.max(longest, Math.ceil(PADDING_GROWTH * current)))]
}

async function toStored(plain: Partitions, codec: ValueCodec, scratch: Scratch): Promise<Partitions> {
  if (codec.isIdentity) return plain
  const stored = new Partitions(scratch, plain.isKeyed)
  const pause = createPause()
  for (const record of plain) {
    stored.add({ ...record, value: record.value && codec.toStored(record.value, record.locator) })
    if (stored.count % 256 === 0) await pause()
  }
  return stored
}

export async function editsOf(
  store: Store,
  recordCount: number,
  source: ChangeSource,
  scratch: Scratch,
): Promise<Edits> {
  const { description } = store
  const { format, oblivious, packing } = description
  const changes = await spoolChanges(store, recordCount, source, scratch)
  const codec = new ValueCodec(description)
  const counts = { inserted: 0, replaced: 0, deleted: 0 }
  const rows = { written: 0, removed: 0, held: 0 }
  const rowsIn = (value?: Uint8Array): number => (value && format.multiple ? splitRows(value).length : 0)
  const plain = new Partitions(scratch, changes.isKeyed)
  const oldProbes = keysOf(packing)?.probes
  const probes = new Set(source.sync ? [] : oldProbes)
  let longest = 0

  function addEdit([old, change]: RecordPair): void {
    // Deleting an absent key does nothing, and a record that has no change is deleted only by a sync.
    if (change ? !change.value && !old : !source.sync) return
    // An oblivious record can be decrypted only with its key, and only a change brings that.
    const isReadable = change !== undefined || !oblivious
    const before = old?.value && isReadable ? codec.fromStored(old.value, change?.locator) : undefined
    const appends = change?.appends && before
    const value =
      change?.value &&
      checkRecord(
        appends ? Buffer.concat([before, change.value]) : change.value,
        `the key ${show(change.name)}`,
      )
    const heldRows = rowsIn(before)
    rows.held += heldRows
    if (oldProbes && value) probes.add(probeOf(change.name ?? ''))
    if (source.sync && value && before && equalBytes(value, before)) return
    if (!value) counts.deleted++
    else if (old) counts.replaced++
    else counts.inserted++
    rows.written += rowsIn(change?.value)
    rows.removed += appends ? 0 : heldRows
    longest = Math.max(longest, value?.length ?? 0)
    const { place, locator } = (change ?? old) as SpooledRecord
    plain.add({ place, locator, value })
  }

  const pause = createPause()
  let seen = 0
  for await (const pairs of pairWithStored(store, changes, source, scratch)) {
    for (const pair of pairs) {
      if (++seen % 256 === 0) await pause()
      addEdit(pair)
    }
  }
  changes.discard()
  const paddings = paddingsFor(oblivious?.paddings, longest)
  const nextCodec = new ValueCodec({ oblivious: oblivious && { ...oblivious, paddings } })
  const records = await toStored(plain, nextCodec, scratch)
  return { counts, rows, records, paddings, probes: oldProbes && orderProbes(probes) }
}

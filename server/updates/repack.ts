// Packs a database again from its own items and an update's edits. That is done when the edits do not fit in place.
import { randomBytes } from 'node:crypto'
import { PirError } from '../../src/base/errors.js'
import { createPause } from '../../src/base/pause.js'
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import { LOCATOR_BYTES, tagBytesOf } from '../../src/keys/locator.js'
import { keysOf } from '../../src/packing/readers.js'
import { ciphertextBytesOf } from '../../src/values/encryption.js'
import { arrange, type Arrangement, type ArrangeSettings } from '../build/arrange.js'
import { SpooledEntries } from '../spool/entries.js'
import { joinRecords, memoryAsObjects, type SpooledRecord } from '../spool/partitions.js'
import type { Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'
import { editorFor } from './changes.js'
import type { Edits } from './edits.js'

/** The records that the database holds after the edits. */
async function entriesAfter(store: Store, edits: Edits, scratch: Scratch): Promise<SpooledEntries> {
  const { records, paddings } = edits
  const { description } = store
  const entries = new SpooledEntries(scratch, records.isKeyed)
  const stored = await editorFor(description).readAll(description.packing, store, scratch)
  const pause = createPause()
  const ciphertextBytes = paddings ? ciphertextBytesOf(paddings[paddings.length - 1], true) : 0
  const locator = new Uint8Array(LOCATOR_BYTES)
  for (const slice of records.slices(memoryAsObjects)) {
    for (const [old, edit] of joinRecords(stored.records(slice), records.records(slice), records.isKeyed)) {
      const record = (edit ?? old) as SpooledRecord
      if (!record.value) continue
      // An old ciphertext cannot be encrypted again without its key, so random bytes bring it to the new length.
      const lacking = ciphertextBytes - record.value.length
      const value = lacking > 0 ? Buffer.concat([record.value, randomBytes(lacking)]) : record.value
      locator.set(record.locator.subarray(0, tagBytesOf(true)))
      entries.add(value, 0, value.length, locator)
      if (entries.lengths.count % 1024 === 0) await pause()
    }
  }
  stored.discard()
  if (entries.lengths.count === 0)
    throw new PirError('INVALID_INPUT', 'a database cannot be packed with no records')
  return entries
}

/** The seed stays the same, since the tags were made with it and the keys are not stored. */
export async function repack(
  store: Store,
  edits: Edits,
  settings: Pick<ArrangeSettings, 'onProgress' | 'signing'>,
  scratch: Scratch,
): Promise<Arrangement & { longestBytes: number }> {
  const old = store.description
  const { scheme, keyBits } = old
  const { splitLong, exact, code: spec } = old.updates ?? {}
  const { rule: keyRule = 'nfc', partCount: keyParts = 0 } = keysOf(old.packing) ?? {}
  const entries = await entriesAfter(store, edits, scratch)
  const input = { entries, keyParts, probes: edits.probes, tagCollisions: [] }
  const oblivious = old.oblivious && { ...old.oblivious, paddings: edits.paddings }
  const parts = { ...old, recordCount: entries.lengths.count, oblivious }

  // A code that was fixed for a smaller database may not serve this one. Then its family is tried, and then the default.
  const codes = spec === undefined ? [undefined] : [spec, parseSpec(spec).name, undefined]
  for (let i = 0; ; i++) {
    const choices = { scheme, keyBits, exact, code: codes[i] }
    try {
      const arranged = await arrange(input, parts, { ...settings, keyRule, splitLong, choices }, scratch)
      return { ...arranged, longestBytes: entries.lengths.longest()[0] }
    } catch (error) {
      if (i === codes.length - 1 || !(error instanceof PirError)) throw error
    }
  }
}

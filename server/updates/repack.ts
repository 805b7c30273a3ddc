// Packs a database again from its own items, with the edits that did not fit.
import { randomBytes } from 'node:crypto'
import { codeFields, type Description } from '../../protocol/description.js'
import { PirError } from '../../src/base/errors.js'
import { createPause } from '../../src/base/pause.js'
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { ciphertextBytesOf } from '../../src/values/encryption.js'
import type { BinPacking } from '../../src/packing/packing.js'
import { arrange, type Arrangement, type ArrangeSettings } from '../build/arrange.js'
import { SpooledEntries } from '../spool/entries.js'
import type { Placement } from '../packings/bins/place.js'
import type { Scratch } from '../spool/spool.js'
import type { Store } from '../store/store.js'
import { editOf, type Edits } from './edits.js'
import { type SpooledRecord, pairs, storedNotes } from '../spool/partitions.js'

export interface Repacked {
  description: Description
  entries: SpooledEntries
  placement: Placement
}

async function gather(store: Store, { notes, paddings }: Edits, scratch: Scratch): Promise<SpooledEntries> {
  const keyed = store.description.packing.kind === 'keyed'
  const entries = new SpooledEntries(scratch, keyed)
  const olds = await storedNotes(store, scratch)
  const pause = createPause()
  const sealedBytes = paddings ? ciphertextBytesOf(paddings[paddings.length - 1], true) : 0
  const locator = new Uint8Array(LOCATOR_BYTES)
  for (let part = 0; part < notes.partCount; part++) {
    for (const [old, note] of pairs(olds.part(part), notes.part(part), keyed)) {
      const { tag, value } = editOf((note ?? old) as SpooledRecord, store.description.packing)
      if (!value) continue
      const padded =
        value.length < sealedBytes ? Buffer.concat([value, randomBytes(sealedBytes - value.length)]) : value
      locator.set(tag)
      entries.add(padded, 0, padded.length, locator)
      if (entries.lengths.count % 1024 === 0) await pause()
    }
  }
  olds.discard()
  if (entries.lengths.count === 0)
    throw new PirError('INVALID_INPUT', 'a database cannot be packed with no records')
  return entries
}

/** The seed stays, since tags were made with it and the keys are gone. */
export async function repack(
  items: Store,
  edits: Edits,
  scratch: Scratch,
  how: Pick<ArrangeSettings, 'onProgress' | 'signedFor'>,
): Promise<Repacked> {
  const old = items.description
  const { seed, batchSize, scheme, keyBits, format, oblivious } = old
  const { spare, splitLong, exact, code: spec } = old.updates ?? {}
  const packing = old.packing as BinPacking
  const entries = await gather(items, edits, scratch)
  const { keyRule = 'nfc', keyParts = 1 } = packing.kind === 'keyed' ? packing : {}
  const needs = {
    seed,
    batchSize,
    keyRule,
    format,
    spare,
    splitLong,
    ...how,
    lengthIsFixed: (format.kind === 'keys' && !edits.probes) || oblivious !== undefined,
  }
  const arrangeWith = (code: string | undefined): Promise<Arrangement> =>
    arrange(
      { entries, keyParts, probes: edits.probes, repeatCount: 0, tagCollisions: [] },
      { ...needs, choices: { scheme, keyBits, exact, code } },
      scratch.stepBytes,
    )
  // A code that was fixed for a smaller database may no longer do.
  const orElse =
    (code: string | undefined) =>
    (error: unknown): Promise<Arrangement> => {
      if (spec === undefined || !(error instanceof PirError)) throw error
      return arrangeWith(code)
    }
  const arranged = await arrangeWith(spec)
    .catch(orElse(spec && parseSpec(spec).name))
    .catch(orElse(undefined))
  const description: Description = {
    ...old,
    recordCount: entries.lengths.count,
    ...(oblivious && { oblivious: { ...oblivious, paddings: edits.paddings } }),
    ...(arranged.signed && { signed: arranged.signed }),
    packing: arranged.packing,
    ...codeFields(arranged.code, { scheme, keyBits }),
  }
  return { description, entries, placement: arranged.placement }
}

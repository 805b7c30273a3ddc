// Packs a database again from its own items, with the edits that did not fit.
import { randomBytes } from 'node:crypto'
import { codeFields, type Description } from '../../protocol/description.js'
import { PirError } from '../../src/base/errors.js'
import type { OnProgress } from '../../src/base/pause.js'
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import { LOCATOR_BYTES } from '../../src/keys/locator.js'
import { extentFormat, formatOf, readEntries, type Resident } from '../../src/packing/item.js'
import { sealedBytesOf } from '../../src/packing/oblivious.js'
import type { HomePacking } from '../../src/packing/packing.js'
import { type Extent, itemsOf, joinPieces, piecesOf, runOf } from '../../src/packing/pieces.js'
import { arrange, type Arrangement } from '../build/arrange.js'
import { SpooledEntries } from '../build/entries.js'
import type { Placement } from '../build/place.js'
import { createSpools, type Scratch } from '../build/spool.js'
import { scanItems, type Store } from '../store/store.js'
import type { Edits } from './edits.js'

export interface Repacked {
  description: Description
  entries: SpooledEntries
  placement: Placement
}

async function gather(
  items: Store,
  { list, paddings }: Edits,
  recordCount: number,
  scratch: Scratch,
): Promise<SpooledEntries> {
  const packing = items.description.packing as HomePacking
  const { itemBytes } = packing
  const format = formatOf(packing)
  const { homeCount, extents } = piecesOf(packing)
  const entries = new SpooledEntries(scratch, packing.kind === 'keyed')
  const sealedBytes = paddings ? sealedBytesOf(paddings[paddings.length - 1], true) : 0
  const locator = new Uint8Array(LOCATOR_BYTES)
  function add({ tag, value }: Resident): void {
    const padded =
      value.length < sealedBytes ? Buffer.concat([value, randomBytes(sealedBytes - value.length)]) : value
    locator.set(tag)
    entries.add(padded, 0, padded.length, locator)
  }
  const forEachHome = (visit: (residents: Resident[]) => void): Promise<void> =>
    scanItems(items, (chunk, first) => {
      for (let at = 0; at < chunk.length && first + at / itemBytes < homeCount; at += itemBytes)
        visit(readEntries(format, chunk.subarray(at, at + itemBytes)))
    })
  function inExtent(extent: Extent): Resident | undefined {
    const pieces = itemsOf(runOf(packing, extent)).map((item) => items.readItem(item))
    return readEntries(extentFormat(format), joinPieces(extent, pieces)).at(0)
  }

  if (packing.kind === 'keyed') {
    const nameOf = (tag: Uint8Array): string => String.fromCharCode(...tag)
    const edited = new Set(list.map(({ tag }) => nameOf(tag)))
    const keep = (resident?: Resident): unknown =>
      resident && !edited.has(nameOf(resident.tag)) && add(resident)
    await forEachHome((residents) => residents.forEach(keep))
    for (const extent of extents.values()) keep(inExtent(extent))
    for (const { tag, value } of list) if (value) add({ tag, value })
    return entries
  }
  // Items hold every h-th record, so each rank is set aside until its turn.
  const ranks = createSpools(scratch, Math.ceil(recordCount / homeCount))
  await forEachHome((residents) =>
    residents.forEach(({ value }, rank) => {
      const at = ranks[rank].reserve(4 + value.length)
      ranks[rank].view.setUint32(at, value.length, true)
      ranks[rank].bytes.set(value, at + 4)
    }),
  )
  const edited = new Map(list.map(({ index, value }) => [index, value]))
  const tag = new Uint8Array()
  for (const spool of ranks) {
    const cursor = spool.read()
    for (let left = spool.count; left > 0; left--) {
      const [index, at] = [entries.lengths.count, cursor.take(4)]
      const old = cursor.bytes.subarray(at + 4, at + 4 + cursor.view.getUint32(at, true))
      cursor.take(old.length)
      const extent = extents.size > 0 && extents.get(BigInt(index))
      add({ tag, value: edited.get(index) ?? ((extent && inExtent(extent)?.value) || old) })
    }
    spool.discard()
  }
  for (const { index, value } of list) if (value && index >= recordCount) add({ tag, value })
  return entries
}

/** The seed stays, since tags were made with it and the keys are gone. */
export async function repack(
  items: Store,
  edits: Edits,
  recordCount: number,
  scratch: Scratch,
  onProgress?: OnProgress,
): Promise<Repacked> {
  const old = items.description
  const { seed, batchSize, scheme, keyBits, format, oblivious } = old
  const { spare, splitLong, exact, code: spec } = old.updates ?? {}
  const packing = old.packing as HomePacking
  const entries = await gather(items, edits, recordCount, scratch)
  const { keyRule = 'nfc', keyParts = 1 } = packing.kind === 'keyed' ? packing : {}
  const needs = {
    seed,
    batchSize,
    keyRule,
    format,
    spare,
    splitLong,
    onProgress,
    lengthIsFixed: format.kind === 'keys' || oblivious !== undefined,
  }
  const arrangeWith = (code: string | undefined): Promise<Arrangement> =>
    arrange(
      { entries, keyParts, repeatCount: 0, twins: [] },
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
    packing: arranged.packing,
    ...codeFields(arranged.code, { scheme, keyBits }),
  }
  return { description, entries, placement: arranged.placement }
}

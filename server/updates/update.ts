// Updating a database: one step if the changes fit, and otherwise a new packing.

import { type Description, sharesItems } from '../../protocol/description.js'
import { createManifest, infoOf } from '../../protocol/manifest.js'
import type { Revision } from '../../protocol/revisions.js'
import { PirError } from '../../src/base/errors.js'
import { checkOptions, warn } from '../../src/base/options.js'
import { createPause } from '../../src/base/pause.js'
import type { HomePacking } from '../../src/packing/packing.js'
import { packStream } from '../build/pack.js'
import { Scratch, workingMemory } from '../build/spool.js'
import { Journal, storedBytesOf } from '../store/journal.js'
import { chain, encodeChanges, type Step, stepAfter } from '../store/steps.js'
import type { ReadOptions, Source, Store, Writer } from '../store/store.js'
import { FileSource } from '../store/write.js'
import { type Changes, type Feed, feedOf, UPDATE_KINDS, type UpdateOptions } from './changes.js'
import { Draft } from './draft.js'
import { editOf, type Edits, editsOf } from './edits.js'
import { Overlay } from './overlay.js'
import { repack } from './repack.js'

/** Every updater reads the journal, and folding it in rewrites the file. So it may take this share of the items. */
const JOURNAL_SHARE = 1 / 64
const [MIN_JOURNAL_BYTES, MAX_JOURNAL_BYTES] = [2 ** 16, 2 ** 22]
/** A draft is mostly small objects, and a heap may be far smaller than the memory allowed. */
const MAX_DRAFT_BYTES = 2 ** 26

export interface UpdateResult {
  inserted: number
  replaced: number
  deleted: number
  recordCount: number
  /** How many updates the database has had. One that changes nothing does not count. */
  revision: number
  /** Whether it was packed again. */
  repacked: boolean
  /** Then, what a batch sends and receives and what a server holds, before and after. */
  cost?: Record<'trafficBytes' | 'memoryBytes', [before: number, after: number]>
  /** Where a key has several rows: how many came, and how many went. */
  rows?: { written: number; removed: number }
}

/** @internal */
export function notUpdatable(name = 'the database'): PirError {
  return new PirError(
    'INVALID_ARGUMENT',
    `${name} is not updatable; build it again with room to grow, as in batchpir build --spare 20, or with the option spare`,
  )
}

/** One update, from the moment that its edits are known. */
interface Work {
  store: Store
  journal: Journal
  writer: Writer
  scratch: Scratch
  edits: Edits
  /** What it leads to, unless it is a step. */
  revision: Revision
}

/** Appends a step, or folds older ones into the items. The newest stay, for servers that have yet to see them. */
async function commitStep(
  { store, journal, writer }: Work,
  description: Description,
  step: Step,
): Promise<void> {
  const { itemCount, itemBytes } = description.packing
  const limit = Math.max(
    MIN_JOURNAL_BYTES,
    Math.min(MAX_JOURNAL_BYTES, JOURNAL_SHARE * itemCount * itemBytes),
  )
  if (description === store.description && journal.byteLength + storedBytesOf(step) <= limit)
    return writer.append(step)
  const steps = [...journal.steps, step]
  const keptBytes = storedBytesOf(step) > limit ? 0 : Math.min(limit, storedBytesOf(step) + limit / 4)
  let count = steps.length
  for (let bytes = 0; count > 0 && (bytes += storedBytesOf(steps[count - 1])) <= keptBytes;) count--
  const folded = journal.upTo(count, steps)
  await writer.rewrite(
    { description, revision: folded.revision, steps: steps.slice(count) },
    store.chunks(folded),
  )
}

/** Resolves to the new revision, or to undefined if the edits do not fit. */
async function editInPlace(work: Work): Promise<Revision | undefined> {
  const { store, journal, writer, scratch, edits, revision } = work
  const packing = store.description.packing as HomePacking
  const [overlay, pause] = [new Overlay(store, writer.beside), createPause()]
  const draft = new Draft(packing, store.description.updates?.spare ?? 0, (item) => overlay.readItem(item))
  const maxBytes = writer.beside ? Math.min(MAX_DRAFT_BYTES, scratch.stepBytes) : Infinity
  try {
    let done = 0
    // Deleting first makes room.
    for (const puts of edits.counts.deleted > 0 ? [false, true] : [true]) {
      for (const note of edits.notes) {
        if (puts === (note.value !== undefined) && !draft.apply(editOf(note, packing))) return undefined
        if (draft.heldBytes > maxBytes) overlay.add(draft.flush())
        if (++done % 64 === 0) await pause()
      }
    }
    const { listing } = draft
    const description = listing.hasChanged
      ? { ...store.description, packing: { ...packing, long: listing.encode() } }
      : store.description
    if (listing.hasChanged && !(listing.fits && sharesItems(store.description, description))) return undefined
    const changes = draft.flush()
    if (!overlay.isEmpty) {
      overlay.add(changes)
      await writer.rewrite({ description, revision }, overlay.chunks())
      return revision
    }
    if (changes.length === 0 && !listing.hasChanged) return journal.revision
    const step = stepAfter(journal.revision, encodeChanges(revision.recordCount, changes))
    await commitStep(work, description, step)
    return step.revision
  } finally {
    overlay.close()
  }
}

async function packAgain(
  { store, writer, scratch, edits, revision }: Work,
  { onProgress, onNotice = warn }: ReadOptions,
): Promise<UpdateResult['cost']> {
  const old = store.description
  const { description, entries, placement } = await repack(store, edits, scratch, onProgress)
  const [before, after] = [old, description].map((one) => infoOf(createManifest(one, 1)))
  await writer.rewrite({ description, revision }, packStream(entries, placement, scratch, onProgress))
  const [was, is] = [before, after].map((info) => info.uploadBytes + info.downloadBytes)
  const growth = Math.max(
    is / was,
    after.memoryBytes / before.memoryBytes / Math.max(1, after.recordCount / before.recordCount),
  )
  if (growth > 2) {
    const remedy = old.oblivious
      ? 'only a new build shortens the padding again'
      : 'once it is gone, update --repack brings the cost down again'
    onNotice(
      `this update has more than doubled the cost, to ${growth.toFixed(1)} times. The longest record has ${entries.lengths.longest()[0]} bytes; ${remedy}`,
    )
  }
  return { trafficBytes: [was, is], memoryBytes: [before.memoryBytes, after.memoryBytes] }
}

/** @internal */
export function update(
  source: Source,
  feedFor: (description: Description) => Feed,
  options: UpdateOptions & ReadOptions,
): Promise<UpdateResult> {
  const maxBytes = workingMemory(options.maxMemoryBytes)
  return source.edit(options, async (store, writer) => {
    const { journal, description } = store
    if (!journal) throw notUpdatable(store.path)
    const scratch = new Scratch(writer.beside ? { maxBytes, beside: writer.beside } : undefined)
    try {
      const last = journal.revision
      const edits = await editsOf(store, last.recordCount, feedFor(description), scratch)
      const { counts, rows, paddings, digest } = edits
      const recordCount = last.recordCount + counts.inserted - counts.deleted
      const revision = {
        id: chain(last.id, chain(Buffer.from('written whole'), digest)),
        number: last.number + 1,
        recordCount,
      }
      const work = { store, journal, writer, scratch, edits, revision }
      const { packing, oblivious } = description
      const isRedescribed =
        paddings !== oblivious?.paddings ||
        (packing.kind === 'keyed' ? edits.probes !== packing.probes : counts.deleted > 0)
      const reached = options.repack || isRedescribed ? undefined : await editInPlace(work)
      const cost = reached ? undefined : await packAgain(work, options)
      const result = { ...counts, recordCount, revision: (reached ?? revision).number, repacked: !reached }
      return { ...result, ...(cost && { cost }), ...(description.format.multiple && { rows }) }
    } finally {
      scratch.close()
    }
  })
}

/**
 * Changes the records of a file that was built with `spare`: all of them or none, and on disk when it resolves. Servers
 * take it up when they reload, or by `watch`.
 */
export async function updateDatabase(
  path: string,
  changes: Changes,
  options: UpdateOptions = {},
): Promise<UpdateResult> {
  checkOptions('updateDatabase', options, UPDATE_KINDS)
  const { secret, maxMemoryBytes, repack } = options
  return update(new FileSource(path), (description) => feedOf(changes, description), {
    secret,
    maxMemoryBytes,
    repack,
  })
}

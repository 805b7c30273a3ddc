// Updates a database. The changes that were asked for are compared with what it holds, which gives the edits. If the edits
// fit, they change a few items in place, and are stored as one journal record. If not, the database is packed again.
import { type Description, sharesItems } from '../../protocol/description.js'
import { createManifest, infoOf } from '../../protocol/manifest.js'
import { type Revision, validityOf } from '../../protocol/revisions.js'
import { checkChoice, PirError } from '../../src/base/errors.js'
import { checkOptions, warn } from '../../src/base/options.js'
import { createPause } from '../../src/base/pause.js'
import { keysOf } from '../../src/packing/readers.js'
import { editorOf } from '../packings/packers.js'
import { Signer } from '../signing/signer.js'
import { Scratch, workingMemory } from '../spool/spool.js'
import type { ReadOptions, DatabaseSource } from '../store/store.js'
import { FileSource } from '../store/write.js'
import {
  type Changes,
  type ChangeSource,
  changeSourceOf,
  editorFor,
  notUpdatable,
  UPDATE_KINDS,
  type UpdateOptions,
} from './changes.js'
import { type Committer, committerOf } from './commit.js'
import { type Edits, editsOf } from './edits.js'
import { Overlay } from './overlay.js'
import { repack } from './repack.js'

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
  /** Of a signed database that expires: when it now does, in ISO 8601. */
  expiresAt?: string
  /** Where a key has several rows: how many came, and how many went. */
  rows?: { written: number; removed: number }
}

/** One update, from the moment that its edits are known. */
interface PendingUpdate {
  committer: Committer
  signer?: Signer
  /** Where it may keep temporary files. */
  beside?: string
  scratch: Scratch
  edits: Edits
  /** After the edits. */
  recordCount: number
}

/** Resolves to the new revision, or to undefined if the edits do not fit, or are too many to make one by one. */
async function editInPlace(pending: PendingUpdate): Promise<Revision | undefined> {
  const { committer, beside, scratch, edits, recordCount } = pending
  const { store } = committer
  const old = store.description
  // A signed database that is not updatable can still have its signature renewed.
  if (!old.updates) return committer.change(old, recordCount, [])
  const overlay = new Overlay(store, beside)
  const pause = createPause()
  const draft = editorFor(old).draft(old.packing, old.updates.spare, (item) => overlay.readItem(item))
  const maxBytes = beside ? Math.min(MAX_DRAFT_BYTES, scratch.stepBytes) : Infinity
  try {
    let done = 0
    // Deletions come first, since they make room.
    for (const isPutting of edits.counts.deleted > 0 ? [false, true] : [true]) {
      for (const edit of edits.records) {
        if (isPutting === (edit.value !== undefined) && !draft.apply(edit)) return undefined
        if (draft.heldBytes > maxBytes) {
          // With more edits than items, each item would be read and written many times. A repack writes it once.
          if (edits.records.count > old.packing.itemCount) return undefined
          overlay.add(draft.flush())
        }
        if (++done % 64 === 0) await pause()
      }
    }
    const packing = draft.packing()
    if (!packing) return undefined
    const description = packing === old.packing ? old : { ...old, packing }
    if (description !== old && !sharesItems(old, description)) return undefined
    const changes = draft.flush()
    if (overlay.isEmpty) return await committer.change(description, recordCount, changes)
    overlay.add(changes)
    return await committer.rewrite(description, recordCount, overlay.chunks())
  } finally {
    overlay.close()
  }
}

function needsRepack({ packing, oblivious }: Description, { counts, paddings, probes }: Edits): boolean {
  if (paddings !== oblivious?.paddings) return true
  return editorOf(packing)?.needsRepack(packing, { deletedCount: counts.deleted, probes }) ?? false
}

async function packAgain(
  { committer, signer, scratch, edits, recordCount }: PendingUpdate,
  { onProgress, onNotice = warn }: ReadOptions,
): Promise<{ revision: Revision; cost: UpdateResult['cost'] }> {
  const old = committer.store.description
  const settings = { onProgress, signing: signer?.plan(old.signed?.name) }
  const { description, candidate, longestBytes } = await repack(committer.store, edits, settings, scratch)
  const [before, after] = [old, description].map((one) => infoOf(createManifest(one, 1)))
  const revision = await committer.rewrite(description, recordCount, candidate.packStream())
  const [oldTraffic, newTraffic] = [before, after].map((info) => info.uploadBytes + info.downloadBytes)
  const growth = Math.max(
    newTraffic / oldTraffic,
    after.memoryBytes / before.memoryBytes / Math.max(1, after.recordCount / before.recordCount),
  )
  if (growth > 2) {
    const remedy = old.oblivious
      ? 'only a new build shortens the padding again'
      : 'once it is gone, update --repack brings the cost down again'
    const [oldProbes, newProbes] = [old, description].map(
      ({ packing }) => keysOf(packing)?.probes?.length ?? 1,
    )
    const cause =
      newProbes / oldProbes > Math.sqrt(growth)
        ? `Rules at new depths make each lookup fetch ${newProbes} entries, from ${oldProbes}; once they are gone, update --sync --repack brings the cost down again`
        : `The longest record has ${longestBytes} bytes; ${remedy}`
    onNotice(`this update has more than doubled the cost, to ${growth.toFixed(1)} times. ${cause}`)
  }
  return {
    revision,
    cost: { trafficBytes: [oldTraffic, newTraffic], memoryBytes: [before.memoryBytes, after.memoryBytes] },
  }
}

function checkNotCutShort({ counts, rows }: Edits, recordCount: number): void {
  const losses = { records: [counts.deleted, recordCount], rows: [rows.removed - rows.written, rows.held] }
  for (const [unit, [lost, held]] of Object.entries(losses)) {
    if (2 * lost <= held) continue
    throw new PirError(
      'INVALID_INPUT',
      `a sync would delete ${lost} of ${held} ${unit}, as one from a download that was cut short would; --force (force) does it all the same`,
    )
  }
}

/** @internal */
export function update(
  source: DatabaseSource,
  changesFor: (description: Description) => ChangeSource,
  options: UpdateOptions & ReadOptions,
): Promise<UpdateResult> {
  const maxBytes = workingMemory(options.maxMemoryBytes)
  const { duplicates } = options
  if (duplicates) checkChoice('duplicates', duplicates, { first: true, last: true })
  const signer = options.sign === undefined ? undefined : new Signer(options.sign, options.onNotice)
  return source.edit(options, async (store, writer) => {
    const { journal, description } = store
    if (!journal || (options.repack && !description.updates)) throw notUpdatable(description, store.path)
    const committer = committerOf(store, writer, signer, options)
    const scratch = new Scratch(writer.beside ? { maxBytes, beside: writer.beside } : undefined)
    try {
      const last = journal.revision
      const changes = { ...changesFor(description), ...(duplicates && { duplicates }) }
      const edits = await editsOf(committer.store, last.recordCount, changes, scratch)
      const { counts, rows } = edits
      if (changes.sync && !options.force) checkNotCutShort(edits, last.recordCount)
      const recordCount = last.recordCount + counts.inserted - counts.deleted
      const pending = { committer, signer, beside: writer.beside, scratch, edits, recordCount }
      const inPlace =
        options.repack || needsRepack(description, edits) ? undefined : await editInPlace(pending)
      const { revision, cost } = inPlace
        ? { revision: inPlace, cost: undefined }
        : await packAgain(pending, options)
      const result = { ...counts, recordCount, revision: revision.number, repacked: !inPlace }
      // Without its key, an oblivious record's rows cannot be counted.
      const hasRowCounts =
        description.format.multiple && !(description.oblivious && changes.sync && counts.deleted > 0)
      const expiry = validityOf(revision)?.expiresAt ?? Infinity
      return {
        ...result,
        ...(expiry < Infinity && { expiresAt: new Date(expiry).toISOString() }),
        ...(cost && { cost }),
        ...(hasRowCounts && { rows: { written: rows.written, removed: rows.removed } }),
      }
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
  options = checkOptions('updateDatabase', options, UPDATE_KINDS)
  return update(new FileSource(path), (description) => changeSourceOf(changes, description), options)
}

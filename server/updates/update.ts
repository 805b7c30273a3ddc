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

/**
 * The most memory that a draft may hold. A draft is mostly small objects, and the JavaScript heap may be far smaller
 * than `maxMemoryBytes`.
 */
const MAX_DRAFT_BYTES = 2 ** 26

/** What an update did. */
export interface UpdateResult {
  /** The number of records that were added. */
  inserted: number
  /** The number of existing records that were written again. A sync does not count those that it found unchanged. */
  replaced: number
  /** The number of records that were deleted. A key that was absent does not count. */
  deleted: number
  /** The number of records after the update. */
  recordCount: number
  /**
   * The number of updates that the database has had. An update that changes nothing does not count, unless it renews a
   * signature or packs the database again. To be sure of seeing this update, a client passes the number as
   * `minRevision`.
   */
  revision: number
  /** Whether the whole database was packed again, rather than changed in place. */
  repacked: boolean
  /**
   * The costs before and after the update, if the database was packed again. `trafficBytes` is what one batch sends and
   * receives, and `memoryBytes` is what a server holds.
   */
  cost?: Record<'trafficBytes' | 'memoryBytes', [before: number, after: number]>
  /** When the new signature expires, in ISO 8601. It is absent unless the database is signed with an expiry. */
  expiresAt?: string
  /**
   * The numbers of rows written and removed, if a key may have several rows. It is absent after a sync that deletes
   * from an oblivious database, since the deleted records cannot be decrypted to count their rows.
   */
  rows?: { written: number; removed: number }
}

/** One update, from the moment that its edits are known. */
interface PendingUpdate {
  committer: Committer
  signer?: Signer
  /** The path beside which the update may keep temporary files. It is undefined for a database in memory. */
  beside?: string
  scratch: Scratch
  edits: Edits
  /** The number of records after the edits. */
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
 * Inserts, replaces or deletes records in a database file that was built with `spare` or `sign`. The update is atomic,
 * and is on disk when the promise resolves. A running server picks it up when it reloads, or by itself with `watch`.
 *
 * Updates of one file run one at a time, so this waits for any other. If the changes do not fit in place, the database
 * is packed again, which takes about as long as a build.
 *
 * @param path - The database file.
 * @param changes - The records to put, append or delete, or a snapshot to make the database equal to.
 * @param options - The signing key, the memory to work in, and the other choices of the update.
 * @returns The numbers of records inserted, replaced and deleted, and the new revision.
 * @throws `INVALID_ARGUMENT` if the database is not updatable, the changes or options are malformed, or a signing key
 * or secret that the database needs is not given.
 * @throws `INVALID_INPUT` if a key is empty, malformed or repeated, a record does not fit the database's format, or a
 * sync without `force` would delete more than half of the records or rows.
 * @throws `LIMIT_EXCEEDED` if a record or a key is too long, or the database would grow past a limit.
 * @throws `IO` if the file cannot be read, locked or written.
 * @throws `DAMAGED_DATABASE` if the file or its secret file is damaged, or the file is not a database.
 * @throws `UNSUPPORTED_VERSION` if the file's format is newer than this release.
 * @throws `VERSION_MISMATCH` if the secret file belongs to another build of the database.
 * @throws `VERIFICATION_FAILED` if the file is signed, and what the update reads from it does not match the signatures.
 * @throws `UNAVAILABLE` if a worker thread dies while it signs or verifies.
 * @example
 * ```ts
 * import { buildDatabaseFile, updateDatabase } from 'batchpir/server'
 *
 * await buildDatabaseFile([{ email: 'ada@example.org', name: 'Ada' }], 'people.pir', { key: 'email', spare: 20 })
 * const result = await updateDatabase('people.pir', {
 *   put: [{ email: 'bob@example.org', name: 'Bob' }],
 *   delete: ['ada@example.org'],
 * })
 * console.log(result.inserted, result.deleted, result.revision) // 1 1 1
 * ```
 */
export async function updateDatabase(
  path: string,
  changes: Changes,
  options: UpdateOptions = {},
): Promise<UpdateResult> {
  options = checkOptions('updateDatabase', options, UPDATE_KINDS)
  return update(new FileSource(path), (description) => changeSourceOf(changes, description), options)
}

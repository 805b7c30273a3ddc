// Updating a database, in a file or in memory: one step if the changes fit, and otherwise a new packing.
import { rm, stat } from 'node:fs/promises'
import type { Revision } from '../../protocol/revisions.js'
import { PirError } from '../../src/base/errors.js'
import { createPause } from '../../src/base/pause.js'
import type { HomePacking } from '../../src/packing/packing.js'
import { defaultBuildMemory } from '../build/build-file.js'
import { packStream, packTable } from '../build/pack.js'
import { Scratch } from '../build/spool.js'
import { Database } from '../store/database.js'
import { DatabaseFile, type ReadOptions } from '../store/file.js'
import { encodeStep, Journal, storedBytesOf } from '../store/journal.js'
import { encodePointer } from '../store/layout.js'
import { applyChange, chain, decodeChanges, encodeChanges, type Step, stepAfter } from '../store/steps.js'
import { writeDatabase } from '../store/write.js'
import { type Access, followLinks } from '../system/files.js'
import { withLock } from '../system/lock.js'
import type { Changes, UpdateResult } from './changes.js'
import { Draft } from './draft.js'
import { type Edits, editsOf } from './edits.js'
import { type Items, repack } from './repack.js'

/** Every updater reads the journal, and folding it in rewrites the file. So it may take this share of the items. */
const JOURNAL_SHARE = 1 / 64
const [MIN_JOURNAL_BYTES, MAX_JOURNAL_BYTES] = [2 ** 16, 2 ** 22]

interface Plan {
  edits: Edits
  result: UpdateResult
  /** Absent if nothing changes, or if it must be packed again. */
  step?: Step
  /** What it leads to. */
  revision: Revision
}

export function notUpdatable(name: string): PirError {
  return new PirError(
    'INVALID_ARGUMENT',
    `${name} is not updatable; build it again with room to grow, as in batchpir build --spare 20, or with the option spare`,
  )
}

async function planUpdate(
  items: Items & { secret?: Uint8Array },
  revision: Revision,
  changes: Changes,
): Promise<Plan> {
  const { description } = items
  const edits = await editsOf(description, items.secret, revision.recordCount, changes)
  const draft = new Draft(description.packing as HomePacking, (item) => items.readItem(item))
  const counts = { inserted: 0, replaced: 0, deleted: 0 }
  const pause = createPause()
  // Deleting first makes room.
  for (const [i, edit] of edits.list.toSorted((a, b) => Number(!!a.value) - Number(!!b.value)).entries()) {
    const existed = draft.apply(edit)
    if (edit.value || existed) counts[edit.value ? (existed ? 'replaced' : 'inserted') : 'deleted']++
    if (i % 64 === 63) await pause()
  }
  const recordCount = revision.recordCount + counts.inserted - counts.deleted
  const repacked = draft.isFull || edits.paddings !== description.oblivious?.paddings
  const changed = repacked ? [] : draft.changes()
  const step = changed.length > 0 ? stepAfter(revision, encodeChanges(recordCount, changed)) : undefined
  // A new packing follows from the old one and the edits, so those name it.
  const named = (repacked ? edits.list : []).map(({ index, tag, value }) => ({
    item: index,
    start: value ? 1 : 0,
    delta: Buffer.concat([tag, value ?? tag]),
  }))
  const next = repacked
    ? {
        id: chain(revision.id, chain(Buffer.from('packed again'), encodeChanges(recordCount, named))),
        number: revision.number + 1,
        recordCount,
      }
    : (step?.revision ?? revision)
  return { edits, step, revision: next, result: { ...counts, recordCount, revision: next.number, repacked } }
}

/** Changes `database` itself, unless it is packed again. */
export async function updateInMemory(
  database: Database,
  changes: Changes,
): Promise<{ result: UpdateResult; step?: Step; repacked?: Database }> {
  const { description, items, revision } = database
  if (!revision) throw notUpdatable('the database')
  const secret = database.secret()
  const source = {
    ...{ description, secret },
    readItem: (item: number) => items.at(item).slice(),
    scan: async (visit: (chunk: Uint8Array, first: number) => void) =>
      items.pages.forEach((page, i) => visit(page, i * items.itemsPerPage)),
  }
  const plan = await planUpdate(source, revision, changes)
  if (plan.result.repacked) {
    const next = await repack(source, plan.edits, revision.recordCount, new Scratch())
    return {
      ...plan,
      repacked: new Database(
        next.description,
        await packTable(next.entries, next.placement),
        secret,
        plan.revision,
      ),
    }
  }
  for (const change of plan.step ? decodeChanges(plan.step.body) : [])
    applyChange(items.at(change.item), 0, change)
  database.revision = plan.revision
  return plan
}

/** The pointer moves only once the step is on disk, and is the moment that it takes effect. */
async function append(
  file: DatabaseFile,
  journal: Journal,
  step: Step,
  confirm: () => Promise<void>,
): Promise<void> {
  const { handle, sections, storedRevision } = file
  const [end, bytes] = [sections.journal + journal.byteLength, encodeStep(step)]
  await confirm()
  try {
    await handle.truncate(end)
    for (let done = 0; done < bytes.length;)
      done += (await handle.write(bytes, done, bytes.length - done, end + done)).bytesWritten
    await handle.datasync()
  } catch (error) {
    await handle.truncate(end).catch(() => undefined)
    throw error
  }
  await confirm()
  await handle.write(encodePointer(storedRevision, end + bytes.length), 0, undefined, sections.pointer)
  await handle.datasync()
  journal.push(step)
}

/** Folds older steps into the items. The newest stay, for servers that have yet to see them. */
async function compact(
  file: DatabaseFile,
  journal: Journal,
  steps: readonly Step[],
  keptBytes: number,
  access: Access,
): Promise<void> {
  let count = steps.length - 1
  for (let bytes = 0; count > 0 && (bytes += storedBytesOf(steps[count - 1])) <= keptBytes;) count--
  const folded = new Journal(journal.base, file.description.packing)
  for (const step of steps.slice(0, count)) folded.push(step)
  await writeDatabase(
    file.path,
    { description: file.description, revision: folded.revision, steps: steps.slice(count) },
    file.chunks(folded),
    access,
  )
}

async function updateOpenFile(
  file: DatabaseFile,
  changes: Changes,
  options: ReadOptions,
  target: string,
  confirm: () => Promise<void>,
): Promise<UpdateResult> {
  const { journal, description, path } = file
  if (!journal) throw notUpdatable(path)
  const { edits, step, revision, result } = await planUpdate(file, journal.revision, changes)
  async function checkUnreplaced(): Promise<void> {
    await confirm()
    const [open, named] = await Promise.all([
      file.handle.stat({ bigint: true }),
      stat(target, { bigint: true }),
    ])
    if (open.ino !== named.ino)
      throw new PirError('IO', `${path} was replaced during the update, so nothing was changed`)
  }
  const access = { temporary: `${target}.update.tmp`, beforeReplacing: checkUnreplaced }
  await rm(access.temporary, { force: true })
  const { itemCount, itemBytes } = description.packing
  const limit = Math.max(
    MIN_JOURNAL_BYTES,
    Math.min(MAX_JOURNAL_BYTES, JOURNAL_SHARE * itemCount * itemBytes),
  )

  if (result.repacked) {
    const scratch = new Scratch({ maxBytes: defaultBuildMemory(), beside: target })
    try {
      const next = await repack(file, edits, journal.revision.recordCount, scratch, options.onProgress)
      const pages = packStream(next.entries, next.placement, scratch, options.onProgress)
      await writeDatabase(path, { description: next.description, revision }, pages, access)
    } finally {
      scratch.close()
    }
  } else if (step && journal.byteLength > limit)
    await compact(file, journal, [...journal.steps, step], limit / 4, access)
  else if (step) await append(file, journal, step, checkUnreplaced)
  return result
}

export async function updateFile(
  path: string,
  changes: Changes,
  options: ReadOptions,
): Promise<UpdateResult> {
  const target = await followLinks(path)
  return withLock(target, options.signal, (confirm) =>
    DatabaseFile.use(path, { ...options, writable: true }, (file) =>
      updateOpenFile(file, changes, options, target, confirm),
    ),
  )
}

// Updating a database: one step if the changes fit, and otherwise a new packing.
import type { Revision } from '../../protocol/revisions.js'
import { PirError } from '../../src/base/errors.js'
import { checkOptions } from '../../src/base/options.js'
import { createPause } from '../../src/base/pause.js'
import type { HomePacking } from '../../src/packing/packing.js'
import { packStream } from '../build/pack.js'
import { defaultBuildMemory, Scratch } from '../build/spool.js'
import { OPEN_KINDS, type OpenOptions } from '../options.js'
import { Journal, storedBytesOf } from '../store/journal.js'
import { chain, encodeChanges, type Step, stepAfter } from '../store/steps.js'
import type { ReadOptions, Source, Store, Writer } from '../store/store.js'
import { FileSource } from '../store/write.js'
import { Draft } from './draft.js'
import { type Changes, type Edits, editsOf, type UpdateResult } from './edits.js'
import { repack } from './repack.js'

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

/** @internal */
export function notUpdatable(name = 'the database'): PirError {
  return new PirError(
    'INVALID_ARGUMENT',
    `${name} is not updatable; build it again with room to grow, as in batchpir build --spare 20, or with the option spare`,
  )
}

async function planUpdate(items: Store, revision: Revision, changes: Changes): Promise<Plan> {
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

/** Folds older steps into the items. The newest stay, for servers that have yet to see them. */
function fold(
  store: Store,
  base: Revision,
  steps: readonly Step[],
  keptBytes: number,
  writer: Writer,
): Promise<void> {
  const { description } = store
  let count = steps.length - 1
  for (let bytes = 0; count > 0 && (bytes += storedBytesOf(steps[count - 1])) <= keptBytes;) count--
  const folded = new Journal(base, description.packing)
  for (const step of steps.slice(0, count)) folded.push(step)
  return writer.rewrite(
    { description, revision: folded.revision, steps: steps.slice(count) },
    store.chunks(folded),
  )
}

/** @internal */
export function update(source: Source, changes: Changes, options: ReadOptions): Promise<UpdateResult> {
  return source.edit(options, async (store, writer) => {
    const { journal, description } = store
    if (!journal) throw notUpdatable(store.path)
    const { edits, step, revision, result } = await planUpdate(store, journal.revision, changes)
    const { itemCount, itemBytes } = description.packing
    const limit = Math.max(
      MIN_JOURNAL_BYTES,
      Math.min(MAX_JOURNAL_BYTES, JOURNAL_SHARE * itemCount * itemBytes),
    )
    if (result.repacked) {
      const { beside } = writer
      const scratch = new Scratch(beside ? { maxBytes: defaultBuildMemory(), beside } : undefined)
      try {
        const next = await repack(store, edits, journal.revision.recordCount, scratch, options.onProgress)
        const pages = packStream(next.entries, next.placement, scratch, options.onProgress)
        await writer.rewrite({ description: next.description, revision }, pages)
      } finally {
        scratch.close()
      }
    } else if (step && journal.byteLength > limit)
      await fold(store, journal.base, [...journal.steps, step], limit / 4, writer)
    else if (step) await writer.append(step)
    return result
  })
}

/**
 * Changes the records of a file that was built with `spare`: all of them or none, and on disk when it resolves. Servers
 * take it up when they reload, or by `watch`.
 */
export async function updateDatabase(
  path: string,
  changes: Changes,
  options: OpenOptions = {},
): Promise<UpdateResult> {
  checkOptions('updateDatabase', options, OPEN_KINDS)
  return update(new FileSource(path), changes, { secret: options.secret })
}

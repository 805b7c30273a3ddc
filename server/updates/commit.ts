// Stores an update's result, as a journal record or as a whole new set of items. For a signed database it signs them too.
import { bytesToHex } from '@noble/hashes/utils.js'
import { CHECKPOINT_BYTES } from '../../protocol/authentication/checkpoint.js'
import { type Description, storedItems } from '../../protocol/description.js'
import { type Revision, validityOf } from '../../protocol/revisions.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import type { Signer } from '../signing/signer.js'
import { verifiedView } from '../signing/verified-view.js'
import type { PassOptions } from '../signing/writer.js'
import {
  applyChange,
  diffItem,
  CHECKPOINT_ITEM,
  encodeChanges,
  type JournalRecord,
  recordAfter,
  rewriteAfter,
} from '../store/journal-record.js'
import { type Journal, storedBytesOf } from '../store/journal.js'
import type { ItemChunks, Store, DatabaseWriter } from '../store/store.js'

/**
 * A long journal slows every update, which reads it whole. A short one must often be folded into the items, which rewrites
 * the file. So the journal may grow to this share of the items' size, within these bounds.
 */
const JOURNAL_SHARE = 1 / 64
const MIN_JOURNAL_BYTES = 2 ** 16
const MAX_JOURNAL_BYTES = 2 ** 22

/** It takes and gives items as their packing sees them. Both methods resolve to the revision that they lead to. */
export interface Committer {
  readonly store: Store
  change(description: Description, recordCount: number, changes: readonly ItemChange[]): Promise<Revision>
  rewrite(description: Description, recordCount: number, chunks: ItemChunks): Promise<Revision>
}

/**
 * Appends a record to the journal. If the journal is full or the description has changed, the file is rewritten, with the
 * older records folded into the items. The newest stay in the journal, for servers that have not seen them yet.
 */
async function commitRecord(
  store: Store,
  writer: DatabaseWriter,
  description: Description,
  record: JournalRecord,
): Promise<void> {
  const journal = store.journal as Journal
  const { itemCount, itemBytes } = storedItems(description)
  const limit = Math.max(
    MIN_JOURNAL_BYTES,
    Math.min(MAX_JOURNAL_BYTES, JOURNAL_SHARE * itemCount * itemBytes),
  )
  const recordBytes = storedBytesOf(record)
  if (description === store.description && journal.byteLength + recordBytes <= limit)
    return writer.append(record)
  const records = [...journal.records, record]
  let bytesToKeep = recordBytes > limit ? 0 : Math.min(limit, recordBytes + limit / 4)
  let foldedCount = records.length
  while (foldedCount > 0 && storedBytesOf(records[foldedCount - 1]) <= bytesToKeep) {
    foldedCount--
    bytesToKeep -= storedBytesOf(records[foldedCount])
  }
  const folded = journal.upTo(foldedCount, records)
  await writer.rewrite(
    { description, revisionAfter: () => folded.revision, records: records.slice(foldedCount) },
    store.chunks(folded),
  )
}

function plainCommitter(store: Store, writer: DatabaseWriter, last: Revision): Committer {
  return {
    store,
    async change(description, recordCount, changes): Promise<Revision> {
      if (changes.length === 0 && description === store.description) return last
      const record = recordAfter(last, encodeChanges(recordCount, changes))
      await commitRecord(store, writer, description, record)
      return record.revision
    },
    async rewrite(description, recordCount, items): Promise<Revision> {
      const { chunks, revision } = rewriteAfter(last, description, recordCount, items)
      return (await writer.rewrite({ description, revisionAfter: revision }, chunks)) as Revision
    },
  }
}

async function* chunksAfter(
  store: Store,
  changes: ReadonlyMap<number, ItemChange>,
): AsyncGenerator<Uint8Array> {
  let item = 0
  for await (const chunk of store.chunks()) {
    for (let at = 0; at < chunk.length; at += store.itemBytes) {
      const change = changes.get(item++)
      if (change) applyChange(chunk, at, change)
    }
    yield chunk
  }
}

/** A checkpoint's fields and its body are two changes, since most of what lies between their changed bytes stays the same. */
function checkpointChanges(old: Uint8Array, fresh: Uint8Array): ItemChange[] {
  const parts = [
    [0, CHECKPOINT_BYTES],
    [CHECKPOINT_BYTES, fresh.length],
  ]
  return parts.flatMap(([start, end]) => {
    const change = diffItem(CHECKPOINT_ITEM, old.subarray(start, end), fresh.subarray(start, end))
    return change ? [{ ...change, start: start + change.start }] : []
  })
}

/** It reads only items that verify, so that it never signs what someone else put in the file. */
function signingCommitter(
  stored: Store,
  writer: DatabaseWriter,
  last: Revision,
  signer: Signer,
  options: PassOptions,
): Committer {
  const store = verifiedView(stored, options)

  async function rewrite(
    description: Description,
    recordCount: number,
    items: ItemChunks,
  ): Promise<Revision> {
    // The revision's id need not cover the signatures, because it covers the checkpoint, whose epoch is random.
    const unsigned = rewriteAfter(last, description, recordCount, items)
    const { chunks, finish } = signer.signAll(description, unsigned.chunks, options)
    const revisionAfter = (): Revision => finish(unsigned.revision(), validityOf(last))
    return (await writer.rewrite({ description, revisionAfter }, chunks)) as Revision
  }

  /** Even with no changes it signs a new checkpoint, which is how an expiry is renewed. */
  async function change(
    description: Description,
    recordCount: number,
    changes: readonly ItemChange[],
  ): Promise<Revision> {
    const byItem = new Map(changes.map((one) => [one.item, one]))
    const signed = signer.signChanges(description, last, recordCount, [...byItem.keys()], (item) => {
      const bytes = store.readItem(item)
      applyChange(bytes, 0, byItem.get(item) as ItemChange)
      return bytes
    })
    if (!signed) return rewrite(description, recordCount, chunksAfter(store, byItem))
    return plainCommitter(stored, writer, last).change(description, recordCount, [
      ...[...signed.stored].flatMap(([item, bytes]) => diffItem(item, stored.readItem(item), bytes) ?? []),
      ...checkpointChanges(last.checkpoint as Uint8Array, signed.checkpoint),
    ])
  }
  return { store, change, rewrite }
}

export function committerOf(
  store: Store,
  writer: DatabaseWriter,
  signer: Signer | undefined,
  options: PassOptions,
): Committer {
  const { signed } = store.description
  const last = (store.journal as Journal).revision
  if (!signed && !signer) return plainCommitter(store, writer, last)
  const refuse = (fault: string): PirError =>
    new PirError('INVALID_ARGUMENT', `${store.path ?? 'the database'} ${fault}`)
  if (!signed) throw refuse('is not signed; to sign it, build it again with --sign (sign)')
  if (!signer) throw refuse("is signed, so an update needs its owner's key: --sign (sign)")
  if (!equalBytes(signer.publicKey, signed.publicKey))
    throw refuse(`is signed by another key, ${bytesToHex(signed.publicKey)}; to change keys, build it again`)
  if (signer.name !== undefined && signer.name !== signed.name)
    throw refuse(`is signed as ${show(signed.name ?? '')}; to change its name, build it again`)
  return signingCommitter(store, writer, last, signer, options)
}

// How an update's result is stored: as a step or as new items, and for a signed database with its signatures.

import { bytesToHex } from '@noble/hashes/utils.js'
import { type Description, storedItems } from '../../protocol/description.js'
import type { Revision } from '../../protocol/revisions.js'
import { decodeCheckpoint, CHECKPOINT_BYTES, NONCE_BYTES } from '../../protocol/authentication/checkpoint.js'
import { equalBytes, secureBytes } from '../../src/base/bytes.js'
import { PirError, show } from '../../src/base/errors.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import { Journal, storedBytesOf } from '../store/journal.js'
import { type Effort, Signer, verifiedView } from '../signing/item-signatures.js'
import {
  applyChange,
  changeOf,
  encodeChanges,
  CHECKPOINT_ITEM,
  rewriteAfter,
  type JournalRecord,
  recordAfter,
} from '../store/journal-record.js'
import type { Chunks, Store, Writer } from '../store/store.js'

/** Every updater reads the journal, and folding it in rewrites the file. So it may take this share of the items. */
const JOURNAL_SHARE = 1 / 64
const MIN_JOURNAL_BYTES = 2 ** 16
const MAX_JOURNAL_BYTES = 2 ** 22

/** It deals in items as their packing knows them. */
export interface Committer {
  readonly store: Store
  /** Both resolve to the revision that they lead to. */
  step(description: Description, recordCount: number, changes: readonly ItemChange[]): Promise<Revision>
  rewrite(description: Description, recordCount: number, chunks: Chunks): Promise<Revision>
}

/** Appends a step, or folds older ones into the items. The newest stay, for servers that have yet to see them. */
async function commitStep(
  store: Store,
  writer: Writer,
  description: Description,
  step: JournalRecord,
): Promise<void> {
  const journal = store.journal as Journal
  const { itemCount, itemBytes } = storedItems(description)
  const limit = Math.max(
    MIN_JOURNAL_BYTES,
    Math.min(MAX_JOURNAL_BYTES, JOURNAL_SHARE * itemCount * itemBytes),
  )
  if (description === store.description && journal.byteLength + storedBytesOf(step) <= limit)
    return writer.append(step)
  const records = [...journal.records, step]
  const keptBytes = storedBytesOf(step) > limit ? 0 : Math.min(limit, storedBytesOf(step) + limit / 4)
  let count = records.length
  for (let bytes = 0; count > 0 && (bytes += storedBytesOf(records[count - 1])) <= keptBytes;) count--
  const folded = journal.upTo(count, records)
  await writer.rewrite(
    { description, revisionAfter: () => folded.revision, records: records.slice(count) },
    store.chunks(folded),
  )
}

function plainCommitter(store: Store, writer: Writer, last: Revision): Committer {
  return {
    store,
    async step(description, recordCount, changes): Promise<Revision> {
      if (changes.length === 0 && description === store.description) return last
      const step = recordAfter(last, encodeChanges(recordCount, changes))
      await commitStep(store, writer, description, step)
      return step.revision
    },
    async rewrite(description, recordCount, items): Promise<Revision> {
      const { chunks, revision } = rewriteAfter(last, description, recordCount, items)
      return (await writer.rewrite({ description, revisionAfter: revision }, chunks)) as Revision
    },
  }
}

/** It reads only what verifies, so that it never signs what someone else put in the file. Every step has a new checkpoint. */
function signingCommitter(
  stored: Store,
  writer: Writer,
  last: Revision,
  signer: Signer,
  effort: Effort,
): Committer {
  const store = verifiedView(stored, effort)
  const plain = plainCommitter(stored, writer, last)
  const oldCheckpoint = last.checkpoint as Uint8Array
  const before = decodeCheckpoint(oldCheckpoint)

  async function rewrite(description: Description, recordCount: number, items: Chunks): Promise<Revision> {
    // The checkpoint has a random epoch, which stands for the items' signatures in the id.
    const unsigned = rewriteAfter(last, description, recordCount, items)
    const { chunks, finish } = signer.signAll(description, unsigned.chunks, effort)
    const revisionAfter = (): Revision => finish(unsigned.revision(), before)
    return (await writer.rewrite({ description, revisionAfter }, chunks)) as Revision
  }

  async function* changed(changes: readonly ItemChange[]): AsyncGenerator<Uint8Array> {
    const byItem = new Map(changes.map((change) => [change.item, change]))
    let item = 0
    for await (const chunk of store.chunks()) {
      for (let at = 0; at < chunk.length; at += store.itemBytes) {
        const change = byItem.get(item++)
        if (change) applyChange(chunk, at, change)
      }
      yield chunk
    }
  }

  async function step(
    description: Description,
    recordCount: number,
    changes: readonly ItemChange[],
  ): Promise<Revision> {
    const nonces = new Map(before.nonces)
    const nonce = secureBytes(NONCE_BYTES)
    // Zeros stand for no change.
    nonce[0] |= 1
    for (const { item } of changes) nonces.set(item, nonce)
    if (nonces.size > (description.signed?.maxChanges ?? 0))
      return rewrite(description, recordCount, changed(changes))
    const state = { number: last.number + 1, recordCount, epoch: before.epoch, nonces }
    const ofItems = changes.map((change) => {
      const item = store.readItem(change.item)
      applyChange(item, 0, change)
      return changeOf(change.item, stored.readItem(change.item), signer.signItem(state, change.item, item))
    })
    // The fields and the list are taken apart, since little between them changes.
    const checkpoint = signer.signCheckpoint(description, state, before)
    const ofCheckpoint = [
      [0, CHECKPOINT_BYTES],
      [CHECKPOINT_BYTES, checkpoint.length],
    ].map(([start, end]) => {
      const change = changeOf(
        CHECKPOINT_ITEM,
        oldCheckpoint.subarray(start, end),
        checkpoint.subarray(start, end),
      )
      return change && { ...change, start: start + change.start }
    })
    return plain.step(
      description,
      recordCount,
      [...ofItems, ...ofCheckpoint].filter((change) => change !== undefined),
    )
  }
  return { store, step, rewrite }
}

export function committerOf(
  store: Store,
  writer: Writer,
  signer: Signer | undefined,
  effort: Effort,
): Committer {
  const {
    description: { signed },
    path: name = 'the database',
  } = store
  const last = (store.journal as Journal).revision
  if (!signed && !signer) return plainCommitter(store, writer, last)
  const refuse = (fault: string): PirError => new PirError('INVALID_ARGUMENT', `${name} ${fault}`)
  if (!signed) throw refuse('is not signed; to sign it, build it again with --sign (sign)')
  if (!signer) throw refuse("is signed, so an update needs its owner's key: --sign (sign)")
  if (!equalBytes(signer.publicKey, signed.publicKey))
    throw refuse(`is signed by another key, ${bytesToHex(signed.publicKey)}; to change keys, build it again`)
  if (signer.name !== undefined && signer.name !== signed.name)
    throw refuse(`is signed as ${show(signed.name ?? '')}; to change its name, build it again`)
  return signingCommitter(store, writer, last, signer, effort)
}

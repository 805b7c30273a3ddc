// A journal record is one update as it is stored and applied: a list of bytes to XOR into items. A revision's id is a
// hash chain over the journal records that lead to it.
import { createHash } from 'node:crypto'
import type { Description } from '../../protocol/description.js'
import { encodeSorted } from '../../protocol/msgpack.js'
import type { Revision } from '../../protocol/revisions.js'
import { viewOf } from '../../src/base/bytes.js'
import type { ItemChange } from '../../src/pir/symbols.js'

const CHANGE_HEADER_BYTES = 12
/** A change to the signed checkpoint is stored like a change to an item, under this item number. */
export const CHECKPOINT_ITEM = 2 ** 32 - 1

export interface JournalRecord {
  /** The revision that results from applying this record. */
  revision: Revision
  /**
   * The new record count, followed by the changes. Each change is its item, start and length, and then the bytes to
   * XOR. Every number takes 4 bytes.
   */
  body: Uint8Array
}

function chain(id: Uint8Array, bytes: Uint8Array): Uint8Array {
  return new Uint8Array(createHash('sha256').update(id).update(bytes).digest())
}

/** Returns the revision of a new build. Each build has a fresh seed, so hashing the seed identifies the content. */
export function firstRevision({ seed, recordCount }: Description): Revision {
  return { id: chain(seed, Buffer.from('first revision')), number: 0, recordCount }
}

/**
 * Adds a signed checkpoint to a revision. This changes the id, since two signatures of the same items have different
 * dates and must be told apart.
 */
export function withCheckpoint(revision: Revision, checkpoint: Uint8Array): Revision {
  return { ...revision, id: chain(revision.id, checkpoint), checkpoint }
}

/**
 * Computes the revision of an update that rewrites all the items. The id hashes the items that are written, and not the
 * edits, since the same edits can be packed in several ways. Call `revision` only after reading `chunks` to its end.
 */
export function rewriteAfter(
  last: Revision,
  description: Description,
  recordCount: number,
  given: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): { chunks: AsyncIterable<Uint8Array>; revision: () => Revision } {
  const hash = createHash('sha256')
    .update(last.id)
    .update(`written whole ${recordCount} `)
    .update(encodeSorted(description))
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of given) {
      hash.update(chunk)
      yield chunk
    }
  }
  const revision = (): Revision => ({
    id: new Uint8Array(hash.digest()),
    number: last.number + 1,
    recordCount,
  })
  return { chunks: chunks(), revision }
}

export function recordAfter({ id, number, checkpoint: old }: Revision, body: Uint8Array): JournalRecord {
  const checkpoint = old && new Uint8Array(old)
  if (checkpoint)
    for (const change of changesIn(body))
      if (change.item === CHECKPOINT_ITEM) applyChange(checkpoint, 0, change)
  const recordCount = viewOf(body).getUint32(0, true)
  return {
    revision: { id: chain(id, body), number: number + 1, recordCount, ...(checkpoint && { checkpoint }) },
    body,
  }
}

export function encodeChanges(recordCount: number, changes: readonly ItemChange[]): Uint8Array {
  const body = Buffer.allocUnsafeSlow(
    changes.reduce((sum, { delta }) => sum + CHANGE_HEADER_BYTES + delta.length, 4),
  )
  let at = body.writeUInt32LE(recordCount)
  for (const { item, start, delta } of changes) {
    for (const number of [item, start, delta.length]) at = body.writeUInt32LE(number, at)
    body.set(delta, at)
    at += delta.length
  }
  return body
}

/** Decodes a journal record's changes to items, leaving out any change to the signed checkpoint. */
export function decodeChanges(body: Uint8Array): ItemChange[] {
  return changesIn(body).filter(({ item }) => item !== CHECKPOINT_ITEM)
}

function changesIn(body: Uint8Array): ItemChange[] {
  const view = viewOf(body)
  const changes: ItemChange[] = []
  for (let at = 4; at < body.length;) {
    const item = view.getUint32(at, true)
    const start = view.getUint32(at + 4, true)
    const length = view.getUint32(at + 8, true)
    at += CHANGE_HEADER_BYTES + length
    changes.push({ item, start, delta: body.subarray(at - length, at) })
  }
  return changes
}

/** XORs a change into the item that starts at `offset` in `target`. */
export function applyChange(target: Uint8Array, offset: number, { start, delta }: ItemChange): void {
  for (let i = 0; i < delta.length; i++) target[offset + start + i] ^= delta[i]
}

/** Returns the change that turns `old` into `fresh`, or undefined if they are equal. It overwrites `fresh`. */
export function diffItem(item: number, old: Uint8Array, fresh: Uint8Array): ItemChange | undefined {
  for (let i = 0; i < fresh.length; i++) fresh[i] ^= old[i]
  const start = fresh.findIndex(Boolean)
  return start < 0
    ? undefined
    : { item, start, delta: fresh.subarray(start, fresh.findLastIndex(Boolean) + 1) }
}

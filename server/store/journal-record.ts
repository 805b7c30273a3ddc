// An update as it is stored and applied: what to XOR into which items. A revision's id chains the hashes of its steps.
import { createHash } from 'node:crypto'
import type { Description } from '../../protocol/description.js'
import { encodeSorted } from '../../protocol/msgpack.js'
import type { Revision } from '../../protocol/revisions.js'
import { viewOf } from '../../src/base/bytes.js'
import type { ItemChange } from '../../src/pir/symbols.js'

const CHANGE_HEADER_BYTES = 12
/** A signed database's head changes as an item does, under this number. */
export const CHECKPOINT_ITEM = 2 ** 32 - 1

export interface JournalRecord {
  /** The one that it leads to. */
  revision: Revision
  /** The new record count; then each change's item, start and length, in 4 bytes each, and its bytes. */
  body: Uint8Array
}

function chain(id: Uint8Array, bytes: Uint8Array): Uint8Array {
  return new Uint8Array(createHash('sha256').update(id).update(bytes).digest())
}

/** The seed is fresh for each build, so it stands for the content. */
export function firstRevision({ seed, recordCount }: Description): Revision {
  return { id: chain(seed, Buffer.from('first revision')), number: 0, recordCount }
}

/** Two signatures of the same items differ in their dates, and so must differ in their ids. */
export function withCheckpoint(revision: Revision, checkpoint: Uint8Array): Revision {
  return { ...revision, id: chain(revision.id, checkpoint), checkpoint }
}

/**
 * For an update that writes all the items anew. Its id is a hash of what is written, and not of what was asked for, since
 * the same edits can be packed in several ways. `revision` can be called once `pages` has been read to its end.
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

/** Those of the items. */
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

/** `offset` is where the item starts in `target`. */
export function applyChange(target: Uint8Array, offset: number, { start, delta }: ItemChange): void {
  for (let i = 0; i < delta.length; i++) target[offset + start + i] ^= delta[i]
}

/** The change from one state of an item to another, if they differ. `fresh` is used up. */
export function changeOf(item: number, old: Uint8Array, fresh: Uint8Array): ItemChange | undefined {
  for (let i = 0; i < fresh.length; i++) fresh[i] ^= old[i]
  const start = fresh.findIndex(Boolean)
  return start < 0
    ? undefined
    : { item, start, delta: fresh.subarray(start, fresh.findLastIndex(Boolean) + 1) }
}

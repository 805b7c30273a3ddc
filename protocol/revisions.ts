// Revisions are the successive states of an updatable or signed database. They share one manifest, so each payload
// starts with a prefix that names its revision:
//
//   query   the id of the revision to answer from, or zeros for the latest
//   answer  the revision's id, number and record count, and then its signed checkpoint if the database is signed
import { readUint, writeUint } from '../src/base/bytes.js'
import { type Checkpoint, decodeCheckpoint, expiryOf } from './authentication/checkpoint.js'

export const ID_BYTES = 32
export const REVISION_BYTES = ID_BYTES + 6 + 4

export interface Revision {
  /** A hash of the database's content and of every change to it. */
  id: Uint8Array
  /** How many updates led to this revision. */
  number: number
  recordCount: number
  /** The signed checkpoint, if the database is signed. */
  checkpoint?: Uint8Array
}

export function encodeRevision({ id, number, recordCount, checkpoint }: Revision): Uint8Array {
  const bytes = new Uint8Array(REVISION_BYTES + (checkpoint?.length ?? 0))
  if (checkpoint) bytes.set(checkpoint, REVISION_BYTES)
  bytes.set(id)
  writeUint(bytes, ID_BYTES, 6, number)
  writeUint(bytes, ID_BYTES + 6, 4, recordCount)
  return bytes
}

export function decodeRevision(bytes: Uint8Array, length = REVISION_BYTES): Revision {
  return {
    id: new Uint8Array(bytes.subarray(0, ID_BYTES)),
    number: readUint(bytes, ID_BYTES, 6),
    recordCount: readUint(bytes, ID_BYTES + 6, 4),
    ...(length > REVISION_BYTES && { checkpoint: new Uint8Array(bytes.subarray(REVISION_BYTES, length)) }),
  }
}

/** The id that a query's payload asks for, if any. */
export function pinOf(payload: Uint8Array): Uint8Array | undefined {
  const id = new Uint8Array(payload.subarray(0, ID_BYTES))
  return id.some(Boolean) ? id : undefined
}

export function oldestOf(revisions: readonly Revision[]): Revision {
  return revisions.reduce((a, b) => (b.number < a.number ? b : a))
}

/** The revision that a checkpoint speaks of. A checkpoint does not hold the revision's id, so that is left as zeros. */
export function revisionOfCheckpoint(checkpoint: Uint8Array): Revision {
  const { number, recordCount } = decodeCheckpoint(checkpoint)
  return { id: new Uint8Array(ID_BYTES), number, recordCount, checkpoint }
}

/** The epoch and the dates of a revision's signature. Dates are in milliseconds since 1970. */
export interface Validity extends Pick<Checkpoint, 'epoch' | 'signedAt' | 'lifetimeSeconds'> {
  /** Infinity if it never expires. */
  expiresAt: number
}

/** Reads a revision's validity without verifying it. It returns undefined if the revision is not signed. */
export function validityOf(revision: Revision | undefined): Validity | undefined {
  if (!revision?.checkpoint) return undefined
  const checkpoint = decodeCheckpoint(revision.checkpoint)
  const { epoch, signedAt, lifetimeSeconds } = checkpoint
  return { epoch, signedAt, lifetimeSeconds, expiresAt: expiryOf(checkpoint) }
}

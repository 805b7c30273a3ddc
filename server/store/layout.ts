// The database file, as `docs/file-format.md` specifies it:
//
//   "BATCHPIR" | format version | header length | header | SHA-256 so far | items | SHA-256 so far
//
// An updatable or signed file continues with:
//
//   a CRC for each block of items | the items' revision | a pointer to the journal's end | the journal
import { crc32 } from 'node:zlib'
import { type Description, revisionBytesOf, storedItems } from '../../protocol/description.js'
import { REVISION_BYTES } from '../../protocol/revisions.js'

export const MAGIC = 'BATCHPIR'
export const PREAMBLE_BYTES = 16
export const CHECKSUM_BYTES = 32
export const BLOCK_BYTES = 4096
export const CRC_BYTES = 4
const POINTER_BYTES = 16

export interface Sections {
  items: number
  crcs: number
  revision: number
  /** The pointer to the journal's end. It is aligned, so that it lies in one disk sector and is written atomically. */
  pointer: number
  journal: number
}

/** Returns the position in the file at which each section starts. */
export function sectionsOf(headerBytes: number, description: Description): Sections {
  const { itemCount, itemBytes } = storedItems(description)
  const items = PREAMBLE_BYTES + headerBytes + CHECKSUM_BYTES
  const crcs = items + itemCount * itemBytes + CHECKSUM_BYTES
  const revision = crcs + CRC_BYTES * Math.ceil((itemCount * itemBytes) / BLOCK_BYTES)
  const pointer =
    POINTER_BYTES * Math.ceil((revision + (revisionBytesOf(description) || REVISION_BYTES)) / POINTER_BYTES)
  return { items, crcs, revision, pointer, journal: pointer + POINTER_BYTES }
}

/**
 * Encodes the pointer to the journal's end. Its CRC also covers `stored`, the file's bytes from the revision up to it.
 */
export function encodePointer(stored: Uint8Array, end: number): Buffer {
  const pointer = Buffer.alloc(POINTER_BYTES)
  pointer.writeUIntLE(end, 0, 6)
  pointer.writeUInt32LE(crc32(pointer, crc32(stored)), POINTER_BYTES - CRC_BYTES)
  return pointer
}

/** Computes the CRC of each block of items, so that an update can verify the few items that it reads. */
export class BlockChecks {
  readonly table: Buffer
  private length = 0
  private crc = 0

  constructor({ crcs, revision }: Sections) {
    this.table = Buffer.alloc(revision - crcs)
  }

  update(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) {
      const filled = this.length % BLOCK_BYTES
      const part = bytes.subarray(at, at + BLOCK_BYTES - filled)
      at += part.length
      this.crc = crc32(part, filled === 0 ? 0 : this.crc)
      this.table.writeUInt32LE(this.crc, CRC_BYTES * Math.floor(this.length / BLOCK_BYTES))
      this.length += part.length
    }
  }
}

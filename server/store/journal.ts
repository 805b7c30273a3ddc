// The journal holds the updates that follow the items in an updatable file. Each journal record is stored as the length
// of its body, the body, and the id of the resulting revision.
import { encodeRevision, ID_BYTES, type Revision } from '../../protocol/revisions.js'
import { equalBytes, readUint } from '../../src/base/bytes.js'
import type { Items } from '../../src/packing/packing.js'
import type { ItemChange } from '../../src/pir/symbols.js'
import { applyChange, decodeChanges, type JournalRecord, recordAfter } from './journal-record.js'

export function encodeJournalRecord({ revision, body }: JournalRecord): Buffer {
  const length = Buffer.alloc(4)
  length.writeUInt32LE(body.length)
  return Buffer.concat([length, body, revision.id])
}

export function storedBytesOf({ body }: JournalRecord): number {
  return 4 + body.length + ID_BYTES
}

export class Journal {
  readonly records: JournalRecord[] = []
  byteLength = 0
  private readonly changes = new Map<number, ItemChange[]>()

  /**
   * `base` is the revision of the items before any journal record. `checksum` is their checksum, if they are in a file.
   */
  constructor(
    readonly base: Revision,
    private readonly items: Items,
    private readonly checksum: Uint8Array = new Uint8Array(),
  ) {}

  get revision(): Revision {
    return this.records.at(-1)?.revision ?? this.base
  }

  /**
   * Whether both journals apply to the same items. The checksums are compared too, because files that earlier releases
   * wrote can have different items under one revision id.
   */
  sharesBase(other: Journal): boolean {
    return (
      equalBytes(encodeRevision(this.base), encodeRevision(other.base)) &&
      equalBytes(this.checksum, other.checksum)
    )
  }

  /** Returns a new journal with the same base and only the first `count` records. */
  upTo(count: number, records: readonly JournalRecord[] = this.records): Journal {
    const journal = new Journal(this.base, this.items, this.checksum)
    for (const record of records.slice(0, count)) journal.push(record)
    return journal
  }

  /** Returns the records that follow a revision, or undefined if the journal does not pass through that revision. */
  recordsSince({ id, number }: Revision): JournalRecord[] | undefined {
    const count = number - this.base.number
    const own = count === 0 ? this.base : this.records[count - 1]?.revision
    return own && equalBytes(own.id, id) ? this.records.slice(count) : undefined
  }

  push(record: JournalRecord): void {
    const { itemCount, itemBytes } = this.items
    const changes = decodeChanges(record.body)
    if (changes.some(({ item, start, delta }) => item >= itemCount || start + delta.length > itemBytes))
      throw new RangeError('a change lies outside the items')
    for (const change of changes) {
      const earlier = this.changes.get(change.item)
      if (earlier) earlier.push(change)
      else this.changes.set(change.item, [change])
    }
    this.records.push(record)
    this.byteLength += storedBytesOf(record)
  }

  /**
   * Appends the journal records that `bytes` holds, and throws a RangeError at a damaged one. If `isCut`, the bytes are
   * known to be truncated, and an incomplete last record is ignored.
   */
  parse(bytes: Uint8Array, isCut = false): void {
    for (let at = 0; at < bytes.length;) {
      const end = at + 4 + readUint(bytes, at, 4)
      // If the length field itself is cut short, `end` is NaN, and this comparison is false.
      const isWhole = end + ID_BYTES <= bytes.length
      if (isCut && !isWhole) return
      const record = recordAfter(this.revision, bytes.subarray(at + 4, end))
      if (!isWhole || !equalBytes(record.revision.id, bytes.subarray(end, end + ID_BYTES)))
        throw new RangeError('a checksum does not match')
      this.push(record)
      at = end + ID_BYTES
    }
  }

  /** Applies the journal's changes to a chunk of consecutive items, which starts with item number `first`. */
  apply(chunk: Uint8Array, first: number): void {
    const { itemBytes } = this.items
    if (this.changes.size === 0) return
    for (let offset = 0, item = first; offset < chunk.length; offset += itemBytes, item++)
      this.changes.get(item)?.forEach((change) => applyChange(chunk, offset, change))
  }
}

// The bytes of a bin and of an extent: how they are written, how they are read, and how much room a record takes.
//
//   a bin      entries, and then zeros. An entry is a tag (if records have keys), a length (unless all are equal) and a value
//   an extent  the fragments of a long record, joined. It holds the record alone, or if it can change, one entry and then zeros
import { type Bytes, copyBytes, equalBytes, readUint, writeUint } from '../../base/bytes.js'
import { PirError } from '../../base/errors.js'
import { tagBytesOf } from '../../keys/locator.js'

export interface EntryFormat {
  tagBytes: number
  lengthBytes: number
  /** A value's length is its length field plus this. It is −1 where a field of zeros must mean no record. */
  excess: number
}

export interface BinEntry {
  /** The key's tag, which is empty if records are fetched by index. */
  tag: Uint8Array
  value: Uint8Array
}

export function binFormat({
  isKeyed,
  updatable,
  lengthBytes,
  valueBytes = 0,
}: {
  isKeyed: boolean
  updatable?: boolean
  lengthBytes: number
  valueBytes?: number
}): EntryFormat {
  if (isKeyed) return { tagBytes: tagBytesOf(updatable), lengthBytes, excess: valueBytes }
  return { tagBytes: 0, lengthBytes, excess: updatable ? -1 : 0 }
}

export function extentFormat({ tagBytes }: EntryFormat): EntryFormat {
  return { tagBytes, lengthBytes: 4, excess: -1 }
}

export function entryBytes({ tagBytes, lengthBytes }: EntryFormat, length: number): number {
  return tagBytes + lengthBytes + length
}

/** Whether the format's length field can express a value of this length. */
export function canState({ lengthBytes, excess }: EntryFormat, length: number): boolean {
  return length >= excess && length - excess < 256 ** lengthBytes
}

/**
 * Writes one entry. It takes the tag and value as offsets, because a build writes too many entries to make views of
 * them.
 */
export function writeEntry(
  { tagBytes, lengthBytes, excess }: EntryFormat,
  target: Uint8Array,
  at: number,
  tags: Uint8Array,
  tagStart: number,
  values: Uint8Array,
  start: number,
  length: number,
): void {
  copyBytes(target, at, tags, tagStart, tagBytes)
  writeUint(target, at + tagBytes, lengthBytes, length - excess)
  copyBytes(target, at + tagBytes + lengthBytes, values, start, length)
}

export function writeEntries(format: EntryFormat, entries: readonly BinEntry[], bytes: number): Uint8Array {
  const item = new Uint8Array(bytes)
  let at = 0
  for (const { tag, value } of entries) {
    writeEntry(format, item, at, tag, 0, value, 0, value.length)
    at += entryBytes(format, value.length)
  }
  return item
}

export function malformedItem(): PirError {
  return new PirError('DECODING_FAILED', 'a fetched item is malformed')
}

/**
 * Visits entries until `visit` returns true. The zeros at the end are read as entries too, so that a whole walk takes
 * about as long for any item. A length of −1 means that there is no record.
 */
export function walkEntries(
  { tagBytes, lengthBytes, excess }: EntryFormat,
  item: Uint8Array,
  visit: (tagStart: number, start: number, length: number) => boolean | void,
): void {
  for (let at = 0; at + tagBytes + lengthBytes + Math.max(0, excess) <= item.length;) {
    const start = at + tagBytes + lengthBytes
    const length = readUint(item, at + tagBytes, lengthBytes) + excess
    if (start + length > item.length) throw malformedItem()
    if (visit(at, start, length)) return
    at = start + Math.max(0, length)
  }
}

/** Returns views of the entries in a bin or an extent of an updatable packing. */
export function readEntries(format: EntryFormat, item: Uint8Array): BinEntry[] {
  const entries: BinEntry[] = []
  walkEntries(format, item, (at, start, length) => {
    const tag = item.subarray(at, at + format.tagBytes)
    const isBlank = length < 0 || (tag.length > 0 && !tag.some(Boolean))
    if (!isBlank) entries.push({ tag, value: item.subarray(start, start + length) })
    return isBlank
  })
  return entries
}

/** The record in an updatable packing's extent, if there is one and it has this tag. */
export function readExtent(format: EntryFormat, extent: Uint8Array, tag: Uint8Array): Bytes | undefined {
  const entry = readEntries(extentFormat(format), extent).at(0)
  return entry && equalBytes(entry.tag, tag) ? entry.value.slice() : undefined
}

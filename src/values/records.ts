// The check on a record's type and size, and the format of a record that holds several rows. Each row follows its
// length, which is in LEB128: groups of 7 bits from the lowest, with the top bit set on all but the last.
import type { Bytes } from '../base/bytes.js'
import { PirError, show } from '../base/errors.js'
import { MAX_RECORD_BYTES } from '../base/limits.js'

/** Throws unless the value is a `Uint8Array` within the limit. If `name` is a number N, the error says "record N". */
export function checkRecord(value: unknown, name: number | string = 'the record'): Uint8Array {
  if (value instanceof Uint8Array && value.length <= MAX_RECORD_BYTES) return value
  const what = typeof name === 'number' ? `record ${name}` : name
  throw value instanceof Uint8Array
    ? new PirError(
        'LIMIT_EXCEEDED',
        `${what} has ${value.length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
      )
    : new PirError('INVALID_ARGUMENT', `${what} must be a Uint8Array, got ${show(value)}`)
}

/** Returns the bytes that a row takes, together with the length in front of it. */
export function framedLength(length: number): number {
  return length + Math.max(1, Math.ceil((32 - Math.clz32(length)) / 7))
}

/** Writes a row after its length, and returns the offset past the row. */
export function writeRow(target: Uint8Array, offset: number, row: Uint8Array): number {
  let rest = row.length
  for (; rest >= 0x80; rest >>>= 7) target[offset++] = rest | 0x80
  target[offset++] = rest
  target.set(row, offset)
  return offset + row.length
}

export function joinRows(rows: readonly Uint8Array[]): Bytes {
  const record = new Uint8Array(rows.reduce((sum, { length }) => sum + framedLength(length), 0))
  rows.reduce((offset, row) => writeRow(record, offset, row), 0)
  return record
}

export function splitRows(record: Uint8Array): Bytes[] {
  const rows: Bytes[] = []
  for (let offset = 0; offset < record.length;) {
    let length = 0
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = record[offset++]
      length += (byte % 0x80) * scale
    }
    // A length that is cut short is NaN, which fails this comparison too.
    if (!(offset + length <= record.length))
      throw new PirError('DECODING_FAILED', "a key's rows are malformed")
    rows.push(new Uint8Array(record.subarray(offset, offset + length)))
    offset += length
  }
  return rows
}

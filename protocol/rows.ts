// The bytes of a table's row: a MessagePack array with a string for each cell. The library and the command both store rows
// through this encoder, so the same data gives the same bytes from a program, a CSV file or an update.
import { PirError } from '../src/base/errors.js'
import { decode, encode } from './msgpack.js'

// MessagePack's short forms, and the most that they can hold.
const FIXED_ARRAY = 0x90
const FIXED_STRING = 0xa0
const SHORT_STRING = 0xd9
const MAX_CELLS = 15
const MAX_FIXED_LENGTH = 31
const MAX_SHORT_LENGTH = 255

const buffer = new Uint8Array(1 + MAX_CELLS * (2 + MAX_SHORT_LENGTH))
/** A view of the buffer for each length, so that a row allocates nothing. */
const views = new Array<Uint8Array | undefined>(buffer.length + 1).fill(undefined)

/**
 * Encodes a row into a shared buffer. The next call may overwrite the result, so a caller that keeps it must copy it.
 *
 * Most rows are a few short cells of ASCII, which this writes in a fraction of the time that the general encoder takes.
 */
export function encodeRowInPlace(cells: readonly string[]): Uint8Array {
  if (cells.length > MAX_CELLS) return encode(cells)
  buffer[0] = FIXED_ARRAY + cells.length
  let end = 1
  for (const cell of cells) {
    const { length } = cell
    if (length > MAX_SHORT_LENGTH) return encode(cells)
    if (length > MAX_FIXED_LENGTH) buffer[end++] = SHORT_STRING
    buffer[end++] = length > MAX_FIXED_LENGTH ? length : FIXED_STRING + length
    let allBits = 0
    for (let i = 0; i < length; i++) {
      const code = cell.charCodeAt(i)
      buffer[end++] = code
      allBits |= code
    }
    if (allBits >= 0x80) return encode(cells)
  }
  const view = views[end] ?? buffer.subarray(0, end)
  views[end] = view
  return view
}

export function encodeRow(cells: readonly string[]): Uint8Array {
  return new Uint8Array(encodeRowInPlace(cells))
}

export function decodeRow(columnCount: number, record: Uint8Array): string[] {
  const cells = decode(record, 'DECODING_FAILED', 'a row')
  if (Array.isArray(cells) && cells.length === columnCount && cells.every((cell) => typeof cell === 'string'))
    return cells
  throw new PirError('DECODING_FAILED', `a row is malformed (it is not ${columnCount} strings)`)
}

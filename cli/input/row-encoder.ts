// Encodes rows as `encodeRow` does. Most rows are a few short cells of ASCII, which take a quicker way here.
import { encodeRow } from '../../protocol/record-format.js'

const MAX_CELLS = 15
const MAX_CELL_LENGTH = 255
const [FIXED_ARRAY, FIXED_STRING, SHORT_STRING] = [0x90, 0xa0, 0xd9]

const buffer = new Uint8Array(1 + MAX_CELLS * (2 + MAX_CELL_LENGTH))
const views = new Array<Uint8Array | undefined>(buffer.length + 1).fill(undefined)

/** The result may be overwritten by the next call. */
export function encodeRowBriefly(cells: readonly string[]): Uint8Array {
  if (cells.length > MAX_CELLS) return encodeRow(cells)
  buffer[0] = FIXED_ARRAY + cells.length
  let end = 1
  for (const cell of cells) {
    const { length } = cell
    if (length > MAX_CELL_LENGTH) return encodeRow(cells)
    if (length >= 32) buffer[end++] = SHORT_STRING
    buffer[end++] = length >= 32 ? length : FIXED_STRING + length
    let bits = 0
    for (let i = 0; i < length; i++) bits |= buffer[end++] = cell.charCodeAt(i)
    if (bits >= 0x80) return encodeRow(cells)
  }
  return (views[end] ??= buffer.subarray(0, end))
}

// MessagePack for untrusted bytes. msgpackr allocates what a header announces and recurses as deep as the
// input goes, so a first pass walks the headers and admits only plain, small, shallow values.
import { Packr, Unpackr } from 'msgpackr'
import type { Bytes } from '../src/base/bytes.js'
import { messageOf, PirError, type PirErrorCode } from '../src/base/errors.js'

const MAX_DEPTH = 8
const MAX_VALUES = 2 ** 16

const packer = new Packr({ useRecords: false, variableMapSize: true })
const unpacker = new Unpackr({ useRecords: false, mapsAsObjects: true })

/** How many bytes follow the type byte, for nil, booleans, floats and integers of up to 32 bits. */
const SCALAR_BYTES: Partial<Record<number, number>> = {
  0xc0: 0,
  0xc2: 0,
  0xc3: 0,
  0xca: 4,
  0xcb: 8,
  0xcc: 1,
  0xcd: 2,
  0xce: 4,
  0xd0: 1,
  0xd1: 2,
  0xd2: 4,
}
/**
 * For each type with a length field: that field's width, and how many nested values each unit of length stands for.
 * That is 0 for a string or binary, 1 for an array, and 2 for a map.
 */
const SIZED: Partial<Record<number, [number, number]>> = {
  0xc4: [1, 0],
  0xc5: [2, 0],
  0xc6: [4, 0],
  0xd9: [1, 0],
  0xda: [2, 0],
  0xdb: [4, 0],
  0xdc: [2, 1],
  0xdd: [4, 1],
  0xde: [2, 2],
  0xdf: [4, 2],
}

function checkStructure(bytes: Uint8Array): void {
  let offset = 0
  let valueCount = 0
  // Moves past `length` bytes, and returns the offset at which they start.
  const skip = (length: number): number => {
    if (length > bytes.length - offset) throw new Error('it is cut short')
    const start = offset
    offset += length
    return start
  }
  const walk = (count: number, depth: number): void => {
    if (depth > MAX_DEPTH) throw new Error(`it nests deeper than ${MAX_DEPTH} levels`)
    valueCount += count
    if (valueCount > MAX_VALUES) throw new Error(`it announces more than ${MAX_VALUES} values`)
    for (let i = 0; i < count; i++) {
      const type = bytes[skip(1)]
      const scalarBytes = SCALAR_BYTES[type]
      const sized = SIZED[type]
      // In order: a fixint, a fixmap or fixarray, a fixstr, another scalar, and a type with a length field.
      if (type < 0x80 || type >= 0xe0) continue
      if (type < 0xa0) walk((type & 15) * (type < 0x90 ? 2 : 1), depth + 1)
      else if (type < 0xc0) skip(type & 31)
      else if (scalarBytes !== undefined) skip(scalarBytes)
      else if (sized) {
        const [lengthBytes, valuesPerUnit] = sized
        const start = skip(lengthBytes)
        const length = bytes.subarray(start, offset).reduce((sum, byte) => sum * 256 + byte, 0)
        if (valuesPerUnit === 0) skip(length)
        else walk(length * valuesPerUnit, depth + 1)
      } else throw new Error(`it uses the type 0x${type.toString(16)}`)
    }
  }
  walk(1, 0)
  if (offset < bytes.length) throw new Error('it has bytes after its end')
}

/** Encodes a value. The result is a copy, because msgpackr reuses its buffer between calls. */
export function encode(value: unknown): Bytes {
  return new Uint8Array(packer.pack(value))
}

function sorted(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sorted)
  if (typeof value !== 'object' || value?.constructor !== Object) return value
  return Object.fromEntries(
    Object.entries(value)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, field]) => [name, sorted(field)]),
  )
}

/** Encodes a value with the keys of every map sorted, so that equal values give the same bytes to sign. */
export function encodeSorted(value: unknown): Bytes {
  return encode(sorted(value))
}

/** Decodes untrusted bytes. Binary values in the result are views of `bytes`. */
export function decode(bytes: Uint8Array, code: PirErrorCode, what: string): unknown {
  if (!(bytes instanceof Uint8Array)) throw new PirError('INVALID_ARGUMENT', `${what} must be a Uint8Array`)
  try {
    checkStructure(bytes)
    return unpacker.unpack(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length))
  } catch (cause) {
    throw new PirError(code, `${what} is not valid MessagePack: ${messageOf(cause)}`, { cause })
  }
}

/** Returns the type byte of the shortest encoding for a binary of this length, and the width of its length field. */
export function binaryHeaderOf(length: number): { type: number; lengthBytes: number } {
  if (length < 2 ** 8) return { type: 0xc4, lengthBytes: 1 }
  if (length < 2 ** 16) return { type: 0xc5, lengthBytes: 2 }
  return { type: 0xc6, lengthBytes: 4 }
}

/** Takes a message that ends in an empty binary, and gives that binary `length` bytes of zeros, to be filled in. */
export function extendBinary(message: Uint8Array, length: number): Bytes {
  const { type, lengthBytes } = binaryHeaderOf(length)
  const start = message.length - 2
  const extended = new Uint8Array(start + 1 + lengthBytes + length)
  extended.set(message)
  extended[start] = type
  for (let i = 0; i < lengthBytes; i++) extended[start + lengthBytes - i] = length >>> (8 * i)
  return extended
}

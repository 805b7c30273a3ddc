// Linear combinations of byte records over GF(2^e), bit-sliced. A record is padded with zeros to a multiple of e
// bytes and cut into e stripes; stripe j holds bit j of every element. Multiplying by a constant is linear over
// GF(2), so it only XORs whole stripes, and with e = 1 it is one plain XOR.
import { viewOf, xorInto } from '../base/bytes.js'
import { checkInteger, PirError, show } from '../base/errors.js'
import { MAX_ITEM_BYTES } from '../base/limits.js'
import { fieldOf } from '../math/field.js'
import type { Code, Read } from './code.js'

export function symbolBytesOf({ fieldBits }: Pick<Code, 'fieldBits'>, recordBytes: number): number {
  return Math.ceil(recordBytes / fieldBits) * fieldBits
}

/** Adds a multiple of the record or symbol at `start` to the symbol at `offset`. */
export type MultiplyAdd = (
  target: DataView,
  offset: number,
  coefficient: number,
  source: DataView,
  start: number,
) => void

/** Makes a `MultiplyAdd` for sources of `sourceBytes` bytes. Their zero padding is implied, and never read. */
export function multiplyAdder(fieldBits: number, sourceBytes: number): MultiplyAdd {
  const field = fieldOf(2 ** fieldBits)
  const stripeBytes = Math.ceil(sourceBytes / fieldBits)
  return (target, offset, coefficient, source, start) => {
    if (coefficient === 1) {
      xorInto(target, offset, source, start, sourceBytes)
      return
    }
    for (let bit = 0, from = 0; from < sourceBytes; bit++, from += stripeBytes) {
      const length = Math.min(stripeBytes, sourceBytes - from)
      let column = field.multiply(coefficient, 1 << bit)
      for (let to = offset; column !== 0; column >>= 1, to += stripeBytes)
        if (column & 1) xorInto(target, to, source, start + from, length)
    }
  }
}

/**
 * Checks that `values` holds `count` byte strings of one length. That length is `length` if given, and otherwise that
 * of the first string.
 */
function checkByteStrings(name: string, values: readonly unknown[], count: number, length?: number): void {
  const refuse = (fault: string): PirError => new PirError('INVALID_ARGUMENT', name + fault)
  if (!Array.isArray(values)) throw refuse(` must be an array, got ${show(values)}`)
  if (values.length !== count) throw refuse(` must have ${count} entries, got ${values.length}`)
  for (const [i, value] of values.entries()) {
    if (!(value instanceof Uint8Array)) throw refuse(`[${i}] must be a Uint8Array, got ${show(value)}`)
    length ??= value.length
    if (value.length !== length) throw refuse(`[${i}] must have ${length} bytes, got ${value.length}`)
  }
}

/**
 * Computes every symbol that a code stores.
 *
 * @param code - The code to apply.
 * @param records - Exactly `code.recordCount` records, all of one length from 1 byte to 64 MiB.
 * @returns The symbols, indexed by bucket and then by position. A symbol has the length of a record, rounded up to a
 *   multiple of `code.fieldBits` bytes.
 * @throws `INVALID_ARGUMENT` if the records have the wrong number, type or length.
 * @example
 * ```ts
 * import { encode, subcubeCode } from 'batchpir/codes'
 *
 * const code = subcubeCode({ l: 2, d: 1 })
 * const buckets = encode(code, [Uint8Array.of(5), Uint8Array.of(3)])
 * console.log(buckets.map(([symbol]) => symbol[0])) // [ 5, 3, 6 ]
 * ```
 */
export function encode(code: Code, records: readonly Uint8Array[]): Uint8Array[][] {
  checkByteStrings('records', records, code.recordCount)
  const recordBytes = checkInteger('the length of a record', records[0].length, 1, MAX_ITEM_BYTES)
  const multiplyAdd = multiplyAdder(code.fieldBits, recordBytes)
  const views = records.map(viewOf)
  return Array.from({ length: code.bucketCount }, (_, bucket) =>
    Array.from({ length: code.bucketSize(bucket) }, (_, position) => {
      const symbol = new Uint8Array(symbolBytesOf(code, recordBytes))
      const target = viewOf(symbol)
      for (const { record, coefficient } of code.terms(bucket, position))
        multiplyAdd(target, 0, coefficient, views[record], 0)
      return symbol
    }),
  )
}

/**
 * Recovers one record from the symbols that a plan reads for it.
 *
 * @param code - The code that made the plan.
 * @param reads - The plan's entry for one request.
 * @param symbols - The symbol that each read names, in the order of `reads`.
 * @param recordBytes - The length of a record.
 * @returns The record.
 * @throws `INVALID_ARGUMENT` if the symbols have the wrong number, type or length, or `recordBytes` or a coefficient is
 *   out of range.
 * @example
 * ```ts
 * import { decode, encode, subcubeCode } from 'batchpir/codes'
 *
 * const code = subcubeCode({ l: 2, d: 1 })
 * const buckets = encode(code, [Uint8Array.of(5), Uint8Array.of(3)])
 * const [, reads] = code.plan([0, 0])
 * const symbols = reads.map(({ bucket, position }) => buckets[bucket][position])
 * console.log(decode(code, reads, symbols, 1)[0]) // 5
 * ```
 */
export function decode(
  code: Code,
  reads: readonly Read[],
  symbols: readonly Uint8Array[],
  recordBytes: number,
): Uint8Array {
  const symbolBytes = symbolBytesOf(code, checkInteger('recordBytes', recordBytes, 1, MAX_ITEM_BYTES))
  checkByteStrings('symbols', symbols, reads.length, symbolBytes)
  const multiplyAdd = multiplyAdder(code.fieldBits, symbolBytes)
  const sum = new Uint8Array(symbolBytes)
  const target = viewOf(sum)
  reads.forEach(({ coefficient }, i) => {
    checkInteger('a coefficient', coefficient, 0, 2 ** code.fieldBits - 1)
    multiplyAdd(target, 0, coefficient, viewOf(symbols[i]), 0)
  })
  return symbolBytes === recordBytes ? sum : sum.slice(0, recordBytes)
}

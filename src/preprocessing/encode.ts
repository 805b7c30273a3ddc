// The preprocessing step. Record i is the set of w elements of rank i, and the symbol of a set is the XOR of the
// records whose sets contain it. Sets past the last record hold zeros.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { checkInteger, PirError, show } from '../base/errors.js'
import { countSetsUpTo } from '../codes/constructions/subset/sets.js'
import { encodingIdOf, MAX_SERVER_COUNT, type SubsetDescription } from './description.js'
import { planPreprocessing, type SubsetChoice } from './plan.js'
import { padRecords } from './servers.js'
import { type SymbolServer, tagSymbol } from './symbol.js'
import { sumSupersets } from './transform.js'

/** The size of an encoding is limited because all its symbols are computed in one typed array. */
export const MAX_ENCODING_BYTES = 2 ** 31

/** A database that has been encoded with the subset code. */
export interface SubsetEncoding {
  /** The public description, which clients need. */
  readonly description: SubsetDescription
  /**
   * Returns a fresh copy of what one server stores: its symbol, with a tag.
   *
   * @param server - The server's number, from 0.
   * @returns The tagged symbol.
   * @throws `INVALID_ARGUMENT` if there is no such server.
   */
  symbol(server: number): Uint8Array
}

type EncodingShape = Pick<SubsetDescription, 'unit' | 'recordCount' | 'valueBytes' | 'lengthBytes'>

function encode(
  shape: EncodingShape,
  choice: SubsetChoice,
  fill: (records: Uint8Array) => void,
): SubsetEncoding {
  const { recordCount, valueBytes } = shape
  if (recordCount === 0) throw new PirError('INVALID_INPUT', `there are no ${shape.unit}s`)
  const { universeSize, subsetSize, serverCount } = planPreprocessing(recordCount, choice)
  if (serverCount > MAX_SERVER_COUNT || serverCount * valueBytes > MAX_ENCODING_BYTES) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the encoding has ${serverCount} symbols of ${valueBytes} bytes, and the limits are ${MAX_SERVER_COUNT} symbols and ${MAX_ENCODING_BYTES} bytes in all`,
    )
  }
  const values = new Uint8Array(serverCount * valueBytes)
  const firstRecord = countSetsUpTo(universeSize, subsetSize - 1)
  const records = values.subarray(firstRecord * valueBytes, (firstRecord + recordCount) * valueBytes)
  fill(records)
  sumSupersets(values, valueBytes, universeSize, subsetSize)

  const fields = {
    ...shape,
    universeSize,
    subsetSize,
    serverCount,
    recordsDigest: bytesToHex(sha256(records)),
  }
  const description = { ...fields, encodingId: encodingIdOf(fields) }
  const encodingId = hexToBytes(description.encodingId)
  return {
    description,
    symbol(server) {
      const start = checkInteger('server', server, 0, serverCount - 1) * valueBytes
      return tagSymbol({ encodingId, server, value: values.subarray(start, start + valueBytes) })
    },
  }
}

/**
 * Encodes a database of bits, as the paper does. Each server's symbol is one bit, stored in one byte.
 *
 * @param bits - Zeros and ones.
 * @param choice - The parameters of the subset code. Any that are left out are chosen.
 * @returns The description and every server's symbol.
 * @throws `INVALID_ARGUMENT` if an entry is not 0 or 1, or `choice` is invalid or too small for the bits.
 * @throws `INVALID_INPUT` if there are no bits.
 * @throws `LIMIT_EXCEEDED` if the encoding needs over 2^22 servers.
 */
export function encodeBits(bits: readonly number[] | Uint8Array, choice: SubsetChoice = {}): SubsetEncoding {
  if (!Array.isArray(bits) && !(bits instanceof Uint8Array))
    throw new PirError('INVALID_ARGUMENT', `bits must be an array or a Uint8Array, got ${show(bits)}`)
  const bad = bits.findIndex((bit) => bit !== 0 && bit !== 1)
  if (bad >= 0) throw new PirError('INVALID_ARGUMENT', `bit ${bad} must be 0 or 1, got ${show(bits[bad])}`)
  const shape: EncodingShape = { unit: 'bit', recordCount: bits.length, valueBytes: 1, lengthBytes: 0 }
  return encode(shape, choice, (target) => target.set(bits))
}

/**
 * Encodes a database of records. Each server's symbol is as long as the longest record, plus a length prefix if the
 * records differ in length.
 *
 * @param records - The records, of up to 16 MiB each.
 * @param choice - The parameters of the subset code. Any that are left out are chosen.
 * @returns The description and every server's symbol.
 * @throws `INVALID_ARGUMENT` if `records` is not an array of `Uint8Array`, or `choice` is invalid or too small for the
 *   records.
 * @throws `INVALID_INPUT` if there are no records.
 * @throws `LIMIT_EXCEEDED` if a record is too long, or the encoding needs over 2^22 servers or 2 GiB.
 */
export function encodeRecords(records: readonly Uint8Array[], choice: SubsetChoice = {}): SubsetEncoding {
  const { fill, ...sizes } = padRecords(records)
  return encode({ unit: 'record', recordCount: records.length, ...sizes }, choice, fill)
}

class LocalServer implements SymbolServer {
  constructor(private readonly symbol: Uint8Array) {}

  answer(): Uint8Array {
    return this.symbol.slice()
  }
}

/**
 * Creates all the servers of an encoding in this process. Each holds its own symbol and no reference to the encoding.
 *
 * @param encoding - The result of `encodeRecords` or `encodeBits`.
 * @returns The servers, in the order that `retrieve` expects.
 */
export function handOutSymbols(encoding: SubsetEncoding): SymbolServer[] {
  const length = encoding.description.serverCount
  return Array.from({ length }, (_, server) => new LocalServer(encoding.symbol(server)))
}

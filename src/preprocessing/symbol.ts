// A tagged symbol: the same bytes in a server's file, in its memory and in its answer.
//
//   "BPSY" | version (1) | encoding id (16) | server number (4) | value | checksum (8)
//
// The tag catches honest faults. A server that means to lie can compute the checksum too.
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { equalBytes, readUint, writeUint } from '../base/bytes.js'
import { PirError, type PirErrorCode, show } from '../base/errors.js'

const MAGIC = utf8ToBytes('BPSY')
const VERSION = 1
export const ID_BYTES = 16
const NUMBER_BYTES = 4
const CHECKSUM_BYTES = 8

const ID_AT = MAGIC.length + 1
const NUMBER_AT = ID_AT + ID_BYTES
const VALUE_AT = NUMBER_AT + NUMBER_BYTES
export const TAG_BYTES = VALUE_AT + CHECKSUM_BYTES

export interface SymbolFields {
  encodingId: Uint8Array
  server: number
  value: Uint8Array
}

/** One server of PIR with preprocessing, as a client sees it. */
export interface SymbolServer {
  /** The server's address, which is used only in error messages. */
  readonly url?: string
  /** Returns the server's tagged symbol. A request has no content, so there is no argument. */
  answer(): Uint8Array | Promise<Uint8Array>
}

function checksumOf(symbol: Uint8Array): Uint8Array {
  return sha256(symbol.subarray(0, -CHECKSUM_BYTES)).subarray(0, CHECKSUM_BYTES)
}

export function tagSymbol({ encodingId, server, value }: SymbolFields): Uint8Array {
  const symbol = new Uint8Array(TAG_BYTES + value.length)
  symbol.set(MAGIC)
  symbol[MAGIC.length] = VERSION
  symbol.set(encodingId, ID_AT)
  writeUint(symbol, NUMBER_AT, NUMBER_BYTES, server)
  symbol.set(value, VALUE_AT)
  symbol.set(checksumOf(symbol), VALUE_AT + value.length)
  return symbol
}

/** Checks a tagged symbol and splits it into its fields. The byte strings in the result are views of `symbol`. */
export function parseSymbol(symbol: Uint8Array, code: PirErrorCode, what: string): SymbolFields {
  if (!(symbol instanceof Uint8Array))
    throw new PirError('INVALID_ARGUMENT', `${what} must be a Uint8Array, got ${show(symbol)}`)
  if (!equalBytes(symbol.subarray(0, MAGIC.length), MAGIC))
    throw new PirError(code, `${what} is not a batchpir symbol`)
  if (symbol.length < TAG_BYTES) throw new PirError(code, `${what} is damaged: it is cut short`)
  if (symbol[MAGIC.length] !== VERSION) {
    throw new PirError(
      'UNSUPPORTED_VERSION',
      `${what} uses symbol format ${symbol[MAGIC.length]}, and this release reads ${VERSION}`,
    )
  }
  if (!equalBytes(symbol.subarray(-CHECKSUM_BYTES), checksumOf(symbol)))
    throw new PirError(code, `${what} is damaged: its checksum does not match`)
  return {
    encodingId: symbol.subarray(ID_AT, NUMBER_AT),
    server: readUint(symbol, NUMBER_AT, NUMBER_BYTES),
    value: symbol.subarray(VALUE_AT, -CHECKSUM_BYTES),
  }
}

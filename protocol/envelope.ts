// Every message is a MessagePack map that names the protocol's version.
import type * as v from 'valibot'
import type { Bytes } from '../src/base/bytes.js'
import { PirError, type PirErrorCode } from '../src/base/errors.js'
import { validate } from '../src/base/validation.js'
import { binaryHeaderOf, decode, encode } from './msgpack.js'

/**
 * Encodes a message with `protocol: 1`. Only a manifest can have a later protocol version, and `versions.ts` encodes
 * it.
 */
export function serializeMessage(fields: object): Bytes {
  return encode({ protocol: 1, ...fields })
}

export function parseMessage<T>(
  schema: v.GenericSchema<unknown, T>,
  message: Uint8Array,
  code: PirErrorCode,
  what: string,
  newest = 1,
): T {
  const value = decode(message, code, what)
  const isMap = typeof value === 'object' && value?.constructor === Object
  const { protocol, ...fields } = (isMap ? value : {}) as Record<string, unknown>
  if (typeof protocol !== 'number')
    throw new PirError(code, `${what} is malformed (it names no protocol version)`)
  if (!Number.isInteger(protocol) || protocol < 1 || protocol > newest) {
    throw new PirError(
      'UNSUPPORTED_VERSION',
      `${what} uses protocol ${protocol}, and this release speaks ${newest > 1 ? `1 to ${newest}` : 1}`,
    )
  }
  return validate(schema, fields, code, what)
}

/** Returns the exact length of a query or an answer that has a payload of this length. */
export function messageBytes(kind: 'query' | 'answer', shard: number, payloadBytes: number): number {
  const hash = new Uint8Array(32)
  const empty = serializeMessage({
    version: hash,
    shard,
    checksum: hash,
    payload: new Uint8Array(),
    ...(kind === 'answer' && { query: hash }),
  })
  // The empty payload's length field already takes one byte.
  const extraLengthBytes = binaryHeaderOf(payloadBytes).lengthBytes - 1
  return empty.length + extraLengthBytes + payloadBytes
}

// Every message is a MessagePack map that names the protocol's version.
import type * as v from 'valibot'
import { PirError, type PirErrorCode } from '../src/errors.js'
import { validate } from '../src/validation.js'
import { decode, encode } from './msgpack.js'

const PROTOCOL_VERSION = 1

export function sealEnvelope(fields: object): Uint8Array {
  return encode({ protocol: PROTOCOL_VERSION, ...fields })
}

export function openEnvelope<T>(
  schema: v.GenericSchema<unknown, T>,
  message: Uint8Array,
  code: PirErrorCode,
  what: string,
): T {
  const value = decode(message, code, what)
  const isMap = typeof value === 'object' && value?.constructor === Object
  const { protocol, ...fields } = (isMap ? value : {}) as Record<string, unknown>
  if (typeof protocol !== 'number')
    throw new PirError(code, `${what} is malformed (it names no protocol version)`)
  if (protocol !== PROTOCOL_VERSION) {
    throw new PirError(
      'UNSUPPORTED_VERSION',
      `${what} uses protocol ${protocol}, and this release speaks ${PROTOCOL_VERSION}`,
    )
  }
  return validate(schema, fields, code, what)
}

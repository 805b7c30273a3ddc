// PIR with preprocessing outside one process: the route of a symbol server, and the public description's file.
import { sha256 } from '@noble/hashes/sha2.js'
import * as v from 'valibot'
import { equalBytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import { bytes, validate } from '../src/base/validation.js'
import { checkDescription, type SubsetDescription } from '../src/preprocessing/description.js'
import { parseMessage, serializeMessage } from './envelope.js'
import { decode, encode } from './msgpack.js'
import { type RecordFormat, recordFormatSchema } from './record-format.js'

/** A GET with no body and no parameters. The response is the tagged symbol. */
export const SYMBOL_ROUTE = '/v1/symbol'
export const SYMBOL_CONTENT_TYPE = 'application/octet-stream'

export interface DescriptionFile {
  description: SubsetDescription
  format: RecordFormat
}

const envelopeSchema = v.strictObject({ subset: bytes(), checksum: bytes(32) })
const contentSchema = v.strictObject({ description: v.unknown(), format: recordFormatSchema })

export function encodeDescriptionFile({ description, format }: DescriptionFile): Uint8Array {
  const subset = encode({ description, format })
  return serializeMessage({ subset, checksum: sha256(subset) })
}

export function decodeDescriptionFile(file: Uint8Array): DescriptionFile {
  const code = 'INVALID_MANIFEST'
  const what = 'the description'
  const { subset, checksum } = parseMessage(envelopeSchema, file, code, what)
  if (!equalBytes(sha256(subset), checksum))
    throw new PirError(code, `${what} is damaged: its checksum does not match`)
  const { description, format } = validate(contentSchema, decode(subset, code, what), code, what)
  return { description: checkDescription(description), format }
}

// What a client knows about an encoding. It is public, and plain JSON data.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import { PirError } from '../base/errors.js'
import { MAX_RECORD_BYTES, MAX_RECORD_COUNT } from '../base/limits.js'
import { integer, validate } from '../base/validation.js'
import { countSetsUpTo } from '../codes/constructions/subset/sets.js'
import { MAX_SUBSET_SIZE, planPreprocessing } from './plan.js'
import { ID_BYTES } from './symbol.js'

/** The number of servers is limited because a retrieval may hold a list of nearly all of them in memory. */
export const MAX_SERVER_COUNT = 2 ** 22
const MAX_LENGTH_BYTES = 4

/** What a client must know about a subset encoding. It is public, plain JSON data. */
export interface SubsetDescription {
  /** Whether the database holds bits or records. A bit is retrieved as one byte, 0 or 1. */
  unit: 'bit' | 'record'
  /** The number of records or bits. */
  recordCount: number
  /** The number of elements, ℓ. */
  universeSize: number
  /** The number of elements in a record's set, w. */
  subsetSize: number
  /** The number of servers, each of which stores one symbol. */
  serverCount: number
  /** The size of a symbol without its tag. */
  valueBytes: number
  /** The size of the length prefix of each record, or 0 if all records are equally long. */
  lengthBytes: number
  /** SHA-256 of the padded records, in hexadecimal. */
  recordsDigest: string
  /** A hash of the description, in hexadecimal. Each symbol carries it, and so fits only one description. */
  encodingId: string
}

const DESCRIPTION_SCHEMA: v.GenericSchema<unknown, SubsetDescription> = v.object({
  unit: v.picklist(['bit', 'record']),
  recordCount: integer(1, MAX_RECORD_COUNT),
  universeSize: integer(1, MAX_SERVER_COUNT),
  subsetSize: integer(1, MAX_SUBSET_SIZE),
  serverCount: integer(2, MAX_SERVER_COUNT),
  valueBytes: integer(0, MAX_RECORD_BYTES + MAX_LENGTH_BYTES),
  lengthBytes: integer(0, MAX_LENGTH_BYTES),
  recordsDigest: v.string(),
  encodingId: v.string(),
})

export function encodingIdOf(fields: Omit<SubsetDescription, 'encodingId'>): string {
  const { unit, recordCount, universeSize, subsetSize, valueBytes, lengthBytes, recordsDigest } = fields
  const text = [unit, recordCount, universeSize, subsetSize, valueBytes, lengthBytes, recordsDigest].join(' ')
  return bytesToHex(sha256(utf8ToBytes(text)).subarray(0, ID_BYTES))
}

export function checkDescription(value: unknown): SubsetDescription {
  const description = validate(DESCRIPTION_SCHEMA, value, 'INVALID_MANIFEST', 'the description')
  const { recordCount, universeSize, subsetSize, serverCount, encodingId } = description
  if (encodingId !== encodingIdOf(description) || serverCount !== countSetsUpTo(universeSize, subsetSize)) {
    throw new PirError(
      'INVALID_MANIFEST',
      'the description is damaged: its fields do not match its encoding id',
    )
  }
  planPreprocessing(recordCount, {
    universeSize: description.universeSize,
    subsetSize: description.subsetSize,
  })
  return description
}

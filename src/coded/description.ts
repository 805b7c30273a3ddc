// What a client knows about coded storage. It is public, and plain JSON data, so a client needs no code of its own.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import { PirError } from '../base/errors.js'
import { MAX_RECORD_BYTES, MAX_RECORD_COUNT } from '../base/limits.js'
import { integer, validate } from '../base/validation.js'
import { ID_BYTES } from '../preprocessing/symbol.js'

/** The number of servers is limited because every retrieval queries all of them. */
export const MAX_CODED_SERVERS = 2 ** 12

/** What a client must know about coded storage. It is public, plain JSON data. */
export interface CodedDescription {
  /** The code's spec, for people to read. */
  code: string
  /** The number of records. */
  recordCount: number
  /** The size of a padded record, including its length prefix. */
  valueBytes: number
  /** The size of the length prefix of each record, or 0 if all records are equally long. */
  lengthBytes: number
  /** The number of columns in a part. Each part is a matrix of records, and a query selects among its columns. */
  columnCount: number
  /** The number of records in each column. */
  recordsPerColumn: number
  /** For each server, how many coded parts it holds. With most codes that is one. */
  partCounts: number[]
  /**
   * For each part of the data, its k disjoint recovery sets. A set lists the coded parts that XOR to that part, each as
   * a server and a position on that server.
   */
  recoveringSets: [server: number, position: number][][][]
  /** SHA-256 of the padded records, in hexadecimal. */
  recordsDigest: string
  /** A hash of the other fields, in hexadecimal. Each part carries it, and so fits only one description. */
  encodingId: string
}

const count = integer(1, MAX_RECORD_COUNT)
const FIELDS = {
  code: v.string(),
  recordCount: count,
  valueBytes: integer(0, MAX_RECORD_BYTES + 4),
  lengthBytes: integer(0, 4),
  columnCount: count,
  recordsPerColumn: count,
  partCounts: v.pipe(v.array(integer(0, MAX_RECORD_COUNT)), v.maxLength(MAX_CODED_SERVERS)),
  recoveringSets: v.array(
    v.pipe(
      v.array(v.array(v.tuple([integer(0, MAX_CODED_SERVERS), integer(0, MAX_RECORD_COUNT)]))),
      v.minLength(2),
    ),
  ),
  recordsDigest: v.string(),
}

export function codedIdOf(fields: Omit<CodedDescription, 'encodingId'>): string {
  const text = JSON.stringify(Object.keys(FIELDS).map((name) => fields[name as keyof typeof FIELDS]))
  return bytesToHex(sha256(utf8ToBytes(text)).subarray(0, ID_BYTES))
}

export function checkCodedDescription(value: unknown): CodedDescription {
  const description = validate(
    v.object({ ...FIELDS, encodingId: v.string() }),
    value,
    'INVALID_MANIFEST',
    'the description',
  )
  const { recordCount, columnCount, recordsPerColumn, partCounts, recoveringSets, encodingId } = description
  const isSound = (sets: CodedDescription['recoveringSets'][number]): boolean =>
    sets.length === recoveringSets[0].length &&
    sets.flat().every(([server, position]) => position < partCounts[server]) &&
    new Set(sets.flat().map(([server]) => server)).size === sets.flat().length
  if (
    encodingId === codedIdOf(description) &&
    recoveringSets.every(isSound) &&
    recordCount <= recoveringSets.length * columnCount * recordsPerColumn
  )
    return description
  throw new PirError(
    'INVALID_MANIFEST',
    'the description is damaged: its fields do not match each other, or its encoding id',
  )
}

export function sizesOf({
  columnCount,
  recordsPerColumn,
  valueBytes,
}: CodedDescription): Record<'selectorBytes' | 'columnBytes' | 'partBytes', number> {
  const columnBytes = recordsPerColumn * valueBytes
  return { selectorBytes: Math.ceil(columnCount / 8), columnBytes, partBytes: columnCount * columnBytes }
}

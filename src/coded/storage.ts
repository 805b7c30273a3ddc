// The server side of coded storage. The records are split into s parts, which take the role of the code's records, and
// each bucket of the code is a server. A query selects columns, and the answer is their XOR. That operation is linear,
// so the answers of a recovery set XOR to the answer that a server with the uncoded part would have given.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, hexToBytes } from '@noble/hashes/utils.js'
import { viewOf, xorInto } from '../base/bytes.js'
import { checkInteger, PirError } from '../base/errors.js'
import { checkCode, checkKind } from '../codes/checks.js'
import type { Code } from '../codes/code.js'
import { times } from '../math/range.js'
import { MAX_ENCODING_BYTES } from '../preprocessing/encode.js'
import { padRecords, valueIn } from '../preprocessing/servers.js'
import { parseSymbol, tagSymbol } from '../preprocessing/symbol.js'
import { subjectOf } from '../study/subject.js'
import {
  checkCodedDescription,
  type CodedDescription,
  codedIdOf,
  MAX_CODED_SERVERS,
  sizesOf,
} from './description.js'

/** A database that has been encoded with a PIR code. */
export interface CodedEncoding {
  /** The public description, which clients and servers need. */
  readonly description: CodedDescription
  /**
   * Computes what one server stores.
   *
   * @param server - The server's number, from 0.
   * @returns The server's coded part, with a tag.
   * @throws `INVALID_ARGUMENT` if there is no such server.
   */
  part(server: number): Uint8Array
}

/** One server of coded storage, as a client sees it. */
export interface CodedServer {
  /** The server's address, which is used only in error messages. */
  readonly url?: string
  /**
   * Delivers a query to the server, and returns its answer.
   *
   * @param query - The bytes that `retrieve` made for this server.
   */
  answer(query: Uint8Array): Uint8Array | Promise<Uint8Array>
}

function checkPirCode(code: Code): void {
  checkCode(code)
  checkKind(code, ['pir', 'multiset'], 'coded storage')
  const refuse = (fault: string): PirError => new PirError('INVALID_ARGUMENT', `${code.spec} ${fault}`)
  if (code.fieldBits > 1)
    throw refuse('is not binary; construct it with batchpir/codes, and pass it through binaryCode')
  if (code.batchSize < 2 || code.readsPerBucket > 1)
    throw refuse('does not give each record two or more recovery sets with no bucket in common')
  if (code.bucketCount > MAX_CODED_SERVERS)
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${code.spec} takes ${code.bucketCount} servers, and the limit is ${MAX_CODED_SERVERS}`,
    )
}

/**
 * Splits the records into parts and encodes the parts with a PIR code. Each bucket of the code becomes a server.
 *
 * @param records - The records, of up to 16 MiB each.
 * @param given - A binary PIR or multiset code, or the spec of one. It must give each of its records at least two
 *   disjoint recovery sets.
 * @returns The description and every server's part.
 * @throws `INVALID_ARGUMENT` if `records` is not an array of `Uint8Array`, or the code is invalid or unsuitable.
 * @throws `INVALID_INPUT` if there are no records.
 * @throws `LIMIT_EXCEEDED` if a record is too long, the padded records take over 2 GiB, or the code has over 4,096
 *   buckets.
 * @throws `UNPLANNABLE_BATCH` if the code's planner fails to find the recovery sets of a part.
 */
export function encodeRecords(records: readonly Uint8Array[], given: Code | string): CodedEncoding {
  const { valueBytes, lengthBytes, fill } = padRecords(records)
  if (records.length === 0) throw new PirError('INVALID_INPUT', 'there are no records')
  const code = typeof given === 'string' ? subjectOf(given) : given
  checkPirCode(code)
  // A query has one bit for each column, and an answer is one column. This column height makes their sizes about equal.
  const perPart = Math.ceil(records.length / code.recordCount)
  const recordsPerColumn = Math.max(1, Math.round(Math.sqrt(perPart / (8 * Math.max(1, valueBytes)))))
  const columnCount = Math.ceil(perPart / recordsPerColumn)
  const partBytes = columnCount * recordsPerColumn * valueBytes
  if (code.recordCount * partBytes > MAX_ENCODING_BYTES)
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the padded records take ${code.recordCount * partBytes} bytes, and the limit is ${MAX_ENCODING_BYTES}`,
    )
  const data = new Uint8Array(code.recordCount * partBytes)
  fill(data)
  const fields = {
    code: code.spec,
    recordCount: records.length,
    valueBytes,
    lengthBytes,
    columnCount,
    recordsPerColumn,
    partCounts: times(code.bucketCount, (bucket) => code.bucketSize(bucket)),
    recoveringSets: times(code.recordCount, (part) =>
      code
        .plan(times(code.batchSize, () => part))
        .map((reads) => reads.map(({ bucket, position }): [number, number] => [bucket, position])),
    ),
    recordsDigest: bytesToHex(sha256(data)),
  }
  const description = checkCodedDescription({ ...fields, encodingId: codedIdOf(fields) })
  return {
    description,
    part(server): Uint8Array {
      const count = fields.partCounts[checkInteger('server', server, 0, code.bucketCount - 1)]
      const value = new Uint8Array(count * partBytes)
      for (let position = 0; position < count; position++)
        for (const { record } of code.terms(server, position))
          xorInto(viewOf(value), position * partBytes, viewOf(data), record * partBytes, partBytes)
      return tagSymbol({ encodingId: hexToBytes(description.encodingId), server, value })
    },
  }
}

function serverOf(description: CodedDescription, part: Uint8Array): ReturnType<typeof loadPart> {
  const { encodingId, columnCount, partCounts } = description
  const { selectorBytes, columnBytes, partBytes } = sizesOf(description)
  const { server, value, ...tag } = parseSymbol(part, 'DAMAGED_DATABASE', 'the part')
  if (bytesToHex(tag.encodingId) !== encodingId || value.length !== partCounts[server] * partBytes)
    throw new PirError('VERSION_MISMATCH', 'the part is of another encoding')
  const stored = viewOf(new Uint8Array(value))
  return {
    answer(query): Uint8Array {
      const selector = valueIn(
        query,
        { encodingId, server, valueBytes: selectorBytes },
        'INVALID_REQUEST',
        `the query to server ${server}`,
      )
      // A server with several parts answers for all of them, because naming the wanted part would leak something about
      // the record.
      const sums = new Uint8Array(partCounts[server] * columnBytes)
      const target = viewOf(sums)
      for (let column = 0; column < columnCount; column++) {
        const isSelected = (selector[column >>> 3] >> (column & 7)) & 1
        if (!isSelected) continue
        for (let own = 0; own < partCounts[server]; own++)
          xorInto(target, own * columnBytes, stored, own * partBytes + column * columnBytes, columnBytes)
      }
      return tagSymbol({ encodingId: hexToBytes(encodingId), server, value: sums })
    },
  }
}

/**
 * Creates the server for one coded part. The part is checked and copied.
 *
 * @param description - The encoding's public description.
 * @param part - The result of `encoding.part(server)`.
 * @returns A server. Its `answer` throws `INVALID_REQUEST` for a query that is damaged or meant for another server, and
 *   `VERSION_MISMATCH` for a query of another encoding.
 * @throws `INVALID_ARGUMENT` if `part` is not a `Uint8Array`.
 * @throws `INVALID_MANIFEST` if the description is malformed or damaged.
 * @throws `DAMAGED_DATABASE` if the part is damaged.
 * @throws `VERSION_MISMATCH` if the part belongs to another encoding.
 * @throws `UNSUPPORTED_VERSION` if the part has a format that this release does not read.
 */
export function loadPart(
  description: CodedDescription,
  part: Uint8Array,
): {
  /**
   * Answers one query from the loaded part.
   *
   * @param query - The bytes that `retrieve` made for this server.
   */
  answer(query: Uint8Array): Uint8Array
} {
  return serverOf(checkCodedDescription(description), part)
}

/**
 * Creates all the servers of an encoding in this process. Each holds only its own part.
 *
 * @param encoding - The result of `encodeRecords`.
 * @returns The servers, in the order that `retrieve` expects.
 */
export function handOutParts(encoding: CodedEncoding): CodedServer[] {
  return encoding.description.partCounts.map((_, server) =>
    serverOf(encoding.description, encoding.part(server)),
  )
}

// The client of coded storage. It runs k-server XOR PIR (Chor, Goldreich, Kushilevitz, Sudan), with a recovery set of
// servers in the role of each of the k servers. The k queries are random, but XOR to the selector of the wanted column.
// Every server outside the sets gets a random query of its own, so each server sees one uniform query, whatever the
// record.
import { hexToBytes } from '@noble/hashes/utils.js'
import { type Bytes, readUint, viewOf, xorInto } from '../base/bytes.js'
import { checkInteger } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { range, times } from '../math/range.js'
import { askAll, checkServers, drawCoins, recordOf, type RetrieveOptions } from '../preprocessing/servers.js'
import { tagSymbol } from '../preprocessing/symbol.js'
import { checkCodedDescription, type CodedDescription, sizesOf } from './description.js'
import type { CodedServer } from './storage.js'

/**
 * Fetches one record by sending one query to every server. No single server learns which record it is.
 *
 * If a server fails, the others are still asked before the call fails. A `PirError` from a server's `answer` is passed
 * on unchanged.
 *
 * @param description - The encoding's public description.
 * @param servers - Every server, in the order of their numbers.
 * @param index - The index of the record, from 0.
 * @param options - A replacement for the source of randomness, for tests.
 * @returns The record.
 * @throws `INVALID_ARGUMENT` if the index, the number of servers or an option is wrong, or an answer is not a
 *   `Uint8Array`.
 * @throws `INVALID_MANIFEST` if the description is malformed or damaged.
 * @throws `INVALID_REQUEST` if a server refuses its query, as it does when the servers are listed out of order.
 * @throws `DECODING_FAILED` if an answer is damaged or comes from the wrong server, or the answers do not add up to a
 *   record.
 * @throws `VERSION_MISMATCH` if a server holds another encoding.
 * @throws `UNSUPPORTED_VERSION` if an answer has a format that this release does not read.
 * @throws `SERVER_ERROR` if a server's `answer` throws anything other than a `PirError`.
 * @example
 * ```ts
 * import { encodeRecords, handOutParts, retrieve } from 'batchpir/coded'
 *
 * const records = ['ant', 'bee', 'cat'].map((word) => new TextEncoder().encode(word))
 * const encoding = encodeRecords(records, 'subcube:l=2,d=1')
 * const record = await retrieve(encoding.description, handOutParts(encoding), 1)
 * console.log(new TextDecoder().decode(record)) // bee
 * ```
 */
export async function retrieve(
  description: CodedDescription,
  servers: readonly CodedServer[],
  index: number,
  options: RetrieveOptions = {},
): Promise<Bytes> {
  checkOptions('retrieve', options, { randomBytes: 'function' })
  const {
    recordCount,
    columnCount,
    recordsPerColumn,
    valueBytes,
    lengthBytes,
    partCounts,
    recoveringSets,
    encodingId,
  } = checkCodedDescription(description)
  checkInteger('index', index, 0, recordCount - 1)
  checkServers(servers, partCounts.length)
  const { selectorBytes, columnBytes } = sizesOf(description)
  const sets = [...recoveringSets[Math.floor(index / recordsPerColumn / columnCount)]]
  const column = Math.floor(index / recordsPerColumn) % columnCount

  // The random bytes are used in this order: k − 1 queries, k − 1 words to shuffle the sets, and a query for each
  // server, which is sent only if that server is in no set.
  const coins = drawCoins(
    (sets.length - 1) * (selectorBytes + 4) + servers.length * selectorBytes,
    options.randomBytes,
  )
  let used = 0
  const take = (length: number): Uint8Array => {
    const start = used
    used += length
    return coins.subarray(start, used)
  }
  const queries = times(sets.length - 1, () => take(selectorBytes))
  const last = new Uint8Array(selectorBytes)
  last[column >>> 3] = 1 << (column & 7)
  for (const query of queries) xorInto(viewOf(last), 0, viewOf(query), 0, selectorBytes)
  queries.push(last)
  // Shuffle the sets. The slight modulo bias leaks nothing, because every query is uniform.
  for (let i = 1; i < sets.length; i++) {
    const j = readUint(take(4), 0, 4) % (i + 1)
    const moved = sets[i]
    sets[i] = sets[j]
    sets[j] = moved
  }
  const selectors = servers.map(() => take(selectorBytes))
  for (const [i, set] of sets.entries()) {
    for (const [server] of set) selectors[server] = queries[i]
  }

  // The answers are combined only after all have arrived. That work depends on the record, so its timing must not
  // affect any request.
  const answers: Uint8Array[] = []
  await askAll(
    { servers, encodingId, valueBytes: (server) => partCounts[server] * columnBytes },
    range(servers.length),
    (one, server) =>
      one.answer(tagSymbol({ encodingId: hexToBytes(encodingId), server, value: selectors[server] })),
    (server, value) => {
      answers[server] = new Uint8Array(value)
    },
  )
  const sum = new Uint8Array(valueBytes)
  for (const [server, position] of sets.flat())
    xorInto(
      viewOf(sum),
      0,
      viewOf(answers[server]),
      position * columnBytes + (index % recordsPerColumn) * valueBytes,
      valueBytes,
    )
  return recordOf(sum, lengthBytes)
}

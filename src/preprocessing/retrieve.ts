// The client: the subset code's smooth decoder (Lemma 3.18). For the record's set T it draws a uniform direction
// T′ ⊆ T and XORs the symbols of the sets S with S ∩ T = T′. Whatever T is, one direction of the 2^w reaches a
// given server, so a server that sees only its own requests learns nothing.
import { type Bytes, viewOf, xorInto } from '../base/bytes.js'
import { checkInteger } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { indexOfSet, setsOfSpace, unrankSet } from '../codes/constructions/subset/sets.js'
import { checkDescription, type SubsetDescription } from './description.js'
import { askAll, checkServers, drawCoins, recordOf, type RetrieveOptions } from './servers.js'
import type { SymbolServer } from './symbol.js'

/** Chooses the servers to ask. Bit j of the random bytes puts element j of the record's set in the direction. */
function drawServers(description: SubsetDescription, index: number, options: RetrieveOptions): number[] {
  const { universeSize: l, subsetSize: w } = description
  const coins = drawCoins(Math.ceil(w / 8), options.randomBytes)
  const point = unrankSet(l, w, index)
  const direction = point.filter((_, j) => (coins[j >> 3] >> (j & 7)) & 1)
  return setsOfSpace(l, { point, direction }).map((set) => indexOfSet(l, set))
}

/**
 * Fetches one record by asking a random subset of the servers for their symbols. No single server learns which record
 * it is.
 *
 * If a server fails, the other chosen servers are still asked before the call fails. A `PirError` from a server's
 * `answer`, such as `NETWORK`, is passed on unchanged.
 *
 * @param description - The encoding's public description.
 * @param servers - Every server, in the order of their numbers.
 * @param index - The index of the record, from 0.
 * @param options - A replacement for the source of randomness, for tests.
 * @returns The record, or a bit as one byte.
 * @throws `INVALID_ARGUMENT` if the index, the number of servers or an option is wrong, or an answer is not a
 *   `Uint8Array`.
 * @throws `INVALID_MANIFEST` if the description is malformed or damaged.
 * @throws `DECODING_FAILED` if an answer is damaged or comes from the wrong server, or the answers do not add up to a
 *   record.
 * @throws `VERSION_MISMATCH` if a server holds another encoding.
 * @throws `UNSUPPORTED_VERSION` if an answer has a format that this release does not read.
 * @throws `SERVER_ERROR` if a server's `answer` throws anything other than a `PirError`.
 * @example
 * ```ts
 * import { encodeRecords, handOutSymbols, retrieve } from 'batchpir/preprocessing'
 *
 * const records = ['ant', 'bee', 'cat'].map((word) => new TextEncoder().encode(word))
 * const encoding = encodeRecords(records)
 * const record = await retrieve(encoding.description, handOutSymbols(encoding), 1)
 * console.log(new TextDecoder().decode(record)) // bee
 * ```
 */
export async function retrieve(
  description: SubsetDescription,
  servers: readonly SymbolServer[],
  index: number,
  options: RetrieveOptions = {},
): Promise<Bytes> {
  checkOptions('retrieve', options, { randomBytes: 'function' })
  const { recordCount, serverCount, valueBytes, lengthBytes, encodingId } = checkDescription(description)
  checkInteger('index', index, 0, recordCount - 1)
  checkServers(servers, serverCount)
  const sum = new Uint8Array(valueBytes)
  const sumView = viewOf(sum)
  await askAll(
    { servers, encodingId, valueBytes: () => valueBytes },
    drawServers(description, index, options),
    (server) => server.answer(),
    (_, value) => xorInto(sumView, 0, viewOf(value), 0, valueBytes),
  )
  return recordOf(sum, lengthBytes)
}

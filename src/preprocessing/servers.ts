// Helpers that PIR with preprocessing and coded storage share: padding records to one length, drawing randomness, and
// asking servers for tagged values.
import { hexToBytes } from '@noble/hashes/utils.js'
import { type Bytes, equalBytes, readUint, secureBytes, widthOf, writeUint } from '../base/bytes.js'
import { messageOf, PirError, type PirErrorCode, show } from '../base/errors.js'
import { checkRecord } from '../values/records.js'
import { parseSymbol } from './symbol.js'

const PARALLEL_REQUESTS = 64

/** The options of `retrieve`, in `batchpir/preprocessing` and in `batchpir/coded`. */
export interface RetrieveOptions {
  /**
   * Replaces the secure source of randomness, for tests. It is called once for each retrieval, and must return exactly
   * `length` bytes. A retrieval is private only if those bytes are uniform and secret.
   */
  randomBytes?: (length: number) => Uint8Array
}

export interface Padding {
  /** The size of a padded record: the longest record, plus the length prefix if there is one. */
  valueBytes: number
  /** The size of the length prefix, or 0 if all the records are equally long. */
  lengthBytes: number
  /** Writes the padded records one after another into `target`, which must be filled with zeros. */
  fill: (target: Uint8Array) => void
}

export function padRecords(records: readonly Uint8Array[]): Padding {
  const isArray: boolean = Array.isArray(records)
  if (!isArray) throw new PirError('INVALID_ARGUMENT', `records must be an array, got ${show(records)}`)
  const longest = Array.from(records, checkRecord).reduce((most, { length }) => Math.max(most, length), 0)
  const lengthBytes = records.every((record) => record.length === longest) ? 0 : widthOf(longest)
  const valueBytes = lengthBytes + longest
  const fill = (target: Uint8Array): void =>
    records.forEach((record, index) => {
      writeUint(target, index * valueBytes, lengthBytes, record.length)
      target.set(record, index * valueBytes + lengthBytes)
    })
  return { valueBytes, lengthBytes, fill }
}

export function recordOf(sum: Bytes, lengthBytes: number): Bytes {
  if (lengthBytes === 0) return sum
  const end = lengthBytes + readUint(sum, 0, lengthBytes)
  if (end > sum.length || sum.subarray(end).some((byte) => byte !== 0))
    throw new PirError('DECODING_FAILED', 'the symbols do not add up to a record')
  return sum.slice(lengthBytes, end)
}

export function drawCoins(length: number, randomBytes = secureBytes): Uint8Array {
  const coins = (randomBytes ?? secureBytes)(length)
  // A short result must be refused: the missing bytes would read as zeros, which would make the query predictable.
  if (coins instanceof Uint8Array && coins.length === length) return coins
  throw new PirError('INVALID_ARGUMENT', `randomBytes(${length}) must return a Uint8Array of that length`)
}

export function checkServers(servers: readonly unknown[], serverCount: number): void {
  if (servers?.length === serverCount) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `the encoding has ${serverCount} servers, got ${Array.isArray(servers) ? servers.length : show(servers)}`,
  )
}

/** Returns the value of a tagged symbol, after checking that it has the expected encoding, server and length. */
export function valueIn(
  tagged: Uint8Array,
  expected: { encodingId: string; server?: number; valueBytes: number },
  code: PirErrorCode,
  what: string,
): Uint8Array {
  const { encodingId, server, value } = parseSymbol(tagged, code, what)
  if (!equalBytes(encodingId, hexToBytes(expected.encodingId)) || value.length !== expected.valueBytes)
    throw new PirError('VERSION_MISMATCH', `${what} is a symbol of another encoding`)
  if (expected.server === undefined || server === expected.server) return value
  throw new PirError(code, `${what} is the symbol of server ${server}; are the servers listed in order?`)
}

/**
 * Asks every server in `waiting`, and then throws the first failure, if any. A failure stops no other request. If it
 * did, a server's chance of being asked would depend on the record.
 */
export async function askAll<Server extends { url?: string }>(
  {
    servers,
    encodingId,
    valueBytes,
  }: { servers: readonly Server[]; encodingId: string; valueBytes: (server: number) => number },
  waiting: number[],
  ask: (server: Server, number: number) => Uint8Array | Promise<Uint8Array>,
  take: (number: number, value: Uint8Array) => void,
): Promise<void> {
  let failure: PirError | undefined
  const work = async (): Promise<void> => {
    for (let server = waiting.pop(); server !== undefined; server = waiting.pop()) {
      const url = servers[server]?.url
      const name = url ? `server ${server} (${url})` : `server ${server}`
      try {
        const answer = await ask(servers[server], server)
        take(
          server,
          valueIn(
            answer,
            { encodingId, server, valueBytes: valueBytes(server) },
            'DECODING_FAILED',
            `the answer of ${name}`,
          ),
        )
      } catch (cause) {
        failure ??=
          cause instanceof PirError
            ? cause
            : new PirError('SERVER_ERROR', `${name} failed: ${messageOf(cause)}`, { cause })
      }
    }
  }
  await Promise.all(Array.from({ length: PARALLEL_REQUESTS }, work))
  if (failure) throw failure
}

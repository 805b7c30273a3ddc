// The client: the subset code's smooth decoder (Lemma 3.18). For the record's set T it draws a uniform direction
// T′ ⊆ T and XORs the symbols of the sets S with S ∩ T = T′. Whatever T is, one direction of the 2^w reaches a
// given server, so a server that sees only its own requests learns nothing.
import { hexToBytes } from '@noble/hashes/utils.js'
import { type Bytes, equalBytes, readUint, secureBytes, viewOf, xorInto } from '../base/bytes.js'
import { checkInteger, messageOf, PirError, show } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { indexOfSet, setsOfSpace, unrankSet } from '../codes/constructions/subset/sets.js'
import { checkDescription, type SubsetDescription } from './description.js'
import { openSymbol, type SymbolServer } from './symbol.js'

const PARALLEL_REQUESTS = 64

export interface RetrieveOptions {
  /** Replaces the secure source, for tests. Bit j of its bytes puts the record's element j in the direction. */
  randomBytes?: (length: number) => Uint8Array
}

function drawServers(description: SubsetDescription, index: number, options: RetrieveOptions): number[] {
  const { universeSize: l, subsetSize: w } = description
  const length = Math.ceil(w / 8)
  const coins = (options.randomBytes ?? secureBytes)(length)
  // Missing coins would read as zeros, and fix the direction.
  if (!(coins instanceof Uint8Array) || coins.length !== length)
    throw new PirError('INVALID_ARGUMENT', `randomBytes(${length}) must return a Uint8Array of that length`)
  const point = unrankSet(l, w, index)
  const direction = point.filter((_, j) => (coins[j >> 3] >> (j & 7)) & 1)
  return setsOfSpace(l, { point, direction }).map((set) => indexOfSet(l, set))
}

function nameOf(servers: readonly SymbolServer[], number: number): string {
  const url = servers[number]?.url
  return url ? `server ${number} (${url})` : `server ${number}`
}

function recordOf(sum: Bytes, lengthBytes: number): Bytes {
  if (lengthBytes === 0) return sum
  const end = lengthBytes + readUint(sum, 0, lengthBytes)
  if (end > sum.length || sum.subarray(end).some((byte) => byte !== 0))
    throw new PirError('DECODING_FAILED', 'the symbols do not add up to a record')
  return sum.slice(lengthBytes, end)
}

/** Fetches one record, or one bit as a byte. `servers` lists every server, in the order of their numbers. */
export async function retrieve(
  description: SubsetDescription,
  servers: readonly SymbolServer[],
  index: number,
  options: RetrieveOptions = {},
): Promise<Bytes> {
  checkOptions('retrieve', options, { randomBytes: 'function' })
  const { recordCount, serverCount, valueBytes, lengthBytes } = checkDescription(description)
  checkInteger('index', index, 0, recordCount - 1)
  if (servers?.length !== serverCount) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `the encoding has ${serverCount} servers, got ${Array.isArray(servers) ? servers.length : show(servers)}`,
    )
  }
  const encodingId = hexToBytes(description.encodingId)
  const sum = new Uint8Array(valueBytes)
  const sumView = viewOf(sum)

  const add = (number: number, answer: Uint8Array): void => {
    const what = `the answer of ${nameOf(servers, number)}`
    const symbol = openSymbol(answer, 'DECODING_FAILED', what)
    if (!equalBytes(symbol.encodingId, encodingId) || symbol.value.length !== valueBytes)
      throw new PirError('VERSION_MISMATCH', `${what} is a symbol of another encoding`)
    if (symbol.server !== number) {
      throw new PirError(
        'DECODING_FAILED',
        `${what} is the symbol of server ${symbol.server}; are the servers listed in order?`,
      )
    }
    xorInto(sumView, 0, viewOf(symbol.value), 0, valueBytes)
  }

  // A failure stops no other request. If it did, a server's chance of being asked would depend on the record.
  const waiting = drawServers(description, index, options)
  let failure: PirError | undefined
  const work = async (): Promise<void> => {
    for (let number = waiting.pop(); number !== undefined; number = waiting.pop()) {
      try {
        add(number, await servers[number].answer())
      } catch (cause) {
        failure ??=
          cause instanceof PirError
            ? cause
            : new PirError('SERVER_ERROR', `${nameOf(servers, number)} failed: ${messageOf(cause)}`, {
                cause,
              })
      }
    }
  }
  await Promise.all(Array.from({ length: PARALLEL_REQUESTS }, work))
  if (failure) throw failure
  return recordOf(sum, lengthBytes)
}

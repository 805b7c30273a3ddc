import { describe, expect, it, vi } from 'vitest'
import { setOfIndex, unrankSet } from '../../src/codes/constructions/subset/sets.js'
import {
  encodeBits,
  encodeRecords,
  handOutSymbols,
  planPreprocessing,
  retrieve,
} from '../../src/preprocessing/index.js'
import { parseSymbol } from '../../src/preprocessing/symbol.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { WIDE } from '../support/wide.js'

/** ℓ, w and a number of records: with and without padding, and with w past ℓ/2. */
const CODES = [
  [1, 1, 1],
  [5, 1, 5],
  [6, 2, 15],
  [7, 3, 30],
  [8, 4, 70],
  [6, 5, 6],
  [4, 4, 1],
  [10, 9, 3],
]
const sizes = (universeSize, subsetSize) => ({ universeSize, subsetSize })
const towards = (direction) => ({
  randomBytes: (length) => Uint8Array.from({ length }, (_, i) => direction >> (8 * i)),
})
const failure = (code, text) =>
  expect.objectContaining({ name: 'PirError', code, message: expect.stringContaining(text) })

function counted(servers) {
  const counts = servers.map(() => 0)
  return { counts, servers: servers.map((server, i) => ({ answer: () => (counts[i]++, server.answer()) })) }
}

describe('planning', () => {
  it('gives the costs of a chosen code, with padding as extra storage', () => {
    expect(planPreprocessing(13, sizes(6, 2))).toEqual({
      ...sizes(6, 2),
      recordCount: 13,
      serverCount: 22,
      extraSymbols: 9,
      expectedContacts: 5.5,
      maxContacts: 11,
    })
    expect(planPreprocessing(16, { subsetSize: 2 })).toMatchObject(sizes(7, 2))
    expect(planPreprocessing(16, { universeSize: 6 })).toMatchObject(sizes(6, 3))
  })

  it('makes storage and traffic fall from 10^3 to 10^6', () => {
    const plans = [1e3, 1e4, 1e5, 1e6].map((n) => planPreprocessing(n))
    for (const cost of ['extraSymbols', 'expectedContacts']) {
      const shares = [1, ...plans.map((plan) => plan[cost] / plan.recordCount)]
      for (const i of range(4)) expect(shares[i + 1]).toBeLessThan(shares[i])
    }
  })

  it('keeps extra storage below 1/(w−1) of any large database', () => {
    for (let n = 1000; n < 2 ** 31; n = Math.ceil(n * 1.01)) {
      const { extraSymbols, subsetSize } = planPreprocessing(n)
      expect(extraSymbols / n).toBeLessThan(1 / (subsetSize - 1))
    }
  })

  it('refuses what cannot be encoded', () => {
    expect(() => planPreprocessing(0)).toThrow(failure('INVALID_ARGUMENT', 'recordCount'))
    expect(() => planPreprocessing(16, sizes(6, 2))).toThrow(failure('INVALID_ARGUMENT', 'holds 15'))
    expect(() => planPreprocessing(1, sizes(1000, 30))).toThrow(failure('LIMIT_EXCEEDED', 'servers'))
    expect(() => encodeBits([1], sizes(100, 5))).toThrow(failure('LIMIT_EXCEEDED', 'symbols'))
    expect(() => encodeBits([0, 2])).toThrow(failure('INVALID_ARGUMENT', 'bit 1'))
    expect(() => encodeRecords([])).toThrow(failure('INVALID_INPUT', 'no records'))
    expect(() => encodeRecords(['text'])).toThrow(failure('INVALID_ARGUMENT', 'record 0'))
  })
})

describe.each(CODES)('the (%i,%i) code with %i records', (l, w, n) => {
  const records = randomRecords(n, 5)
  const encoding = encodeRecords(records, sizes(l, w))

  it('stores for each set the XOR of the records that contain it', () => {
    for (const server of range(encoding.description.serverCount)) {
      const above = records.filter((_, i) =>
        setOfIndex(l, server).every((e) => unrankSet(l, w, i).includes(e)),
      )
      const sum = above.reduce((sum, record) => sum.map((byte, i) => byte ^ record[i]), new Uint8Array(5))
      expect(parseSymbol(encoding.symbol(server), 'IO', 'it')).toMatchObject({ server, value: sum })
    }
  })

  it('decodes in all 2^w directions, exactly one of which asks each server', async () => {
    for (const index of range(n)) {
      const { servers, counts } = counted(handOutSymbols(encoding))
      for (const direction of range(2 ** w))
        expect(await retrieve(encoding.description, servers, index, towards(direction))).toEqual(
          records[index],
        )
      expect(counts).toEqual(counts.map(() => 1))
    }
  })
})

describe('retrieval', () => {
  it('returns records of different lengths exactly', async () => {
    const random = seededRandom('lengths')
    const mixed = [
      new Uint8Array(),
      new Uint8Array(3),
      Uint8Array.of(1, 0),
      ...[1, 255, 256, 300].map(random.bytes),
    ]
    for (const records of [mixed, [new Uint8Array(), new Uint8Array()]]) {
      const encoding = encodeRecords(records)
      const description = JSON.parse(JSON.stringify(encoding.description))
      const fetched = records.map((_, i) =>
        retrieve(description, handOutSymbols(encoding), i, { randomBytes: random.bytes }),
      )
      expect(hex(await Promise.all(fetched))).toEqual(hex(records))
    }
  })

  it('encodes and retrieves a million bits', WIDE, async () => {
    const random = seededRandom('million')
    const bits = random.bytes(1e6).map((byte) => byte & 1)
    const { description, symbol } = encodeBits(bits)
    const servers = range(description.serverCount).map((i) => ({ answer: () => symbol(i) }))
    for (const index of [0, 1e6 - 1, ...random.many(14, 1e6)])
      expect(await retrieve(description, servers, index, towards(3))).toEqual(Uint8Array.of(bits[index]))
  })

  const records = randomRecords(15, 4)
  const encoding = encodeRecords(records, sizes(6, 2))
  const { description } = encoding
  const withLast = (answer) => handOutSymbols(encoding).with(21, { answer })

  it('draws a fresh direction from the secure source', async () => {
    const source = vi.spyOn(crypto, 'getRandomValues')
    const { servers, counts } = counted(handOutSymbols(encoding))
    for (const direction of range(4)) {
      source.mockImplementationOnce((bytes) => bytes.fill(252 + direction))
      await retrieve(description, servers, 4)
    }
    source.mockRestore()
    expect(counts).toEqual(counts.map(() => 1))
  })

  it('refuses a symbol with any byte changed or missing', async () => {
    const symbol = encoding.symbol(21)
    for (const i of range(symbol.length)) {
      for (const damaged of [symbol.with(i, symbol[i] ^ 1), symbol.subarray(0, i)]) {
        const code = i === 4 && damaged.length > 4 ? 'UNSUPPORTED_VERSION' : 'DECODING_FAILED'
        await expect(
          retrieve(
            description,
            withLast(() => damaged),
            14,
            towards(3),
          ),
        ).rejects.toEqual(failure(code, 'server 21'))
      }
    }
  })

  it('refuses the symbol of another encoding or server', async () => {
    const other = encodeRecords(records.with(0, records[1]), sizes(6, 2))
    const fetchWith = (symbol) =>
      retrieve(
        description,
        withLast(() => symbol),
        14,
        towards(3),
      )
    await expect(fetchWith(other.symbol(21))).rejects.toEqual(failure('VERSION_MISMATCH', 'another encoding'))
    await expect(fetchWith(encoding.symbol(20))).rejects.toEqual(failure('DECODING_FAILED', 'of server 20'))
  })

  it('asks the same servers when they fail', async () => {
    const large = encodeBits([1], sizes(20, 2)).description
    const down = { answer: () => Promise.reject(new Error('down')) }
    const { servers, counts } = counted(new Array(large.serverCount).fill(down))
    for (const direction of range(4))
      await expect(retrieve(large, servers, 0, towards(direction))).rejects.toEqual(
        failure('SERVER_ERROR', 'down'),
      )
    expect(counts).toEqual(counts.map(() => 1))
  })

  it('asks nobody if an argument is wrong', async () => {
    const { servers, counts } = counted(handOutSymbols(encoding))
    await expect(retrieve(description, servers, 15)).rejects.toEqual(failure('INVALID_ARGUMENT', 'index'))
    await expect(retrieve(description, servers.slice(1), 0)).rejects.toEqual(
      failure('INVALID_ARGUMENT', '22 servers'),
    )
    await expect(retrieve(description, servers, 0, { randomBytes: () => new Uint8Array() })).rejects.toEqual(
      failure('INVALID_ARGUMENT', 'randomBytes'),
    )
    for (const change of [{ lengthBytes: 1 }, { serverCount: 21 }])
      await expect(retrieve({ ...description, ...change }, servers, 0)).rejects.toEqual(
        failure('INVALID_MANIFEST', 'damaged'),
      )
    expect(Math.max(...counts)).toBe(0)
  })
})

import { describe, expect, test } from 'vitest'
import { hadamardDoubleCode } from '../../src/codes/constructions/hadamard/double.js'
import { hadamardCode, hadamardExtendedCode } from '../../src/codes/constructions/hadamard/hadamard.js'
import { searchHadamardPlan } from '../../src/codes/constructions/hadamard/search.js'
import { decode, encode } from '../../src/codes/encoding.js'
import { allBatches, checkAllBatches } from '../support/codes.js'
import { hex, randomRecords, range, seededRandom, seedOf } from '../support/data.js'
import { checkSums, sampleSums } from '../support/functional.js'
import { failure, thrownBy } from '../support/servers.js'

const fullyExtended = ({ s }) => hadamardExtendedCode({ s, k: 2 ** (s - 1) })

/** Every sequence of masks, 0 included, as the planners depend on the order. */
function* allSequences(s, k) {
  for (let index = 0; index < 2 ** (s * k); index++) yield range(k).map((i) => (index >> (s * i)) % 2 ** s)
}

function* allMultisets(s, k) {
  for (const batch of allBatches(2 ** s - 1, k)) yield batch.map((value) => value + 1)
}

describe.each([
  ['hadamard', hadamardCode, 3, 4, 4],
  ['hadamard-extended', fullyExtended, 3, 3, 4],
  ['hadamard-double', hadamardDoubleCode, 2, 3, 2],
])('%s', (_, build, orderedUpTo, exhaustiveAt, mostReads) => {
  test('serves every small batch, of every length and in every order', () => {
    for (let s = 1; s <= orderedUpTo; s++) {
      const code = build({ s })
      for (let k = 0; k <= code.batchSize; k++) for (const batch of allSequences(s, k)) checkSums(code, batch)
    }
  })

  test(`serves every full batch at s = ${exhaustiveAt}`, () => {
    const code = build({ s: exhaustiveAt })
    for (const batch of allMultisets(exhaustiveAt, code.batchSize)) checkSums(code, batch)
  })

  test.each([
    [4, 400],
    [5, 200],
    [6, 50],
    [9, 3],
    [12, 1],
  ])('serves seeded batches at s = %i with few reads each', (s, rounds) => {
    const code = build({ s })
    const random = seededRandom(code.spec)
    const batches = range(rounds).flatMap(() => Object.values(sampleSums(s, code.batchSize, random)))
    const longest = batches.map((batch) => Math.max(...checkSums(code, batch).map((reads) => reads.length)))
    expect(Math.max(...longest)).toBeLessThanOrEqual(mostReads)
  })

  test('serves single records through plan', () => {
    expect(checkAllBatches(build({ s: 4 }))).toBeGreaterThanOrEqual(84)
  })

  test('decodes XORs of real bytes, and zeros for the mask 0', () => {
    const code = build({ s: 5 })
    const records = randomRecords(5, 7)
    const buckets = encode(code, records)
    const masks = [0, ...seededRandom('bytes').many(code.batchSize - 1, 32)]
    const decoded = code.planSums(masks).map((reads) => {
      const symbols = reads.map(({ bucket }) => buckets[bucket][0])
      return decode(code, reads, symbols, 7)
    })
    const xorOf = (mask) =>
      range(7).map((byte) => records.reduce((sum, record, i) => sum ^ (((mask >> i) & 1) * record[byte]), 0))
    expect(hex(decoded)).toEqual(hex(masks.map(xorOf)))
  })

  test('refuses what is not a batch', () => {
    const code = build({ s: 3 })
    const tooMany = range(code.batchSize + 1).map(() => 0)
    for (const batch of [[8], [-1], [1.5], ['1'], 7, tooMany])
      expect(thrownBy(() => code.planSums(batch))).toMatchObject(failure('INVALID_ARGUMENT'))
    expect(thrownBy(() => code.plan([3])).message).toContain('from 0 to 2, got 3')
  })
})

describe('parameters', () => {
  test('the Hadamard code serves one request more than Theorem 4(a)', () => {
    const codes = [3, 4, 5, 6, 7, 8].map((s) => hadamardCode({ s }))
    expect(codes.map((code) => code.batchSize)).toEqual([3, 6, 11, 22, 43, 86])
    expect(codes.map((code) => code.bucketCount)).toEqual([7, 15, 31, 63, 127, 255])
    expect(codes[3]).toMatchObject({ spec: 'hadamard:s=6', recordCount: 6 })
  })

  test('the extended code has one bucket fewer than Theorem 4(b), and serves every k', () => {
    for (let k = 1; k <= 32; k++) {
      const code = hadamardExtendedCode({ s: 6, k })
      expect(code.bucketCount).toBe(k <= 22 ? 63 : 64 + Math.ceil(((3 * k) / 32 - 2) * 16) - 2)
      for (const batch of Object.values(sampleSums(6, k, seededRandom(k)))) checkSums(code, batch)
    }
  })

  test('the extended planner does read its extra buckets', () => {
    const code = fullyExtended({ s: 4 })
    const random = seededRandom('extra')
    const reads = range(500).flatMap(() => code.planSums(sampleSums(4, 8, random).uniform).flat())
    expect(reads.some(({ bucket }) => bucket >= 15)).toBe(true)
  })

  test('the double code has the sizes of Theorem 4(c)', () => {
    expect(hadamardDoubleCode({ s: 6 })).toMatchObject({ recordCount: 6, batchSize: 64, bucketCount: 126 })
  })

  test.each([
    [hadamardCode, { s: 17 }, 'LIMIT_EXCEEDED', /is hadamard:s=16$/],
    [hadamardDoubleCode, { s: 1e14 }, 'LIMIT_EXCEEDED', /is hadamard-double:s=16$/],
    [hadamardExtendedCode, { s: 30, k: 1e6 }, 'LIMIT_EXCEEDED', /is hadamard-extended:s=16,k=32768$/],
    [hadamardExtendedCode, { s: 4, k: 9 }, 'INVALID_ARGUMENT', /s=4,k=8 or hadamard-extended:s=5,k=9$/],
    [hadamardExtendedCode, { s: 4, k: 1e14 }, 'INVALID_ARGUMENT', /is hadamard-extended:s=4,k=8$/],
    [hadamardExtendedCode, { s: 4, k: 0 }, 'INVALID_ARGUMENT', /^k must be an integer from 1/],
    [hadamardCode, { s: 0 }, 'INVALID_ARGUMENT', /^s must be an integer from 1/],
    [hadamardDoubleCode, { s: 2.5 }, 'INVALID_ARGUMENT', /^s must be an integer from 1/],
  ])('%o refuses %j', (build, parameters, code, message) => {
    expect(thrownBy(() => build(parameters))).toMatchObject({ code, message: expect.stringMatching(message) })
  })
})

describe('the search for the conjectured batch size', () => {
  const checkSearch = (s, batch) =>
    checkSums(hadamardCode({ s }), batch, searchHadamardPlan(batch, { s }) ?? [])

  test.each([1, 2, 3])('plans every batch at s = %i', (s) => {
    for (let k = 0; k <= 2 ** (s - 1); k++) for (const batch of allSequences(s, k)) checkSearch(s, batch)
  })

  test.each([
    [4, 200],
    [6, 20],
    [11, 1],
  ])('plans seeded batches at s = %i', (s, rounds) => {
    const random = seededRandom(s)
    for (let round = 0; round < rounds; round++)
      for (const batch of Object.values(sampleSums(s, 2 ** (s - 1), random))) checkSearch(s, batch)
  })

  test('gives up when its steps run out', () => {
    const batch = range(8).map(() => 5)
    expect(searchHadamardPlan(batch, { s: 4, maxSteps: 6 })).toBeUndefined()
    expect(searchHadamardPlan(batch, { s: 4, maxSteps: 7 })).toHaveLength(8)
  })

  test('depends on its seed, and on nothing else', () => {
    const batch = sampleSums(7, 64, seededRandom('seed')).uniform
    const [first, again, other] = ['a', 'a', 'b'].map((label) =>
      searchHadamardPlan(batch, { s: 7, seed: seedOf(label) }),
    )
    expect(again).toEqual(first)
    expect(other).not.toEqual(first)
  })

  test.each([
    [[1, 1, 1, 1, 1], { s: 3 }],
    [[8], { s: 3 }],
    [[1], { s: 3, maxSteps: Infinity }],
    [[1], { s: 3, seed: 'seed' }],
    [[1], {}],
  ])('refuses %j with %o', (batch, options) => {
    expect(thrownBy(() => searchHadamardPlan(batch, options))).toMatchObject(failure('INVALID_ARGUMENT'))
  })
})

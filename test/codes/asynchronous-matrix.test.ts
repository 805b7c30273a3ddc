import { describe, expect, test } from 'vitest'
import {
  asynchronousEdgesCode,
  asynchronousPairsCode,
} from '../../src/codes/constructions/graphs/complete.js'
import { asynchronousGraphCode, asynchronousGridCode } from '../../src/codes/constructions/graphs/lines.js'
import { asynchronousChainCode, asynchronousSimplexCode } from '../../src/codes/constructions/two-reads.js'
import { verifyAsynchronous, verifyGenerator } from '../../src/codes/verify/generator.js'
import { allBatches } from '../support/codes.js'
import { range, seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { RELEASE, WIDE } from '../support/wide.js'

const parse = (text) => text.split(' ').map((row) => [...row].map(Number))

function matrixOf(code) {
  const matrix = range(code.recordCount).map(() => range(code.bucketCount).fill(0))
  for (const bucket of range(code.bucketCount))
    for (const { record } of code.terms(bucket, 0)) matrix[record][bucket] = 1
  return matrix
}

function largest(verify, matrix) {
  let size = 0
  while (verify(matrix, size + 1).holds) size++
  return size
}

describe('the largest batch, and the most requests in flight', () => {
  test.each([
    ['Example III.1', parse('10001010 01001001 00100110 00010101'), 3, 2],
    ['Example III.2', parse('1001101 0101011 0010111'), 4, 2],
    ['Example III.3, of length 3', parse('101 011'), 2, 1],
    ['Example III.3, of length 4', parse('1100 0011'), 2, 2],
    ['Lemma VII.2, k = 2', parse('110 011'), 2, 1],
    ...range(8).map((i) => [
      `Lemma VII.2, k = ${i + 3}`,
      matrixOf(asynchronousChainCode({ k: i + 3 })),
      2,
      2,
    ]),
    ...[2, 3, 4].map((s) => [`Example VII.1, side ${s}`, matrixOf(asynchronousGridCode({ s })), 3, 2]),
    ...[3, 4, 5, 6, 7].map((m) => [`Example VII.2, m = ${m}`, matrixOf(asynchronousEdgesCode({ m })), 3, 2]),
    ...[2, 3, 4, 5].map((k) => [
      `Proposition VIII.2, k = ${k}`,
      matrixOf(asynchronousPairsCode({ k })),
      k,
      k - 1,
    ]),
  ])('%s', (_, matrix, batchSize, inFlight) => {
    expect([largest(verifyGenerator, matrix), largest(verifyAsynchronous, matrix)]).toEqual([
      batchSize,
      inFlight,
    ])
  })

  test('the simplex code of length 15 serves batches of 8, and 4 in flight but not 6', () => {
    const matrix = matrixOf(asynchronousSimplexCode({ k: 4 }))
    expect(largest(verifyGenerator, matrix)).toBe(8)
    expect([4, 6].map((t) => verifyAsynchronous(matrix, t).holds)).toEqual([true, false])
  })
})

describe('against the definitions, followed literally', () => {
  /** Every set of columns that sums to a record, minimal or not. */
  function setsOf(matrix) {
    const sumOf = (mask) => matrix.map((row) => row.filter((entry, j) => entry && (mask >> j) & 1).length % 2)
    const masks = range(2 ** matrix[0].length)
    return matrix.map((_, i) => masks.filter((mask) => sumOf(mask).every((bit, row) => bit === +(row === i))))
  }
  const serves = (sets, [record, ...rest], busy = 0) =>
    record === undefined || sets[record].some((set) => !(set & busy) && serves(sets, rest, busy | set))

  function isAsynchronous(sets, t) {
    const keyOf = (state) => String(state.toSorted((a, b) => a - b))
    const family = new Map([['', []]])
    for (const state of family.values()) {
      if (state.length === t) continue
      for (const set of sets.flat())
        if (state.every((other) => !(other & set))) family.set(keyOf([...state, set]), [...state, set])
    }
    for (let size = -1; size !== family.size;) {
      size = family.size
      for (const [key, state] of family) {
        const releases = state.every((_, i) => family.has(keyOf(state.toSpliced(i, 1))))
        const grows = (options) => options.some((set) => family.has(keyOf([...state, set])))
        if (!releases || (state.length < t && !sets.every(grows))) family.delete(key)
      }
    }
    return family.has('')
  }

  test('random matrices get the same verdicts', WIDE, () => {
    const random = seededRandom('matrices')
    const outcomes = new Set()
    for (let round = 0; round < 200; round++) {
      const [k, n, t] = [2 + random.below(3), 5 + random.below(4), 2 + random.below(2)]
      const matrix = range(k).map(() => random.many(n, 2))
      const sets = setsOf(matrix)
      const { holds, failingBatch } = verifyGenerator(matrix, t)
      expect(holds).toBe([...allBatches(k, t)].every((batch) => serves(sets, batch)))
      if (!holds) expect([failingBatch.length, serves(sets, failingBatch)]).toEqual([t, false])
      const asynchronous = verifyAsynchronous(matrix, t).holds
      expect(asynchronous).toBe(isAsynchronous(sets, t))
      outcomes.add(`${holds} ${asynchronous}`)
    }
    expect([...outcomes].sort()).toEqual(['false false', 'true false', 'true true'])
  })
})

describe('verdicts', () => {
  test('say what was checked', () => {
    const simplex = parse('1001101 0101011 0010111')
    expect(verifyGenerator(simplex, 4)).toEqual({
      holds: true,
      exhaustive: true,
      method: 'all 15 batches of 4',
    })
    const fault = expect.stringContaining('arrivals and releases')
    expect(verifyAsynchronous(simplex, 4)).toMatchObject({ holds: false, exhaustive: true, fault })
  })

  test('give a batch that fails although each row is heavy enough', () => {
    expect(verifyGenerator(parse('1110 0111'), 3)).toMatchObject({ holds: false, failingBatch: [0, 0, 0] })
  })

  test.each([verifyGenerator, verifyAsynchronous])('name a record that cannot be read at all', (verify) => {
    const fault = 'no sum of servers gives record 1'
    expect(verify(parse('1100 0011 0011'), 2)).toMatchObject({ holds: false, failingBatch: [1, 1], fault })
  })

  test('come from a sample when there are many batches', WIDE, () => {
    const matrix = matrixOf(asynchronousGraphCode({ t: 3, s: 4 }))
    expect(verifyGenerator(matrix, 4)).toMatchObject({ holds: true, exhaustive: false })
    // Two copies each and three shared parities give rows of weight 5, but only two of the parities can be used at once.
    const weak = range(20).map((i) => [...range(40).map((j) => +(j % 20 === i)), 1, 1, 1])
    expect(verifyGenerator(weak, 5)).toMatchObject({ holds: false, exhaustive: false })
  })
})

describe.each([verifyGenerator, verifyAsynchronous])('%o', (verify) => {
  test('refuses what is not a binary matrix and a batch size', () => {
    const matrices = [
      undefined,
      '101',
      [],
      [[]],
      [1, 0],
      [[1, 0], [1]],
      [[1], null],
      [[1, 2]],
      [['1']],
      [Array(2)],
    ]
    for (const matrix of matrices)
      expect(thrownBy(() => verify(matrix, 1))).toMatchObject(failure('INVALID_ARGUMENT'))
    for (const size of [0, 1.5, '2', 1e9])
      expect(thrownBy(() => verify([[1]], size))).toMatchObject(failure('INVALID_ARGUMENT'))
  })

  test('refuses a matrix that is too large', () => {
    for (const matrix of [[range(129).fill(1)], range(65).map(() => [1])])
      expect(thrownBy(() => verify(matrix, 1))).toMatchObject(failure('LIMIT_EXCEEDED'))
  })
})

test('too many states are refused before the search', () => {
  const error = thrownBy(() => verifyAsynchronous([range(40).fill(1)], 30))
  expect(error).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringContaining('states to search'),
  })
})

test('a search that would not end runs out of steps', RELEASE, () => {
  const random = seededRandom('dense')
  const dense = range(40).map(() => random.many(100, 2))
  const error = thrownBy(() => verifyGenerator(dense, 2))
  expect(error).toMatchObject({ code: 'LIMIT_EXCEEDED', message: expect.stringContaining('steps') })
})

import { describe, expect, test } from 'vitest'
import {
  combinatorialStorageBound,
  optimalCombinatorialStorage,
  uniformRecordBound,
} from '../../src/codes/bounds/combinatorial.js'
import { symbolCount } from '../../src/codes/checks.js'
import { DESIGN_ENTRIES, designCode, designOf } from '../../src/codes/constructions/designs/designs.js'
import { verifyCode } from '../../src/codes/verify/code.js'
import { verifyIncidence, verifySetSystem } from '../../src/codes/verify/incidence.js'
import { isPrimePower } from '../../src/math/field.js'
import { allBatches, checkAllBatches, checkPlan, checkRoundTrip, sampleBatches } from '../support/codes.js'
import { range, seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const NAMES = Object.keys(DESIGN_ENTRIES)
const ORDERS = range(33).filter((q) => q >= 3 && isPrimePower(q))
const sizes = (recordCount, batchSize, bucketCount) => ({ recordCount, batchSize, bucketCount })
const spread = (bucketsOf, records) => new Set(records.flatMap((record) => bucketsOf[record])).size

describe('Constructions I to V', () => {
  test.each([
    [3, '11,24,5,6 12,36,9,9 9,18,5,6 9,18,5,6 6,12,5,5'],
    [4, '19,60,11,12 20,80,16,16 16,48,11,12 17,51,11,12 13,39,11,11'],
    [5, '29,120,19,20 30,150,25,25 25,100,19,20 27,108,19,20 22,88,19,19'],
    [7, '55,336,41,42 56,392,49,49 49,294,41,42 53,318,41,42 46,276,41,41'],
  ])('have the known (n, N, k, m) for q = %i', (q, row) => {
    const codes = NAMES.map((name) => designCode(name, { q }))
    const found = codes.map((code) => [code.recordCount, symbolCount(code), code.batchSize, code.bucketCount])
    expect(found.join(' ')).toBe(row)
  })

  test.each([3, 4, 5, 7, 8, 9])('serve k and not k+1 for q = %i', (q) => {
    for (const name of NAMES) {
      const { system, batchSize } = designOf(name, q)
      expect(verifySetSystem(system, batchSize)).toMatchObject({ holds: true, exhaustive: true })
      const { failingBatch } = verifySetSystem(system, batchSize + 1)
      expect(new Set(failingBatch).size).toBe(batchSize + 1)
      expect(spread(system.bucketsOf, failingBatch)).toBe(batchSize)
    }
  })

  test.each(NAMES)('%s plans every batch for q = 3, and returns real bytes', (name) => {
    expect(checkAllBatches(designCode(name, { q: 3 }))).toBeGreaterThan(5)
    const code = designCode(name, { q: 4 })
    checkRoundTrip(code, sampleBatches(code, seededRandom(name)), 5)
  })

  test.each(NAMES)('%s plans full batches for every q up to 32', (name) => {
    for (const q of ORDERS) {
      const code = designCode(name, { q })
      for (const batch of sampleBatches(code, seededRandom(q))) checkPlan(code, batch)
    }
  })

  test.each([8, 9, 16, 25, 27])('any two points of the plane of order %i are on one line', (q) => {
    const pairs = new Uint8Array(q ** 4)
    for (const line of designOf('affine-plane', q).system.bucketsOf)
      for (const a of line) for (const b of line) if (a !== b) pairs[a * q * q + b]++
    expect(pairs.filter((count) => count === 1).length).toBe(q ** 4 - q ** 2)
  })

  test('refuse other orders with the nearest, and repeated requests', () => {
    const refusal = (q) => thrownBy(() => designCode('transversal', { q }))
    expect(refusal(6)).toMatchObject(failure('INVALID_ARGUMENT', /5 and 7/))
    expect(refusal(2)).toMatchObject(failure('INVALID_ARGUMENT', /nearest is 3/))
    expect(refusal(1e14)).toMatchObject(failure('LIMIT_EXCEEDED', /transversal:q=64/))
    const code = designCode('affine-plane', { q: 3 })
    expect(thrownBy(() => code.plan([1, 1]))).toMatchObject(failure('INVALID_ARGUMENT', /distinct/))
  })
})

describe('bounds', () => {
  test.each(ORDERS)('are met or missed as the theorems say for q = %i', (q) => {
    const [first, ...uniform] = NAMES.map((name) => designCode(name, { q }))
    expect(combinatorialStorageBound(first)).toBe(q ** 3 - q)
    const gaps = uniform.map(
      (code) =>
        Number(uniformRecordBound({ ...code, copies: symbolCount(code) / code.recordCount })) -
        code.recordCount,
    )
    expect(gaps).toEqual([0, q - 2, 1, 0])
  })

  test('give the known values of N(n, k, m)', () => {
    const row = (k, m) => range(13 - m).map((i) => optimalCombinatorialStorage(sizes(m + i, k, m)))
    expect(row(4, 5).slice(0, 3)).toEqual([5, 9, 12])
    expect(row(4, 5).slice(3)).toEqual([undefined, undefined, 20, 24, 27])
    expect(row(5, 6).slice(0, 3)).toEqual([6, 11, 14])
    expect(optimalCombinatorialStorage(sizes(9, 3, 3))).toBe(21)
    expect(optimalCombinatorialStorage(sizes(31, 4, 5))).toBe(94)
    expect(optimalCombinatorialStorage(sizes(12, 3, 10))).toBe(15)
    expect(combinatorialStorageBound(sizes(6, 4, 5))).toBe(8)
  })

  test('bound (1) stays at or below the true optimum', () => {
    const optima = [
      [4, 5, [5, 9, 12, 15, 18, 20, 24, 27]],
      [5, 6, [6, 11, 14, 18, 21, 24, 28]],
    ]
    for (const [k, m, row] of optima)
      row.forEach((N, i) => expect(combinatorialStorageBound(sizes(m + i, k, m))).toBeLessThanOrEqual(N))
  })

  test('the table agrees with a search of every small layout', () => {
    for (const [m, most] of [
      [2, 6],
      [3, 8],
      [4, 6],
    ]) {
      const weight = (mask) => mask.toString(2).replaceAll('0', '').length
      for (let n = m; n <= most; n++) {
        const least = range(m + 1).map(() => Infinity)
        for (const choice of allBatches(2 ** m - 1, n)) {
          const masks = choice.map((mask) => mask + 1)
          const N = masks.reduce((sum, mask) => sum + weight(mask), 0)
          const crowded = range(2 ** m).filter(
            (set) => masks.filter((mask) => (mask & ~set) === 0).length > weight(set),
          )
          for (let k = Math.min(m, ...crowded.map(weight)); k >= 1; k--) least[k] = Math.min(least[k], N)
        }
        for (let k = 1; k <= m; k++) {
          expect(optimalCombinatorialStorage(sizes(n, k, m))).toBe(least[k])
          expect(combinatorialStorageBound(sizes(n, k, m))).toBeLessThanOrEqual(least[k])
        }
      }
    }
  })

  test('refuse sizes that no code has', () => {
    expect(thrownBy(() => combinatorialStorageBound(sizes(9, 5, 4)))).toMatchObject(
      failure('INVALID_ARGUMENT', /1 to 4/),
    )
    expect(thrownBy(() => uniformRecordBound({ batchSize: 3, bucketCount: 5, copies: 3 }))).toMatchObject(
      failure('INVALID_ARGUMENT', /copies/),
    )
  })
})

describe("Hall's condition", () => {
  test('agrees with its definition on random matrices, and names a violating set', () => {
    const random = seededRandom('hall')
    const outcomes = new Set()
    for (let trial = 0; trial < 400; trial++) {
      const [m, n] = [1 + random.below(7), 1 + random.below(9)]
      const k = 1 + random.below(n)
      const matrix = range(m).map(() => random.many(n, 2))
      const bucketsOf = range(n).map((record) => range(m).filter((bucket) => matrix[bucket][record]))
      const holds = range(k).every((r) =>
        [...allBatches(n, r + 1, 'distinct')].every((batch) => spread(bucketsOf, batch) > r),
      )
      const verdict = verifyIncidence(matrix, k)
      expect(verdict).toMatchObject({ holds, exhaustive: true })
      outcomes.add(`${holds} ${/batches|sets|count/.exec(verdict.method)}`)
      if (holds) continue
      expect(verdict.failingBatch.length).toBeLessThanOrEqual(k)
      expect(spread(bucketsOf, verdict.failingBatch)).toBeLessThan(new Set(verdict.failingBatch).size)
    }
    expect(outcomes.size).toBe(5)
  })

  test('samples a large layout, says so, and finds a planted crowd', WIDE, () => {
    expect(verifyCode(designCode('transversal', { q: 13 }))).toMatchObject({ holds: true, exhaustive: false })
    const random = seededRandom('crowd')
    const bucketsOf = range(300).map((i) => (i % 75 === 7 ? [5, 50, 150] : random.distinct(5, 200)))
    expect(verifySetSystem({ bucketCount: 200, bucketsOf }, 20)).toMatchObject({
      exhaustive: false,
      failingBatch: [7, 82, 157, 232],
    })
  })

  test.each([
    [[], 1],
    [[[]], 1],
    [[[1, 0], [1]], 1],
    [[[1, 2]], 1],
    [[[1, 1]], 3],
    ['11', 1],
  ])('refuses the matrix %j with k = %i', (matrix, k) =>
    expect(thrownBy(() => verifyIncidence(matrix, k))).toMatchObject(failure('INVALID_ARGUMENT')),
  )
})

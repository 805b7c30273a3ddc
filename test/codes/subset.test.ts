import { describe, expect, test } from 'vitest'
import { meetingChance } from '../../src/codes/constructions/subset/randomized.js'
import {
  countSetsUpTo,
  indexOfSet,
  rankSet,
  setOfIndex,
  setsOfSpace,
  spacesMeet,
  unrankSet,
} from '../../src/codes/constructions/subset/sets.js'
import { randomizedSubsetCode, subsetCode } from '../../src/codes/index.js'
import { binomial } from '../../src/math/counting.js'
import { allBatches, checkAllBatches, checkPlan, sampleBatches } from '../support/codes.js'
import { range, seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

const spacesOf = (point) =>
  range(2 ** point.length).map((mask) => ({ point, direction: point.filter((_, i) => (mask >> i) & 1) }))
const bucketsOf = (l, space) => setsOfSpace(l, space).map((set) => indexOfSet(l, set))
const maskOf = (l, space) => bucketsOf(l, space).reduce((mask, bucket) => mask | (1n << BigInt(bucket)), 0n)

describe('sets', () => {
  test('are numbered by size and then colexicographically', () => {
    const sets = range(countSetsUpTo(4, 2)).map((index) => setOfIndex(4, index).join(''))
    expect(sets).toEqual(['', '0', '1', '2', '3', '01', '02', '12', '03', '13', '23'])
  })

  test.each([
    [5792, 2],
    [465, 3],
    [24, 23],
    [25, 12],
  ])('of l = %i, w = %i rank and unrank without a table', (l, w) => {
    const m = countSetsUpTo(l, w)
    expect(Math.log2(m)).toBeCloseTo(24, 1)
    for (const index of [0, m - 1, ...seededRandom(l).many(300, m)]) {
      const set = setOfIndex(l, index)
      expect(set.every((element, i) => element < (set[i + 1] ?? l))).toBe(true)
      expect(indexOfSet(l, set)).toBe(index)
    }
    expect(rankSet(range(w).map((i) => l - w + i))).toBe(binomial(l, w) - 1)
  })

  test("a point's spaces tile the buckets, and each sums to its record", () => {
    const code = subsetCode({ l: 7, w: 3 })
    for (const record of range(code.recordCount)) {
      const spaces = spacesOf(unrankSet(7, 3, record)).map((space) => bucketsOf(7, space))
      expect(spaces.flat().sort((a, b) => a - b)).toEqual(range(code.bucketCount))
      const plan = spaces.map((buckets) => buckets.map((bucket) => ({ bucket, position: 0, coefficient: 1 })))
      checkPlan(code, Array(8).fill(record), plan)
    }
  })

  test('spaces are said to meet exactly when they share a set', () => {
    const spaces = range(20).flatMap((record) => spacesOf(unrankSet(6, 3, record)))
    const masks = spaces.map((space) => maskOf(6, space))
    spaces.forEach((a, i) =>
      expect(spaces.map((b) => spacesMeet(a, b))).toEqual(masks.map((mask) => (mask & masks[i]) !== 0n)),
    )
  })
})

describe.each([
  [4, 1, 4, 5, 2],
  [4, 2, 6, 11, 3],
  [5, 2, 10, 16, 3],
  [6, 2, 15, 22, 3],
  [5, 3, 10, 26, 7],
  [6, 3, 20, 42, 6],
])('l = %i, w = %i', (l, w, n, m, trueBatchSize) => {
  test('serves every multiset of w+1', () => {
    const code = subsetCode({ l, w })
    expect(code).toMatchObject({ recordCount: n, bucketCount: m, batchSize: w + 1 })
    expect(checkAllBatches(code)).toBe(binomial(n + w, w + 1))
  })

  test(`has disjoint spaces for every multiset of ${trueBatchSize}, and no more`, () => {
    const options = range(n).map((record) =>
      spacesOf(unrankSet(l, w, record))
        .reverse()
        .map((space) => maskOf(l, space)),
    )
    // Repeats take their spaces in order, since exchanging them changes nothing.
    const fits = (batch, i, used, previous) =>
      i === batch.length ||
      options[batch[i]].some(
        (mask, choice) =>
          (batch[i] !== batch[i - 1] || choice > previous) &&
          !(mask & used) &&
          fits(batch, i + 1, used | mask, choice),
      )
    // All records are alike, so every batch may be taken to contain the first.
    const servesAll = (k) => {
      for (const batch of allBatches(n, k, 'multiset', [0])) if (!fits(batch, 0, 0n, -1)) return false
      return true
    }
    expect([servesAll(trueBatchSize), servesAll(trueBatchSize + 1)]).toEqual([true, false])
  })
})

test.each([
  [12, 5],
  [10, 9],
  [40, 3],
  [1400, 2],
])('l = %i, w = %i serves seeded batches, close together or not', (l, w) => {
  const code = subsetCode({ l, w })
  const random = seededRandom(code.spec)
  for (const batch of sampleBatches(code, random)) checkPlan(code, batch)
  // The first records are the sets of the first few elements, which block each other most.
  for (let trial = 0; trial < 50; trial++) checkPlan(code, random.many(w + 1, 2 + random.below(w)))
})

describe('the randomised planner', () => {
  const codeOf = (options) => randomizedSubsetCode({ randomBytes: seededRandom('coins').bytes, ...options })

  test('serves batches past w+1, and plans alike from the same coins', () => {
    const options = { l: 10, w: 6, batchSize: 9 }
    const code = codeOf(options)
    expect(code.guarantee).toMatchObject({ failureLog2: 0, chance: 'planner' })
    for (const batch of sampleBatches(code, seededRandom(1))) checkPlan(code, batch)
    const same = Array(9).fill(5)
    expect(codeOf(options).plan(same)).toEqual(codeOf(options).plan(same))
  })

  test.each([0, 1, 2, 3, 4])('knows how often spaces meet when points share %i of 4 elements', (shared) => {
    const chanceOf = ({ direction }) => 3 ** direction.length / 4 ** 4
    let chance = 0
    for (const a of spacesOf(range(4)))
      for (const b of spacesOf(range(4).map((i) => i + 4 - shared)))
        if (spacesMeet(a, b)) chance += chanceOf(a) * chanceOf(b)
    expect(meetingChance(4, shared)).toBeCloseTo(chance, 12)
  })

  test('gives up about as often as its bound says, and no more', () => {
    const code = codeOf({ l: 13, w: 12, batchSize: 14, attempts: 1 })
    const errors = range(400).flatMap(() => thrownBy(() => code.plan(Array(14).fill(0))) ?? [])
    const bound = 400 * 2 ** code.guarantee.failureLog2
    expect(bound).toBeLessThan(200)
    expect(errors.length).toBeLessThan(bound)
    expect(errors.length).toBeGreaterThan(bound / 4)
    expect(errors[0]).toMatchObject(failure('UNPLANNABLE_BATCH', /13 always have one/))
  })

  test('has a bound that falls with each attempt, and is certain up to w+1', () => {
    const bound = (options) => codeOf({ l: 13, w: 12, batchSize: 14, ...options }).guarantee.failureLog2
    expect(bound({ attempts: 50 })).toBeCloseTo(50 * bound({ attempts: 1 }), 9)
    expect(bound({ batchSize: 13 })).toBe(-Infinity)
  })
})

test.each([
  [() => subsetCode({ l: 4, w: 4 }), 'INVALID_ARGUMENT', /l=4,w=3 and l=5,w=4/],
  [() => subsetCode({ l: 4, w: 0 }), 'INVALID_ARGUMENT', /w must be/],
  [() => subsetCode({ l: 5000, w: 2 }), 'LIMIT_EXCEEDED', /fits is subset:l=1447,w=2$/],
  [() => subsetCode({ l: 2e14, w: 1e14 }), 'LIMIT_EXCEEDED', /fits is subset:l=20,w=19$/],
  [() => randomizedSubsetCode({ l: 8, w: 3, batchSize: 9 }), 'INVALID_ARGUMENT', /from 1 to 8/],
])('impossible parameters name the nearest (%#)', (build, code, message) => {
  expect(thrownBy(build)).toMatchObject(failure(code, message))
})

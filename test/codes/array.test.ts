import { describe, expect, test } from 'vitest'
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import { ARRAY, arrayCode, arrayPirCode } from '../../src/codes/constructions/array/array.js'
import { arrayFiveCode } from '../../src/codes/constructions/array/five.js'
import { chooseArrayParameters } from '../../src/codes/constructions/array/parameters.js'
import { greedySlopes } from '../../src/codes/constructions/array/slopes.js'
import { subjectOf } from '../../src/study/subject.js'
import {
  allBatches,
  checkAllBatches,
  checkPlan,
  checkRoundTrip,
  sampleBatches,
  specialBounds,
} from '../support/codes.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { RELEASE } from '../support/wide.js'

const targetOf = (batchSize) => ({ recordCount: 10_000, batchSize, seed: seedOf('array') })

function build(spec) {
  const { name, parameters } = parseSpec(spec)
  return CONSTRUCTIONS[name].build(parameters)
}

/** Full batches drawn from a few records, since it is repeats that need diagonals. */
function checkCrowdedBatches(code, trials) {
  const random = seededRandom(code.spec)
  for (let trial = 0; trial < trials; trial++) {
    const pool = random.many(1 + (trial % code.batchSize), code.recordCount)
    const batch = random.many(code.batchSize, pool.length).map((i) => pool[i])
    checkPlan(code, batch)
  }
}

test('stores the records, and then the diagonals of each slope', () => {
  const code = arrayCode({ r: 3, k: 3, p: 7 })
  const cells = (bucket) => code.terms(bucket, 0).map(({ record }) => record)
  expect(range(21).map(cells)).toEqual(range(21).map((record) => [record]))
  expect(range(21).map((i) => cells(21 + i))).toEqual(
    [0, 1, 3].flatMap((slope) => range(7).map((t) => range(3).map((i) => 7 * i + ((t + i * slope) % 7)))),
  )
})

test.each(['array:r=4,k=4,p=17', 'array-five:p=7', 'array-pir:k=5,p=5'])('%s returns real bytes', (spec) => {
  const code = build(spec)
  const batches = sampleBatches(code, seededRandom(spec))
  if (code.spec.includes('five')) batches.push(...range(49).map((b) => [8, b, 8, b, 8]))
  for (const recordBytes of [1, 33]) checkRoundTrip(code, batches, recordBytes)
})

test.each([2, 3, 5, 7, 11, 13])('Theorem 19 serves every record for p=%i and every k', (p) => {
  for (let k = 1; k <= p; k++) {
    const code = arrayPirCode({ k, p })
    expect(code).toMatchObject({ batchSize: k, bucketCount: p * p + k * p, guarantee: { kind: 'pir' } })
    expect(checkAllBatches(code)).toBe(p * p)
  }
})

describe('Theorems 22 to 24', () => {
  describe.each([
    [3, 3, 7, [0, 1, 3], 163],
    [3, 4, 11, [0, 1, 3, 4], 293],
    [3, 8, 29, [0, 1, 3, 4, 9, 10, 12, 13], 1153],
    [4, 4, 17, [0, 1, 4, 5], 521],
    [5, 4, 29, [0, 1, 5, 6], 809],
    [8, 4, 67, [0, 1, 8, 9], 2053],
  ])('r=%i, k=%i', (r, k, p, slopes, papersPrime) => {
    test('finds the reference prime and slopes', () => {
      expect(ARRAY.family.candidates({ r, k }, targetOf(k))).toEqual([{ r, k, p }])
      expect(greedySlopes(r, k, p)).toEqual(slopes)
    })

    test.each([p, papersPrime])('serves crowded batches for p=%i', (prime) => {
      const code = arrayCode({ r, k, p: prime })
      expect(code).toMatchObject({ recordCount: r * prime, batchSize: k, bucketCount: (r + k) * prime })
      checkCrowdedBatches(code, 500)
    })
  })

  test('the slopes are those of a search straight from Definition 21', () => {
    for (const p of [2, 7, 11, 31, 53, 101]) {
      for (let r = 2; r <= Math.min(p, 7); r++) {
        const weights = range(r).flatMap((x) => range(r - x).flatMap((y) => (x > 0 && y > 0 ? [[x, y]] : [])))
        const isProgression = (a, b, c) => weights.some(([x, y]) => (x * a + y * b - (x + y) * c) % p === 0)
        const slopes = []
        for (const c of range(p)) {
          const clashes = (a, b) => a !== b && (isProgression(a, b, c) || isProgression(a, c, b))
          if (!slopes.some((a) => slopes.some((b) => clashes(a, b)))) slopes.push(c)
        }
        expect(greedySlopes(r, p, p)).toEqual(slopes)
      }
    }
  })

  test.each([
    ['array:r=2,k=2,p=2', 10],
    ['array:r=2,k=5,p=5', 2002],
    ['array:r=3,k=3,p=7', 1771],
    ['array:r=3,k=4,p=11', 58_905],
  ])('%s serves every batch', (spec, count) => {
    expect(checkAllBatches(build(spec))).toBe(count)
  })

  test.each([{}, { r: 100 }, { k: 100 }, { p: 2 }, { p: 1009 }, { r: 5, p: 5 }])('completes %o', (fixed) => {
    const { family } = ARRAY
    const candidates = family.candidates(fixed, targetOf(8))
    expect(candidates.length).toBeGreaterThan(0)
    for (const parameters of candidates) {
      expect(parameters).toMatchObject(fixed)
      checkCrowdedBatches(family.create(parameters, targetOf(8)), 4)
    }
  })
})

describe('Theorem 27', () => {
  test('serves every batch for p=5', RELEASE, () => {
    const code = arrayFiveCode({ p: 5 })
    expect(code).toMatchObject({ recordCount: 25, batchSize: 5, bucketCount: 50 })
    expect(checkAllBatches(code)).toBe(118_755)
  })

  // For p=5 a diagonal joins any two cells of different rows, so only larger arrays have every kind of detour.
  test.each([7, 11, 13])('serves a, a, a, b, b for every b, and a in three rows, for p=%i', (p) => {
    const code = arrayFiveCode({ p })
    for (const a of [0, 3 * p + 2, p * p - 1]) for (const b of range(p * p)) checkPlan(code, [b, a, a, b, a])
  })

  test('serves shorter batches', () => {
    const code = arrayFiveCode({ p: 7 })
    for (const size of range(5)) for (const batch of allBatches(10, size)) checkPlan(code, batch)
  })

  test.each([7, 101, 1021])('serves crowded batches for p=%i', (p) => {
    checkCrowdedBatches(arrayFiveCode({ p }), Math.ceil(30_000 / p))
  })
})

test('bounds the redundancy by k − 1 and, from k = 3, by ρ(ρ−1)/2 ≥ n', () => {
  const bounds = (name, parameters) => specialBounds(name, parameters).map((b) => [b.bound, b.actual].join())
  expect(bounds('array', { r: 3, k: 3, p: 7 })).toEqual(['2,21', '7,21'])
  expect(bounds('array-five', { p: 5 })).toEqual(['4,25', '8,25'])
  expect(bounds('array-pir', { k: 2, p: 5 })).toEqual(['1,10'])
})

describe('Theorem 26', () => {
  test.each([
    [3, 8, 1, 29],
    [3, 8, 1000, 337],
    [4, 4, 60, 17],
  ])('at r=%i and k=%i, for %i records, takes p=%i', (r, k, recordCount, p) => {
    const parameters = chooseArrayParameters({ r, k, recordCount })
    expect(parameters).toEqual({ r, k, p })
    const code = arrayCode(parameters)
    expect(code.recordCount / code.bucketCount).toBe(r / (r + k))
    for (const batch of sampleBatches(code, seededRandom(p)))
      expect(Math.max(...checkPlan(code, batch).map(({ length }) => length))).toBeLessThanOrEqual(r)
  })

  test('completes a spec that leaves p open', () => {
    expect(['array:k=8', 'array:k=2'].map((spec) => subjectOf(spec).spec)).toEqual([
      'array:r=3,k=8,p=29',
      'array:r=3,k=2,p=7',
    ])
  })
})

describe('refusals', () => {
  test.each([
    ['array:r=3,k=3,p=9', /the nearest are 7 and 11/],
    ['array:r=3,k=4,p=7', /only 3 slopes.*array:r=3,k=3,p=7, or else p=11/],
    ['array:r=8,k=2,p=7', /r ≤ p.*array:r=7,k=2,p=7, or else p=11/],
    ['array:r=1,k=2,p=7', /r must be an integer from 2/],
    ['array-pir:k=6,p=5', /the nearest are k=5 and p=7/],
    ['array-five:p=3', /p must be an integer from 5/],
    ['array-five:p=25', /the nearest are 23 and 29/],
  ])('of %s', (spec, message) => {
    expect(thrownBy(() => build(spec))).toMatchObject(failure('INVALID_ARGUMENT', message))
  })

  test.each([
    'array:r=3,k=3,p=1000003',
    'array:r=1000000,k=1000000,p=1000003',
    'array:r=1000000,k=2,p=7',
    'array-pir:k=3,p=1031',
    'array-pir:k=1000003,p=1000003',
    'array-five:p=1031',
  ])('of %s name a code that fits', (spec) => {
    const error = thrownBy(() => build(spec))
    expect(error).toMatchObject(failure('LIMIT_EXCEEDED'))
    const nearest = error.message.split(' ').at(-1)
    expect(build(nearest).spec).toBe(nearest)
  })

  test('of letters that no prime completes', () => {
    const error = thrownBy(() => ARRAY.family.candidates({ r: 50, k: 50 }, targetOf(50)))
    expect(error).toMatchObject(failure('LIMIT_EXCEEDED', /the nearest has r=50, k=\d+ and p=10477/))
  })

  test('of batches outside the guarantee', () => {
    for (const [spec, batch] of [
      ['array-pir:k=3,p=5', [0, 1]],
      ['array:r=3,k=3,p=7', [21]],
      ['array-five:p=5', range(6)],
    ])
      expect(thrownBy(() => build(spec).plan(batch))).toMatchObject(failure('INVALID_ARGUMENT'))
  })
})

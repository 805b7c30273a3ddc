import { describe, expect, test } from 'vitest'
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import {
  MULTIPLICITY,
  multiplicityCode,
  multiplicityPirCode,
} from '../../src/codes/constructions/multiplicity/multiplicity.js'
import { fieldOf } from '../../src/math/field.js'
import { allBatches, checkPlan, checkRoundTrip, sampleBatches, specialBounds } from '../support/codes.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

/** Also checks that no server is used by two requests. */
function checkBatches(code, batches) {
  const rows = []
  const cached = { ...code, terms: (bucket) => (rows[bucket] ??= code.terms(bucket, 0)) }
  let count = 0
  for (const batch of batches) {
    const servers = checkPlan(cached, batch).flatMap((reads) => [
      ...new Set(reads.map(({ bucket }) => Math.floor(bucket / code.width))),
    ])
    if (new Set(servers).size < servers.length) throw new Error(`[${batch}] shares a server`)
    count++
  }
  return count
}

const tuples = (base, length) =>
  length === 0 ? [[]] : range(base).flatMap((x) => tuples(base, length - 1).map((rest) => [x, ...rest]))
const upTo = (weight, length) => tuples(weight + 1, length).filter((v) => v.reduce((a, b) => a + b) <= weight)

describe('the stored symbols', () => {
  test.each([
    [1, 2, 2, 4],
    [2, 5, 2, 4],
    [4, 11, 2, 4],
    [3, 6, 3, 4],
    [2, 10, 2, 8],
  ])('are the coefficients of P(w + z) for m=%i, d=%i, s=%i, q=%i', (m, d, s, q) => {
    const { multiply } = fieldOf(q)
    const random = seededRandom(`polynomial ${[m, d, s, q]}`)
    const polynomial = upTo(d, s).map((exponents) => ({ exponents, coefficient: random.below(q) }))
    // (x + z)^e is multiplied out one factor at a time, with no binomial coefficients.
    const expansions = range(q).map((x) => {
      const powers = [range(m).map((i) => (i === 0 ? 1 : 0))]
      for (let e = 0; e < d; e++)
        powers.push(powers[e].map((c, i) => multiply(c, x) ^ (powers[e][i - 1] ?? 0)))
      return powers
    })
    const derivative = (point, order) =>
      polynomial.reduce(
        (sum, { exponents, coefficient }) =>
          sum ^ point.reduce((c, x, j) => multiply(c, expansions[x][exponents[j]][order[j]]), coefficient),
        0,
      )
    const records = upTo(d, s).map((alpha) =>
      derivative(
        alpha.map((a) => a % q),
        alpha.map((a) => Math.floor(a / q)),
      ),
    )
    const code = multiplicityPirCode({ m, d, s, q })
    const stored = range(code.bucketCount).map((bucket) =>
      code.terms(bucket, 0).reduce((sum, term) => sum ^ multiply(term.coefficient, records[term.record]), 0),
    )
    expect(stored).toEqual(tuples(q, s).flatMap((w) => upTo(m - 1, s).map((order) => derivative(w, order))))
  })
})

describe.each([
  [2, 5, 2, 4, 21, 16, 3, 2],
  [2, 5, 3, 4, 56, 64, 4, 4],
  [2, 13, 2, 8, 105, 64, 3, 4],
  [3, 20, 2, 8, 231, 64, 6, 2],
])('Theorem 9 with m=%i, d=%i, s=%i, q=%i', (m, d, s, q, recordCount, serverCount, width, batchSize) => {
  const code = multiplicityPirCode({ m, d, s, q })

  test('has the reference sizes', () => {
    expect(code).toMatchObject({
      recordCount,
      serverCount,
      width,
      batchSize,
      bucketCount: serverCount * width,
    })
    expect(code).toMatchObject({
      spec: `multiplicity-pir:m=${m},d=${d},s=${s},q=${q}`,
      guarantee: { kind: 'pir' },
    })
  })

  test('serves every record k times from different servers', () => {
    expect(checkBatches(code, allBatches(recordCount, batchSize, 'pir'))).toBe(recordCount)
  })

  test('returns real bytes', () => {
    const batches = range(recordCount).map((record) => range(batchSize).map(() => record))
    checkRoundTrip(code, batches, 7)
  })
})

describe('Lemma 13', () => {
  test.each([
    [2, 25],
    [3, 21],
    [4, 17],
  ])('serves %i requests up to degree %i over GF(16)', (k, d) => {
    expect(multiplicityCode({ m: 2, d, s: 2, q: 16 }).batchSize).toBe(k)
    expect(multiplicityCode({ m: 2, d: d + 1, s: 2, q: 16 }).batchSize).toBe(k - 1)
  })

  test.each([
    [2, 1, 2, 4, 6],
    [2, 1, 2, 8, 15],
    [2, 5, 2, 8, 1771],
    [2, 9, 2, 8, 1540],
    [1, 2, 3, 8, 2002],
  ])('serves every batch for m=%i, d=%i, s=%i, q=%i', (m, d, s, q, count) => {
    const code = multiplicityCode({ m, d, s, q })
    expect(checkBatches(code, allBatches(code.recordCount, code.batchSize))).toBe(count)
  })

  test.each([
    [2, 17, 2, 16],
    [3, 11, 2, 8],
    [2, 5, 3, 8],
    [2, 9, 2, 32],
  ])('serves crowded batches for m=%i, d=%i, s=%i, q=%i', WIDE, (m, d, s, q) => {
    const code = multiplicityCode({ m, d, s, q })
    const random = seededRandom(code.spec)
    const batches = range(code.recordCount).map((record) => {
      const pool = [record, ...random.many(record % 4, code.recordCount)]
      return random.many(code.batchSize, pool.length).map((i) => pool[i])
    })
    expect(code.batchSize).toBeGreaterThan(1)
    checkBatches(code, batches)
  })

  test.each([1, 3, 32])('returns records of %i bytes', (recordBytes) => {
    const code = multiplicityCode({ m: 2, d: 9, s: 2, q: 8 })
    checkRoundTrip(code, sampleBatches(code, seededRandom(recordBytes)), recordBytes)
  })
})

describe('the family', () => {
  const { family } = MULTIPLICITY
  const target = { recordCount: 1000, batchSize: 2, seed: seedOf('multiplicity') }

  test('starts from 48 buckets', () => {
    expect(family.create(family.candidates({}, target)[0], target).bucketCount).toBe(48)
  })

  test.each([{ m: 1 }, { m: 5 }, { d: 25 }, { s: 3 }, { q: 32 }, { d: 7, q: 4 }])('completes %o', (fixed) => {
    const candidates = family.candidates(fixed, target)
    expect(candidates.length).toBeGreaterThan(0)
    for (const parameters of candidates) {
      expect(parameters).toMatchObject(fixed)
      expect(family.create(parameters, target).plan([999, 999])).toHaveLength(2)
    }
  })
})

test('bounds the redundancy by k − 1 and by ρ(ρ+1)/2 ≥ n', () => {
  expect(specialBounds('multiplicity-pir', { m: 2, d: 13, s: 2, q: 8 })).toMatchObject([
    { bound: 3, actual: 87 },
    { bound: 14, actual: 87 },
  ])
})

describe('refusals', () => {
  test.each([
    [{ d: 6 }, /d < m\(q−1\); the nearest are d=5 and q=8/],
    [{ d: 14, q: 8 }, /the nearest are d=13 and q=16/],
    [{ m: 5 }, /m ≤ q; the nearest are m=4 and q=8/],
    [{ q: 9 }, /the nearest are 8 and 16/],
    [{ s: 1 }, /s must be an integer from 2/],
    [{ m: undefined }, /m must be an integer/],
  ])('of %o', (change, message) => {
    for (const build of [multiplicityCode, multiplicityPirCode]) {
      const error = thrownBy(() => build({ m: 2, d: 5, s: 2, q: 4, ...change }))
      expect(error).toMatchObject(failure('INVALID_ARGUMENT', message))
    }
  })

  test.each([
    { m: 2, d: 61, s: 2, q: 32 },
    { m: 65536, d: 65534, s: 10, q: 65536 },
  ])('of %o name a code that fits', (parameters) => {
    const error = thrownBy(() => multiplicityCode(parameters))
    expect(error).toMatchObject(failure('LIMIT_EXCEEDED'))
    const nearest = error.message.split(' ').at(-1)
    expect(multiplicityCode(parseSpec(nearest).parameters).spec).toBe(nearest)
  })

  test('of batches outside the guarantee', () => {
    const code = multiplicityPirCode({ m: 2, d: 5, s: 2, q: 4 })
    for (const batch of [[0, 1], [0, 0, 0], [21]])
      expect(thrownBy(() => code.plan(batch))).toMatchObject(failure('INVALID_ARGUMENT'))
  })
})

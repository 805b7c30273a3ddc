import { describe, expect, test } from 'vitest'
import { parseSpec } from '../../src/codes/catalogue/spec.js'
import { REED_MULLER, reedMullerCode } from '../../src/codes/constructions/reed-muller/reed-muller.js'
import { REED_MULLER_GREEDY, REED_MULLER_LOAD } from '../../src/codes/constructions/reed-muller/smooth.js'
import { fieldOf } from '../../src/math/field.js'
import { checkPlan, checkRoundTrip, refusal } from '../support/codes.js'
import { range, seededRandom, seedOf, sequences } from '../support/data.js'
import { RELEASE, sweep } from '../support/wide.js'

const TABLE = [
  [4, 1, 2, 3, 6],
  [4, 2, 2, 6, 3],
  [8, 3, 2, 10, 10],
  [8, 5, 2, 21, 4],
  [16, 7, 2, 36, 18],
  [8, 3, 3, 20, 74],
]

describe.each(TABLE)('q=%i, d=%i, l=%i', (q, d, l, recordCount, batchSize) => {
  const code = reedMullerCode({ q, d, l })

  test('has the reference sizes', () => {
    expect(code).toMatchObject({
      spec: `reed-muller:q=${q},d=${d},l=${l}`,
      recordCount,
      batchSize,
      bucketCount: q ** l,
    })
  })

  test('extends every monomial from the lower set to the whole space', () => {
    const { multiply, power } = fieldOf(q)
    const points = [...sequences(q, l)]
    const lowerSet = points.filter((point) => point.reduce((a, b) => a + b) <= d)
    const rows = points.map((_, bucket) => code.terms(bucket, 0))
    for (const exponents of lowerSet) {
      const f = (point) => point.reduce((product, x, j) => multiply(product, power(x, exponents[j])), 1)
      const encoded = rows.map((row) =>
        row.reduce((sum, term) => sum ^ multiply(term.coefficient, f(lowerSet[term.record])), 0),
      )
      expect(encoded).toEqual(points.map(f))
    }
  })

  test('serves full batches, from one record repeated to all of them mixed', () => {
    const random = seededRandom(code.spec)
    const check = (requests, plan) => checkPlan(code, requests, plan)
    for (let trial = 0; trial < 100; trial++) {
      const pool = random.distinct(1 + (trial % recordCount), recordCount)
      check(random.many(batchSize, pool.length).map((i) => pool[i]))
    }
    for (const size of [1, 12, 31]) checkRoundTrip(code, [random.many(batchSize, recordCount)], size)
  })
})

test.each([
  [4, 1, 2],
  [4, 2, 2],
  [8, 6, 2],
  [4, 2, 3],
])('q=%i, d=%i, l=%i serves every batch of its first records', (q, d, l) => {
  const code = reedMullerCode({ q, d, l })
  const check = (requests, plan) => checkPlan(code, requests, plan)
  for (const requests of sequences(l === 2 ? code.recordCount : 3, code.batchSize)) check(requests)
})

test.each([
  [64, 20, 2],
  [16, 4, 3],
  [4, 2, 7],
])('q=%i, d=%i, l=%i serves large batches', RELEASE, (q, d, l) => {
  const code = reedMullerCode({ q, d, l })
  const check = (requests, plan) => checkPlan(code, requests, plan)
  check(seededRandom(code.spec).many(code.batchSize, code.recordCount))
  check(new Array(code.batchSize).fill(code.recordCount - 1))
})

describe('refusals', () => {
  test.each([
    [{ q: 9, d: 3, l: 2 }, 'INVALID_ARGUMENT', 'nearest are 8 and 16'],
    [{ q: 8, d: 7, l: 2 }, 'INVALID_ARGUMENT', 'nearest are d=6 and q=16'],
    [{ q: 8, d: 0, l: 2 }, 'INVALID_ARGUMENT', 'd must be an integer from 1'],
    [{ q: 8, d: 3, l: 1e14 }, 'INVALID_ARGUMENT', 'l must be an integer from 2 to 10'],
    [{ q: 256, d: 200, l: 2 }, 'LIMIT_EXCEEDED', 'is reed-muller:q=256,d=43,l=2'],
    [{ q: 65536, d: 65534, l: 10 }, 'LIMIT_EXCEEDED', 'is reed-muller:q=1024,d=9,l=2'],
  ])('%j', (parameters, code, text) => {
    expect(() => reedMullerCode(parameters)).toThrow(refusal(code, text))
  })

  test('of batches outside the guarantee', () => {
    const code = reedMullerCode({ q: 4, d: 2, l: 2 })
    expect(() => code.plan([0, 0, 0, 0])).toThrow(refusal('INVALID_ARGUMENT', '3 requests at most'))
    expect(() => code.plan([6])).toThrow(refusal('INVALID_ARGUMENT', 'from 0 to 5'))
  })
})

describe.each([
  ['reed-muller', REED_MULLER.family],
  ['reed-muller-greedy', REED_MULLER_GREEDY.family],
  ['reed-muller-load', REED_MULLER_LOAD.family],
])('the family %s', (name, family) => {
  const targetOf = (recordCount, batchSize) => ({ recordCount, batchSize, seed: seedOf(0) })

  sweep(
    [
      [1, 1],
      [1000, 17],
      [2 ** 31 - 1, 32768],
    ],
    ([n]) => n <= 1000,
  )('fits %i records and batches of %i', (n, k) => {
    const candidates = family.candidates({}, targetOf(n, k))
    const codes = candidates.map((parameters) => family.create(parameters, targetOf(n, k)))
    codes.forEach((code, i) => {
      expect(parseSpec(code.spec)).toEqual({ name, parameters: candidates[i] })
      expect(code).toMatchObject({ recordCount: n, readsPerBucket: 1 })
      expect(code.guarantee.failureLog2).toBeLessThanOrEqual(-40)
    })
    checkPlan(codes[0], seededRandom(k).many(k, n))
  })

  test('keeps the letters that are fixed, or says why it cannot', () => {
    for (const fixed of [{ q: 64 }, { d: 40 }, { l: 6 }, { q: 8, l: 3 }]) {
      const candidates = family.candidates(fixed, targetOf(5000, 50))
      expect(candidates).not.toEqual([])
      expect(candidates).toMatchObject(range(candidates.length).map(() => fixed))
    }
    expect(() => family.candidates({ q: 12 }, targetOf(9, 9))).toThrow(
      refusal('INVALID_ARGUMENT', '8 and 16'),
    )
  })
})

import { describe, expect, test } from 'vitest'
import { MAX_BUCKET_COUNT } from '../../src/base/limits.js'
import { FITTING } from '../../src/codes/catalogue/families.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import { hadamardCode } from '../../src/codes/constructions/hadamard/hadamard.js'
import { verifyCode } from '../../src/codes/verify/code.js'
import { verifySums } from '../../src/codes/verify/sums.js'
import { checkPlan, sampleBatches, specialBounds } from '../support/codes.js'
import { seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

const NAMES = ['hadamard', 'hadamard-extended', 'hadamard-double']
const targetOf = (recordCount, batchSize) => ({ recordCount, batchSize, seed: seedOf('functional') })

describe('verify', () => {
  test.each([
    ['hadamard', { s: 1 }, true, 'all 1 batches of 1 XORs'],
    ['hadamard', { s: 4 }, true, 'all 38760 batches of 6 XORs'],
    ['hadamard', { s: 6 }, false, 'a seeded sample of 400 batches of 22 XORs'],
    ['hadamard-extended', { s: 3, k: 4 }, true, 'all 210 batches of 4 XORs'],
    ['hadamard-extended', { s: 4, k: 8 }, false, 'a seeded sample of 400 batches of 8 XORs'],
    ['hadamard-double', { s: 3 }, true, 'all 3003 batches of 8 XORs'],
    ['hadamard-double', { s: 12 }, false, 'a seeded sample of 4 batches of 4096 XORs'],
  ])('says how it checked %s with %j', (name, parameters, exhaustive, method) => {
    const verdict = verifyCode(CONSTRUCTIONS[name].build(parameters))
    expect({ ...verdict, method: verdict.method.split('; ')[0] }).toEqual({ holds: true, exhaustive, method })
  })

  test('tries each batch that it counts', () => {
    const code = hadamardCode({ s: 3 })
    const seen = new Set()
    const planSums = (batch) => {
      if (batch.length === code.batchSize) seen.add(String(batch.toSorted()))
      return code.planSums(batch)
    }
    expect(verifySums({ ...code, planSums }).method).toMatch(/^all 84 batches of 3 XORs/)
    expect(seen.size).toBe(84)
  })

  const readsOf = (...buckets) => buckets.map((bucket) => ({ bucket, position: 0, coefficient: 1 }))
  test.each([
    [/read 2 times/, (batch) => batch.map((mask) => readsOf(mask - 1))],
    [/do not sum/, (batch) => batch.map(() => [])],
    [/no symbol 0 in bucket 99/, (batch) => batch.map(() => readsOf(99))],
    [/has 0 entries/, () => []],
    [/serves 1 requests at most/, hadamardCode({ s: 1 }).planSums],
  ])('finds the fault %s, exhaustively and in a sample', (fault, planSums) => {
    for (const s of [3, 6]) {
      const code = hadamardCode({ s })
      const verdict = verifySums({ ...code, planSums })
      expect(verdict).toMatchObject({
        holds: false,
        exhaustive: s === 3,
        fault: expect.stringMatching(fault),
      })
      expect(verdict.failingBatch).toHaveLength(code.batchSize)
    }
  })
})

describe('lower bounds', () => {
  const boundsOf = (name, parameters) =>
    specialBounds(name, parameters).map(({ bound, actual }) => [bound, actual])

  test('have the values of Theorem 3', () => {
    expect(boundsOf('hadamard-extended', { s: 6, k: 32 })).toEqual([
      [63, 78],
      [38, 78],
    ])
  })

  test('are met by the double code, and broken by none', () => {
    for (let s = 1; s <= 16; s++) {
      expect(boundsOf('hadamard-double', { s })[0]).toEqual([2 ** (s + 1) - 2, 2 ** (s + 1) - 2])
      for (const name of NAMES)
        for (const [bound, actual] of boundsOf(name, { s, k: 2 ** (s - 1) }))
          expect(bound).toBeLessThanOrEqual(actual)
    }
  })
})

describe.each(NAMES)('the family %s', (name) => {
  const { family } = FITTING[name]
  const codesFor = (target) => family.candidates({}, target).map((found) => family.create(found, target))

  test.each([1, 2, 23, 300])('serves batches of %i with every candidate', (k) => {
    for (const code of codesFor(targetOf(1001, k)))
      for (const batch of sampleBatches(code, seededRandom(k), k)) checkPlan(code, batch)
  })

  test('reaches the largest batch', () => {
    const [code] = codesFor(targetOf(10 ** 6, 32_768))
    expect(code.batchSize).toBeGreaterThanOrEqual(32_768)
    expect(code.bucketCount).toBeLessThanOrEqual(MAX_BUCKET_COUNT)
  })
})

describe('a spec of the extended code that fixes one letter', () => {
  const complete = (fixed) => FITTING['hadamard-extended'].family.candidates(fixed, targetOf(1000, 50))

  test('is completed', () => {
    expect(complete({ s: 6 })).toEqual([{ s: 6, k: 25 }])
    expect(complete({ k: 9 })).toEqual([{ s: 5, k: 9 }])
  })

  test.each([
    [{ s: 0 }, 'INVALID_ARGUMENT'],
    [{ k: 0 }, 'INVALID_ARGUMENT'],
    [{ k: 1e14 }, 'INVALID_ARGUMENT'],
    [{ s: 1e14 }, 'LIMIT_EXCEEDED'],
  ])('is refused with %j', (fixed, code) => {
    expect(thrownBy(() => complete(fixed))).toMatchObject(failure(code))
  })
})

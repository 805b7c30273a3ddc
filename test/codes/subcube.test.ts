import { expect, test } from 'vitest'
import { symbolCount } from '../../src/codes/checks.js'
import { candidateCodes, rebuildCode } from '../../src/codes/catalogue/families.js'
import { subcubeCode } from '../../src/codes/index.js'
import { checkAllBatches, checkPlan, sampleBatches } from '../support/codes.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

const target = { recordCount: 1000, batchSize: 16, seed: seedOf(0) }

test.each([
  [2, 1, 3],
  [5, 1, 15],
  [2, 2, 35],
  [3, 2, 495],
  [4, 2, 3876],
  [2, 3, 6435],
])('l = %i, d = %i serves all %i multisets', (l, d, count) => {
  const code = subcubeCode({ l, d })
  expect(code).toMatchObject({ recordCount: l ** d, bucketCount: (l + 1) ** d, batchSize: 2 ** d })
  expect(checkAllBatches(code)).toBe(count)
})

test.each([
  [2, 7],
  [3, 5],
  [9, 3],
  [1000, 1],
])('l = %i, d = %i serves seeded batches of any size and order', (l, d) => {
  const code = subcubeCode({ l, d })
  const random = seededRandom(code.spec)
  for (const size of [code.batchSize, ...random.many(8, code.batchSize)])
    for (const batch of sampleBatches(code, random, size)) checkPlan(code, batch)
})

test('the smallest is (L, R, L ⊕ R)', () => {
  const code = subcubeCode({ l: 2, d: 1 })
  expect(range(3).map((bucket) => code.terms(bucket, 0).map(({ record }) => record))).toEqual([
    [0],
    [1],
    [0, 1],
  ])
})

test('requests that no slice is short of room for take one read each', () => {
  expect(subcubeCode({ l: 2, d: 4 }).plan(range(16)).flat()).toHaveLength(16)
})

test("fitted to a database, it has Theorem 3.7's sizes, and copies for a larger batch", () => {
  const code = rebuildCode('subcube:l=3,d=4', target)
  expect([code.bucketCount, symbolCount(code)]).toEqual([256, Math.ceil(1000 / 81) * 256])
  expect(rebuildCode('subcube:l=3,d=2', target).bucketCount).toBe(4 * 16)
})

test('its candidates buy less storage with more buckets', () => {
  const codes = candidateCodes('subcube', target)
  expect(codes.length).toBeGreaterThan(2)
  codes.slice(1).forEach((code, i) => {
    expect(code.bucketCount).toBeGreaterThan(codes[i].bucketCount)
    expect(symbolCount(code)).toBeLessThan(symbolCount(codes[i]))
  })
})

test.each([
  ['subcube:l=1', 'INVALID_ARGUMENT', /l must be an integer from 2/],
  ['subcube:d=0', 'INVALID_ARGUMENT', /d must be an integer from 1/],
  ['subcube:d=13', 'LIMIT_EXCEEDED', /fits is subcube:l=2,d=12$/],
  ['subcube:l=1024,d=2', 'LIMIT_EXCEEDED', /fits is subcube:l=1023,d=2$/],
  ['subcube:l=1023,d=2', 'LIMIT_EXCEEDED', /^subcube:l=1023,d=2, copied for batches of 16/],
])('%s is refused', (spec, code, message) => {
  expect(thrownBy(() => candidateCodes(spec, target))).toMatchObject(failure(code, message))
})

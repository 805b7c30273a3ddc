import { describe, expect, test } from 'vitest'
import { reedMullerSmooth } from '../../src/codes/constructions/reed-muller/smooth.js'
import { spreadReads } from '../../src/codes/operators/basic.js'
import { greedyCode, loadCode } from '../../src/codes/operators/from-smooth.js'
import { checkPlan, checkRoundTrip, refusal } from '../support/codes.js'
import { range, seededRandom, sequences } from '../support/data.js'

const tiny = reedMullerSmooth({ q: 4, d: 1, l: 2 })

/** How many times a planner draws before it gives up, when every draw is the same. */
function drawsUntilRefusal(build) {
  let draws = 0
  const code = build(() => (draws++, 1))
  expect(() => code.plan(new Array(code.batchSize).fill(0))).toThrow(
    refusal('UNPLANNABLE_BATCH', 'try again'),
  )
  return { code, draws }
}

test.each([
  [4, 2, 2],
  [8, 3, 2],
  [4, 1, 3],
])('the decoder for q=%i, d=%i, l=%i is right and smooth on every draw', (q, d, l) => {
  const smooth = reedMullerSmooth({ q, d, l })
  const planned = greedyCode(smooth)
  const check = (requests, plan) => checkPlan(planned, requests, plan)
  for (const record of range(smooth.recordCount)) {
    const counts = new Array(q ** l).fill(0)
    for (const draw of range(q ** l)) {
      const reads = smooth.sample(record, (bound) => (expect(bound).toBe(q ** l), draw))
      check([record], [reads])
      expect(reads.length).toBeLessThanOrEqual(smooth.queryCount)
      for (const { bucket } of reads) counts[bucket]++
    }
    expect(Math.max(...counts)).toBe(smooth.queryCount)
  }
})

describe('the greedy planner', () => {
  test('serves every batch of a small code', () => {
    const planned = greedyCode(tiny, seededRandom('greedy').below)
    const check = (requests, plan) => checkPlan(planned, requests, plan)
    for (const requests of sequences(3, 4)) check(requests)
  })

  test.each([
    [8, 6, 2, 1],
    [8, 2, 3, 56],
    [16, 3, 3, 256],
  ])('serves q=%i, d=%i, l=%i with k=%i', (q, d, l, k) => {
    const random = seededRandom(k)
    const code = greedyCode(reedMullerSmooth({ q, d, l }), random.below)
    expect(code.batchSize).toBe(k)
    checkPlan(code, new Array(k).fill(1))
    checkRoundTrip(code, [random.many(k, code.recordCount)], 7)
  })

  test('states the bound that its retries give', () => {
    const { code, draws } = drawsUntilRefusal((random) => greedyCode(tiny, random))
    expect(code.guarantee.chance).toBe('planner')
    expect(code.guarantee.failureLog2).toBeCloseTo(Math.log2(4 * (3 / 4) ** (draws - 1)), 4)
    expect(code.guarantee.failureLog2).toBeLessThanOrEqual(-60)
  })

  test('draws fresh randomness by default', () => {
    const code = greedyCode(reedMullerSmooth({ q: 16, d: 1, l: 2 }))
    const requests = new Array(code.batchSize).fill(0)
    expect(code.plan(requests)).not.toEqual(code.plan(requests))
  })

  test('refuses a decoder with too many queries, and too large a batch', () => {
    expect(() => greedyCode({ ...tiny, queryCount: 5 })).toThrow(
      refusal('INVALID_ARGUMENT', 'at most 4 queries or at least 25 buckets'),
    )
    expect(() => greedyCode(tiny).plan([0, 0, 0, 0, 0])).toThrow(
      refusal('INVALID_ARGUMENT', '4 requests at most'),
    )
  })
})

describe('the independent planner', () => {
  /** m·Pr[Binomial(k, q/m) > t], in integers until the last step. */
  function overload({ bucketCount, queryCount }, batchSize, t) {
    const [m, q, k] = [bucketCount, queryCount, batchSize].map(BigInt)
    let ways = 0n
    for (let i = 0n, choices = 1n; i <= k; choices = (choices * (k - i)) / ++i)
      if (i > t) ways += choices * q ** i * (m - q) ** (k - i)
    return Number((m * ways * 2n ** 60n) / m ** k) / 2 ** 60
  }

  test.each([
    [4, 1, 2, 1],
    [4, 1, 2, 2],
    [4, 2, 2, 9],
    [8, 3, 2, 100],
    [16, 7, 2, 600],
  ])('takes the least load that works for q=%i, d=%i, l=%i, k=%i', (q, d, l, k) => {
    const smooth = reedMullerSmooth({ q, d, l })
    const random = seededRandom(k)
    const code = loadCode(smooth, k, random.below)
    expect(overload(smooth, k, code.readsPerBucket)).toBeLessThan(0.5)
    expect(overload(smooth, k, code.readsPerBucket - 1)).toBeGreaterThanOrEqual(0.5)
    const check = (requests, plan) => checkPlan(code, requests, plan)
    for (let trial = 0; trial < 20; trial++) check(random.many(k, 1 + (trial % code.recordCount)))
    checkRoundTrip(spreadReads(code), [random.many(k, code.recordCount)], 7)
  })

  test('states the bound that its rounds give', () => {
    const { code, draws } = drawsUntilRefusal((random) => loadCode(tiny, 40, random))
    expect(code.guarantee.failureLog2).toBeCloseTo(
      (draws / 40) * Math.log2(overload(tiny, 40, code.readsPerBucket)),
      4,
    )
    expect(code.guarantee.failureLog2).toBeLessThanOrEqual(-60)
  })

  test('refuses batch sizes out of range', () => {
    for (const k of [0, 1e14])
      expect(() => loadCode(tiny, k)).toThrow(refusal('INVALID_ARGUMENT', 'from 1 to 32768'))
  })
})

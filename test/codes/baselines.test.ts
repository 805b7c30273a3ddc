// The codes that only copy records: replication, hashing, and expanders as their own constructor sizes them.
import { describe, expect, test } from 'vitest'
import { symbolCount } from '../../src/codes/checks.js'
import { candidateCodes, rebuildCode } from '../../src/codes/catalogue/families.js'
import { expanderCode, hashingCode, replicationCode } from '../../src/codes/index.js'
import { checkAllBatches, checkPlan } from '../support/codes.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { sweep } from '../support/wide.js'

const targetOf = (recordCount, batchSize, seed = 0) => ({ recordCount, batchSize, seed: seedOf(seed) })

test('replication stores k copies, and serves every multiset', () => {
  const code = replicationCode({ recordCount: 5, batchSize: 3 })
  expect([code.bucketCount, symbolCount(code), checkAllBatches(code)]).toEqual([3, 15, 35])
})

describe('hashing', () => {
  const choose = (n, k) => range(k).reduce((count, i) => (count * BigInt(n - i)) / BigInt(i + 1), 1n)

  sweep(
    [
      [1024, 4],
      [1024, 64],
      [2 ** 20, 16],
      [2 ** 30, 256],
    ],
    ([, k]) => k < 256,
  )('reads as little as an exact count allows for %i records in batches of %i', (n, k) => {
    const crowded = (t) =>
      range(k - t).reduce((sum, i) => sum + choose(n / k, k - i) * choose(n - n / k, i), 0n)
    const least = range(k + 1).find((t) => (BigInt(k) * crowded(t)) << 40n <= choose(n, k))
    const code = hashingCode(targetOf(n, k))
    expect([code.bucketCount, code.readsPerBucket, symbolCount(code)]).toEqual([k, least, n])
    checkPlan(code, seededRandom(k).distinct(k, n))
    const spread = rebuildCode(code.spec, targetOf(n, k))
    expect([spread.bucketCount, symbolCount(spread)]).toEqual([k * least, n * least])
  })

  test('fails about as often as its bound says', () => {
    const codes = range(20).map((seed) => hashingCode({ ...targetOf(8000, 8, seed), t: 3, m: 8 }))
    const errors = codes.flatMap((code) =>
      range(500).flatMap((run) => thrownBy(() => code.plan(range(8).map((i) => 8 * run + i))) ?? []),
    )
    const bound = 10_000 * 2 ** codes[0].guarantee.failureLog2
    expect(Math.abs(errors.length - bound)).toBeLessThan(4 * Math.sqrt(bound))
    expect(errors[0]).toMatchObject(failure('UNPLANNABLE_BATCH', /more than 3/))
  })

  test('is certain when a bucket can be read whole', () => {
    const code = hashingCode({ ...targetOf(11, 4), m: 4, t: 3 })
    expect([code.guarantee.failureLog2, checkAllBatches(code)]).toEqual([-Infinity, 330])
  })
})

describe('expanders', () => {
  test.each([
    [3, 24534],
    [4, 3352],
    [5, 1235],
  ])('for all batches of 64 with d = %i have the reference bucket count', (d, m) => {
    const [code] = candidateCodes(`expander-all:d=${d},p=${d}`, targetOf(2 ** 20, 64))
    expect(code).toMatchObject({ bucketCount: m, guarantee: { chance: 'all batches' } })
  })

  test('for all batches serve every one', () => {
    const code = expanderCode({ ...targetOf(20, 5), d: 3, allBatches: true })
    expect(code.spec).toMatch(/^expander-all:d=3/)
    expect(checkAllBatches(code)).toBe(15_504)
  })

  test.each([{}, { d: 3 }, { m: 120 }, { allBatches: true }])('meet the bound given %o', (options) => {
    const target = targetOf(5000, 32)
    const code = expanderCode({ ...target, ...options })
    expect(code.guarantee.failureLog2).toBeLessThanOrEqual(-40)
    expect(code.bucketCount).toBe(options.m ?? code.bucketCount)
    checkPlan(rebuildCode(code.spec, target), range(32), code.plan(range(32)))
  })

  test('report what a fixed d and m achieve, in whichever number of parts divides m', () => {
    const code = expanderCode({ ...targetOf(5000, 4), d: 3, m: 8 })
    expect(code.spec).toBe('expander:d=3,p=4,m=8')
    expect(code.guarantee.failureLog2).toBeCloseTo(-15, 9)
  })
})

test.each([
  [() => replicationCode({ recordCount: 0, batchSize: 1 }), /recordCount/],
  [() => replicationCode({ recordCount: 1, batchSize: 2 ** 21 }), /batchSize/],
  [() => hashingCode({ ...targetOf(9, 2), t: 0 }), /t must be/],
  [() => hashingCode({ ...targetOf(9, 2), seed: 'seed' }), /seed must be a Uint8Array/],
  [() => expanderCode({ ...targetOf(5000, 32), m: 30 }), /m=30 .* expander:d=\d+,p=\d+,m=\d+ does/],
  [() => expanderCode({ ...targetOf(5000, 32), d: 1 }), /d=1 .* does/],
  [() => expanderCode({ ...targetOf(5000, 32), d: 3, m: 101 }), /99 and 102/],
])('impossible parameters are refused (%#)', (build, message) => {
  expect(thrownBy(build)).toMatchObject(failure('INVALID_ARGUMENT', message))
})

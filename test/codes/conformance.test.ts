// Runs every family in the table, so that a new one needs no test code to be held to the interface.
import { describe, expect, test } from 'vitest'
import { FAILURE_LOG2, MAX_BUCKET_COUNT, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { candidateCodes, FITTING, rebuildCode } from '../../src/codes/catalogue/families.js'
import { symbolCount } from '../../src/codes/checks.js'
import { checkPlan, checkRoundTrip, sampleBatches } from '../support/codes.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { RELEASE, sweep } from '../support/wide.js'

const targetOf = (recordCount, batchSize) => ({ recordCount, batchSize, seed: seedOf('conformance') })

describe.each(Object.keys(FITTING))('%s', (name) => {
  /** The two ends of the trade between buckets and storage, among codes of a size that is quick to check. */
  function codesFor(target, maxBuckets = 5000) {
    const codes = candidateCodes(name, target)
      .filter((code) => code.guarantee.failureLog2 <= FAILURE_LOG2)
      .sort((a, b) => a.bucketCount - b.bucketCount)
    expect(codes.length).toBeGreaterThan(0)
    return [...new Set([codes[0], codes.findLast((code) => code.bucketCount <= maxBuckets) ?? codes[0]])]
  }

  sweep(
    [
      [1, 1],
      [1, 8],
      [5, 16],
      [97, 1],
      [97, 2],
      [97, 33],
      [100_003, 8],
      [100_003, 256],
      [MAX_RECORD_COUNT, 64],
    ],
    ([n]) => n < 100,
    ([, k]) => k === 8,
  )('serves %i records in batches of %i, and rebuilds from its spec', (n, k) => {
    const target = targetOf(n, k)
    for (const code of codesFor(target)) {
      expect(code.spec.split(':')[0]).toBe(name)
      expect(code).toMatchObject({ recordCount: n, readsPerBucket: 1 })
      expect(code.batchSize).toBeGreaterThanOrEqual(Math.min(k, n))
      expect(symbolCount(code)).toBe(
        range(code.bucketCount).reduce((sum, bucket) => sum + code.bucketSize(bucket), 0),
      )
      const rebuilt = rebuildCode(code.spec, target)
      const { spec, bucketCount, batchSize, fieldBits, guarantee } = code
      expect(rebuilt).toMatchObject({ spec, bucketCount, batchSize, fieldBits, guarantee })
      // A client plans with its own copy, against the symbols of the server's.
      for (const batch of [[], [n - 1], ...sampleBatches(code, seededRandom(spec))])
        checkPlan(code, batch, rebuilt.plan(batch))
    }
  })

  test.each([
    [1, 4, 1],
    [7, 16, 5],
    [211, 8, 33],
  ])('returns real bytes from %i records in batches of %i', (n, k, recordBytes) => {
    for (const code of codesFor(targetOf(n, k), 2000))
      checkRoundTrip(code, sampleBatches(code, seededRandom(code.spec)), recordBytes)
  })

  test('has a code for the largest database and batch', RELEASE, () => {
    const [code] = codesFor(targetOf(MAX_RECORD_COUNT, 32_768))
    expect(code.bucketCount).toBeLessThanOrEqual(MAX_BUCKET_COUNT)
    expect(code.batchSize).toBeGreaterThanOrEqual(32_768)
    expect(symbolCount(code)).toBeGreaterThanOrEqual(MAX_RECORD_COUNT)
  })

  test('refuses requests outside its guarantee', () => {
    const [code] = codesFor(targetOf(1000, 4))
    const batches = [[-1], [1000], [0.5], ['1'], 7, range(code.batchSize + 1)]
    if (code.guarantee.kind === 'distinct') batches.push([3, 3])
    for (const batch of batches)
      expect(thrownBy(() => code.plan(batch))).toMatchObject(failure('INVALID_ARGUMENT'))
  })

  test.each(FITTING[name].family.letters)('completes a spec that fixes only %s', (letter) => {
    const target = targetOf(1000, 8)
    const [pair] = codesFor(target)[0].spec.match(new RegExp(`\\b${letter}=\\d+`))
    const codes = candidateCodes(`${name}:${pair}`, target)
    expect(codes.some((code) => code.guarantee.failureLog2 <= FAILURE_LOG2)).toBe(true)
    for (const code of codes) expect(code.spec.split(/[:,]/)).toContain(pair)
  })

  test.each(FITTING[name].family.letters)('refuses an absurd %s before it allocates', (letter) => {
    const target = targetOf(1000, 8)
    const spec = codesFor(target)[0].spec.replace(new RegExp(`\\b${letter}=\\d+`), `${letter}=${10 ** 14}`)
    expect(thrownBy(() => rebuildCode(spec, target))).toMatchObject({ name: 'PirError' })
  })
})

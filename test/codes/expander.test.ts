import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { rebuildCode } from '../../src/codes/catalogue/families.js'
import { hallFailureLog2 } from '../../src/codes/constructions/expander/bound.js'
import { leastBucketCount } from '../../src/codes/constructions/expander/expander.js'
import { matchAll } from '../../src/math/matching.js'
import { createInverter } from '../../src/kernels/inverter.js'
import { createPermutation } from '../../src/math/permutation.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'
import { only, RELEASE, sweep, WIDE } from '../support/wide.js'

const codeOf = (spec, recordCount, batchSize, seed = 0) =>
  rebuildCode(spec, { recordCount, batchSize, seed: seedOf(seed) })

describe('the bucket count for 2^-40', () => {
  sweep(
    [
      [8, [108, 32, 20], [22284, 1356, 355]],
      [16, [153, 40, 30], [22290, 1620, 500]],
      [32, [213, 56, 45], [22290, 2252, 770]],
      [64, [291, 92, 80], [24534, 3352, 1235]],
      [256, [543, 316, 285], [45462, 8048, 3375]],
      [1024, [1629, 1228, 1115], [89256, 19992, 9440]],
    ],
    ([k]) => k < 256,
    only(256),
  )('matches the reference values at k = %i', (k, oneBatch, allBatches) => {
    expect([3, 4, 5].map((d) => leastBucketCount(d, d, k, k))).toEqual(oneBatch)
    expect([3, 4, 5].map((d) => leastBucketCount(d, d, k, 2 ** 20))).toEqual(allBatches)
  })

  test('has the exact chance that four records share their three buckets', () => {
    expect(hallFailureLog2({ d: 3, p: 3, b: 2 }, 4, 4)).toBeCloseTo(-9, 9)
    expect(hallFailureLog2({ d: 3, p: 4, b: 2 }, 4, 4)).toBeCloseTo(-15, 9)
  })
})

test.each([
  ['expander:d=3,p=3,m=6', 4],
  ['expander:d=3,p=3,m=12', 8],
  ['expander:d=2,p=3,m=12', 4],
  ['expander:d=2,p=3,m=18', 6],
  ['expander:d=3,p=4,m=8', 6],
])('%s fails batches of %i about as often as its bound says, and no more', RELEASE, (spec, k) => {
  const random = seededRandom(spec)
  const trials = 60_000
  let failures = 0
  let code
  for (let trial = 0; trial < trials; trial++) {
    if (trial % 2000 === 0) code = codeOf(spec, 50_000, k, trial)
    // Runs of neighbours, which a weak permutation would crowd.
    const first = random.below(50_000 - k)
    if (thrownBy(() => code.plan(range(k).map((i) => first + i)))) failures++
  }
  const bound = trials * 2 ** code.guarantee.failureLog2
  expect(failures).toBeLessThan(bound + 4 * Math.sqrt(bound))
  expect(failures).toBeGreaterThan(bound / 10)
})

test.each([3, 4])('with %i parts, every record is stored three times in equal buckets', (p) => {
  for (const n of [1, 2, 5, 97, 4096, 4097, 9001]) {
    const code = codeOf(`expander:d=3,p=${p},m=24`, n, 4)
    const bucketSets = range(n).map(() => new Set())
    for (const bucket of range(24)) {
      for (const position of range(code.bucketSize(bucket))) {
        for (const { record } of code.terms(bucket, position)) bucketSets[record].add(bucket)
      }
    }
    expect(bucketSets.every((buckets) => buckets.size === 3)).toBe(true)
    expect(24 * code.bucketSize(0)).toBeLessThan(3 * n + 36)
  }
})

test('a client plans for two billion records without a table', () => {
  const code = codeOf('expander:d=3,p=4,m=512', 2 ** 31 - 1, 256)
  const batch = [2 ** 31 - 2, ...seededRandom('huge').distinct(255, 2 ** 31 - 2)]
  const reads = code.plan(batch).flat()
  expect(reads.map(({ bucket, position }) => code.terms(bucket, position)[0].record)).toEqual(batch)
  expect(new Set(reads.map(({ bucket }) => bucket)).size).toBe(256)
})

test('a bucket count that does not divide names the nearest that do', () => {
  expect(thrownBy(() => codeOf('expander:d=3,p=3,m=100', 9, 2))).toMatchObject(
    failure('INVALID_ARGUMENT', /99 and 102/),
  )
})

test("matching succeeds exactly when Hall's condition holds", () => {
  const graphs = fc.array(fc.uniqueArray(fc.nat(6), { maxLength: 3 }), { maxLength: 7 })
  fc.assert(
    fc.property(graphs, (graph) => {
      const crowded = (set) => new Set(set.flatMap((left) => graph[left])).size < set.length
      const subsets = range(2 ** graph.length).map((mask) =>
        range(graph.length).filter((left) => (mask >> left) & 1),
      )
      const result = matchAll(graph)
      expect(result.complete).toBe(!subsets.some(crowded))
      if (!result.complete) expect(crowded(result.violators)).toBe(true)
      else
        expect(new Set(result.partners.filter((right, left) => graph[left].includes(right))).size).toBe(
          graph.length,
        )
    }),
    { numRuns: 2000 },
  )
})

test.each([1, 2, 100, 4096, 4097, 10_007])('a permutation of %i is one, and inverts', (size) => {
  const permutation = createPermutation(size, seedOf(size), 'test')
  const images = range(size).map((index) => permutation.forward(index))
  expect(images.toSorted((a, b) => a - b)).toEqual(range(size))
  expect(images.map((image) => permutation.backward(image))).toEqual(range(size))
})

test('taking a run back at once is taking each, and leaves the rest alone', () => {
  const invert = createInverter(3008)
  const sizes = [1, 4096, 4097, 10_007, 128 ** 2, 128 ** 2 + 1, 2 ** 31 + 99, 65_535 ** 2]
  const permutations = sizes.map((size) => createPermutation(size, seedOf(size), 'test'))
  // Each comes twice, so that a later table must have left the earlier ones whole.
  for (const [turn, permutation] of [...permutations, ...permutations].entries()) {
    const { size } = permutation
    const count = 2992 + turn
    const images = Uint32Array.from([0, size - 1, size, 2 ** 32 - 1, ...seededRandom(turn).many(3004, size)])
    const expected = images.map((image, i) =>
      i < count && image < size ? permutation.backward(image) : image,
    )
    invert(permutation, images, count)
    expect(images).toEqual(expected)
  }
})

test.each([
  [3, 3, 9001],
  [3, 4, 103],
  [3, 4, 9001],
  [32, 33, 2 ** 31 - 1],
])('with d = %i, p = %i and %i records, a run names the records of its terms', WIDE, (d, p, recordCount) => {
  const code = codeOf(`expander:d=${d},p=${p},m=${5 * p}`, recordCount, 2)
  const [invert, records] = [createInverter(32), new Uint32Array(32)]
  for (const bucket of range(code.bucketCount)) {
    const size = code.bucketSize(bucket)
    const count = Math.min(32, size)
    const firsts = size > 1000 ? [0] : range(Math.floor(size / count)).map((i) => i * count)
    for (const first of [...firsts, size - count]) {
      code.recordsAt(bucket, first, count, records, invert)
      expect(range(count).map((i) => Math.min(records[i], recordCount))).toEqual(
        range(count).map((i) => code.terms(bucket, first + i)[0]?.record ?? recordCount),
      )
    }
  }
})

import { describe, expect, test } from 'vitest'
import { allBatches, countBatches, sampleBatches } from '../../src/codes/analysis/batches.js'
import { generalLowerBounds } from '../../src/codes/analysis/bounds.js'
import { describeCode } from '../../src/codes/analysis/description.js'
import { exportCode } from '../../src/codes/analysis/export.js'
import { subjectOf } from '../../src/codes/analysis/subject.js'
import { verifyPlanner } from '../../src/codes/analysis/verify.js'
import { layoutCode } from '../../src/codes/combinatorial/layout.js'
import { designCode } from '../../src/codes/combinatorial/index.js'
import { hashingCode } from '../../src/codes/hashing.js'
import { allowReads, gadget, mergeBuckets } from '../../src/codes/operators.js'
import { reedMullerCode } from '../../src/codes/reed-muller/reed-muller.js'
import { replicationCode } from '../../src/codes/replication.js'
import { subcubeCode } from '../../src/codes/subcube.js'
import { allBatches as referenceBatches } from '../support/codes.js'
import { range, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

const cube = subcubeCode({ l: 2, d: 2 })
const boundOf = (code, source) => generalLowerBounds(code).find((bound) => bound.source.includes(source))

describe('batches', () => {
  test.each(['multiset', 'distinct', 'pir'])('of kind %s are all listed and counted', (kind) => {
    const expected = [...referenceBatches(6, 4, kind)]
    expect([...allBatches(kind, 6, 4)]).toEqual(expected)
    expect(countBatches(kind, 6, 4)).toBe(expected.length)
  })

  test('are sampled within their kind, with every amount of repetition', () => {
    const variety = (kind) => {
      const sample = sampleBatches(kind, 2 ** 31 - 1, 4)
      return [...new Set(range(200).map(() => new Set(sample.next().value).size))].sort()
    }
    expect(['multiset', 'distinct', 'pir'].map(variety)).toEqual([[1, 2, 3, 4], [4], [1]])
  })
})

describe('verifying a planner', () => {
  test('is exhaustive on a small code, and sampled on a large one', () => {
    expect(verifyPlanner(cube)).toEqual({
      holds: true,
      exhaustive: true,
      method: expect.stringMatching(/all 35 /),
    })
    expect(verifyPlanner(gadget(cube, 10_000))).toMatchObject({ holds: true, exhaustive: false })
  })

  const direct = (requests) => requests.map((record) => cube.plan([record])[0])
  const changing = (code, change) => ({
    ...code,
    plan: (requests) => code.plan(requests).map((reads) => reads.map((read) => ({ ...read, ...change }))),
  })
  test.each([
    [/is read 2 times/, { ...cube, plan: direct }],
    [/no symbol 1 in/, changing(cube, { position: 1 })],
    [/outside GF\(2\)/, changing(cube, { coefficient: 2 })],
    [/do not sum/, changing(reedMullerCode({ q: 4, d: 1, l: 2 }), { coefficient: 1 })],
    [/do not sum/, { ...cube, terms: (bucket) => cube.terms(bucket === 8 ? 0 : bucket, 0) }],
    [/has 3 entries/, { ...cube, plan: (requests) => cube.plan(requests).slice(1) }],
  ])('catches the fault %s', (fault, code) => {
    expect(verifyPlanner(code)).toMatchObject({ holds: false, fault: expect.stringMatching(fault) })
  })

  test('finds the one batch in thousands that fails', () => {
    const bucketsOf = range(30).map((record) => ([3, 11, 22].includes(record) ? [0, 1] : [0, 1, 2]))
    const code = layoutCode('crowded', { bucketCount: 3, bucketsOf }, 3, 'nothing')
    expect(verifyPlanner(code)).toMatchObject({ holds: false, exhaustive: true, failingBatch: [3, 11, 22] })
  })
})

describe('lower bounds', () => {
  test('are tight where the paper says so', () => {
    const halves = gadget(subcubeCode({ l: 2, d: 1 }), 100)
    expect(boundOf(halves, 'm = k+1')).toMatchObject({ bound: 150, actual: 150 })
    expect(boundOf(halves, 'Singleton')).toMatchObject({ bound: 150 })
    expect(boundOf(subcubeCode({ l: 2, d: 1 }), '3k+1')).toMatchObject({ bound: 3, actual: 3 })
    const copies = replicationCode({ recordCount: 10, batchSize: 4 })
    expect(boundOf(copies, '2k−m')).toMatchObject({ bound: 40, actual: 40 })
    expect(boundOf(designCode('affine-plane', { q: 4 }), 'm = k')).toMatchObject({ bound: 80, actual: 80 })
  })

  test('exceed no real code, whatever its field, kind and t', () => {
    const codes = [
      cube,
      subcubeCode({ l: 2, d: 1 }),
      reedMullerCode({ q: 4, d: 1, l: 2 }),
      designCode('transversal', { q: 3 }),
      designCode('affine-plane', { q: 3 }),
      ...[1, 2, 9].map((recordCount) => replicationCode({ recordCount, batchSize: 3 })),
      hashingCode({ recordCount: 100, batchSize: 4, m: 4, t: 1, seed: seedOf('bounds') }),
    ]
    for (const base of codes) {
      for (const code of [
        base,
        allowReads(base, 3),
        mergeBuckets(base, 2),
        mergeBuckets(base, base.bucketCount),
      ])
        for (const { bound, actual, source } of generalLowerBounds(code))
          expect(bound, `${code.spec}: ${source}`).toBeLessThanOrEqual(actual)
    }
  })
})

describe('specs', () => {
  test('take open letters from the example, and sizes to the family', () => {
    expect(subjectOf('subcube:d=3').code).toMatchObject({ spec: 'subcube:l=2,d=3', recordCount: 8 })
    expect(subjectOf('subcube:l=2,d=1', { recordCount: 50, batchSize: 4 }).code).toMatchObject({
      recordCount: 50,
      bucketCount: 6,
    })
    expect(subjectOf('expander').code).toMatchObject({ recordCount: 100, batchSize: 8 })
    expect(exportCode(subjectOf('expander').code)).toEqual(exportCode(subjectOf('expander').code))
  })

  test("keep a construction's own bounds and check away from a fitted code", () => {
    const sources = (sizes) =>
      describeCode(subjectOf('hadamard:s=3', sizes)).lowerBounds.map(({ source }) => source)
    expect(String(sources({}))).toMatch(/Yohananov/)
    expect(String(sources({ recordCount: 50 }))).not.toMatch(/Yohananov/)
  })

  test.each([
    ['subcube:l=2,d=12', {}],
    ['subset:l=20,w=8', {}],
    ['replication', { recordCount: 2 ** 31 - 1 }],
  ])('%s is too large to export', (spec, sizes) => {
    expect(thrownBy(() => exportCode(subjectOf(spec, sizes).code))).toMatchObject(failure('LIMIT_EXCEEDED'))
  })
})

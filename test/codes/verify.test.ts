import { describe, expect, test } from 'vitest'
import { generalLowerBounds } from '../../src/codes/bounds/general.js'
import { arrayPirCode } from '../../src/codes/constructions/array/array.js'
import { designCode } from '../../src/codes/constructions/designs/designs.js'
import { setSystemCode } from '../../src/codes/constructions/designs/set-system.js'
import { asynchronousPairsCode } from '../../src/codes/constructions/graphs/complete.js'
import { asynchronousGridCode } from '../../src/codes/constructions/graphs/lines.js'
import { hadamardCode } from '../../src/codes/constructions/hadamard/hadamard.js'
import { halvesCode } from '../../src/codes/constructions/halves.js'
import { hashingCode } from '../../src/codes/constructions/hashing.js'
import { multiplicityCode } from '../../src/codes/constructions/multiplicity/multiplicity.js'
import { reedMullerCode } from '../../src/codes/constructions/reed-muller/reed-muller.js'
import { replicationCode } from '../../src/codes/constructions/replication.js'
import { subcubeCode } from '../../src/codes/constructions/subcube.js'
import { describeCode } from '../../src/codes/describe.js'
import { describeField, exportCode } from '../../src/codes/export.js'
import { allowReads, gadget, mergeBuckets } from '../../src/codes/operators/basic.js'
import { compose } from '../../src/codes/operators/compose.js'
import { createScheduler } from '../../src/codes/scheduling/scheduler.js'
import { allBatches, countBatches, sampleBatches } from '../../src/codes/verify/batches.js'
import { verifyCode } from '../../src/codes/verify/code.js'
import { verifyStored } from '../../src/codes/verify/exported.js'
import { verifyPlanner } from '../../src/codes/verify/plans.js'
import { subjectOf } from '../../src/study/subject.js'
import { allBatches as referenceBatches, checkPlan } from '../support/codes.js'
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
    const code = setSystemCode('crowded', { bucketCount: 3, bucketsOf }, 3, 'nothing')
    expect(verifyPlanner(code)).toMatchObject({ holds: false, exhaustive: true, failingBatch: [3, 11, 22] })
  })
})

describe('a code that claims too much fails', () => {
  const grid = asynchronousGridCode({ s: 3 })
  const sums = hadamardCode({ s: 3 })
  const points = multiplicityCode({ m: 2, d: 9, s: 2, q: 8 })
  const setsOf = (change) => ({
    ...grid,
    recoverySets: (record) => change(grid.recoverySets(record), record),
  })
  const pir = arrayPirCode({ k: 3, p: 5 })
  test.each([
    ['a larger batch', { ...cube, batchSize: 5 }, /4 requests at most/],
    ['another record', { ...cube, recordCount: 5 }, /from 0 to 3/],
    ['fewer records', { ...cube, recordCount: 3 }, /no record 3/],
    ['fewer buckets', { ...cube, bucketCount: 8 }, /no symbol 0 in bucket 8/],
    ['fewer reads', { ...allowReads(cube, 2), readsPerBucket: 1 }, /read 2 times/],
    ['a smaller field', { ...points, fieldBits: 2 }, /outside GF\(4\)/],
    ['a stronger kind', { ...pir, guarantee: cube.guarantee }, /is a PIR code/],
    ['wider servers', { ...points, width: 96 }, /serves two requests/],
    [
      'short batches',
      { ...cube, plan: (batch) => cube.plan([...batch, 0, 0, 0, 0].slice(0, 4)) },
      /4 entries/,
    ],
    [
      'XORs',
      { ...sums, planSums: (masks) => sums.planSums(masks.map((mask) => mask & -mask)) },
      /do not sum/,
    ],
    ['records, beside sound XORs', { ...sums, plan: (batch) => sums.plan(batch.map(() => 0)) }, /do not sum/],
    [
      'a wrong set',
      setsOf((sets, record) => (record === 8 ? [...sets, sets[1].slice(1)] : sets)),
      /in a recovery set/,
    ],
    [
      'too few sets',
      setsOf((sets, record) => (record === 4 ? sets.slice(0, 2) : sets)),
      /record 4 has no free/,
    ],
    ['one more in flight, in blocks', { ...gadget(grid, 10 ** 6), asynchronousBatchSize: 3 }, /no free/],
  ])('%s', (_, code, fault) => {
    expect(verifyCode(code)).toMatchObject({ holds: false, fault: expect.stringMatching(fault) })
  })

  test.each([
    undefined,
    'subcube',
    { ...cube, terms: 1 },
    { ...cube, batchSize: 0 },
    { ...cube, asynchronousBatchSize: 2 },
  ])('what is not a code is refused (%#)', (code) => {
    for (const study of [verifyCode, describeCode])
      expect(thrownBy(() => study(code))).toMatchObject(failure('INVALID_ARGUMENT'))
  })
})

test("a code of one's own composing is described and verified", () => {
  const code = compose(gadget(subcubeCode({ l: 2, d: 1 }), 6), subcubeCode({ l: 3, d: 1 }))
  expect(describeCode(code)).toMatchObject({ recordCount: 6, symbolCount: 12, batchSize: 4, rate: 0.5 })
  expect(verifyCode(code)).toMatchObject({ holds: true, exhaustive: true })
})

test('the gadget lemma keeps a code asynchronous', () => {
  const code = gadget(asynchronousGridCode({ s: 3 }), 100)
  expect(verifyCode(code)).toMatchObject({
    holds: true,
    method: expect.stringMatching(/all 100 records, with 2 in/),
  })
  const scheduler = createScheduler(code)
  checkPlan(
    code,
    [99, 0],
    [99, 0].map((record) => scheduler.admit(record).reads),
  )
  expect(thrownBy(() => code.recoverySets(100))).toMatchObject(failure('INVALID_ARGUMENT'))
})

describe('an exported code is checked from its symbols', () => {
  const verdictsOf = (spec, claim, ...sizes) =>
    sizes.map((size) => verifyStored(exportCode(subjectOf(spec)), claim, size).holds)

  test.each([
    ['one-extra:k=4', 'multiset', 4],
    ['subcube:l=2,d=1', 'multiset', 2],
    ['array-pir:k=2,p=3', 'pir', 3],
    ['transversal:q=3', 'distinct', 5],
    ['async-chain:k=3', 'asynchronous', 2],
  ])('%s is a %s code for %i, and no more', (spec, claim, size) => {
    expect(verdictsOf(spec, claim, size, size + 1)).toEqual([true, false])
  })

  // Five points of a line over GF(4), where any two give both records, and no one alone but the record's own.
  test('over a larger field', () => {
    const buckets = [
      [[0, 1]],
      [[1, 1]],
      ...[1, 2, 3].map((factor) => [
        [0, 1],
        [1, factor],
      ]),
    ].map((terms) => [terms])
    const stored = { recordCount: 2, readsPerBucket: 1, field: describeField(2), buckets }
    expect([3, 4].map((size) => verifyStored(stored, 'multiset', size).holds)).toEqual([true, false])
    const doubled = { ...stored, readsPerBucket: 2 }
    expect([6, 7].map((size) => verifyStored(doubled, 'multiset', size).holds)).toEqual([true, false])
  })

  test('with the modulus that its products are reduced by', () => {
    expect([1, 2, 3, 4, 8].map((bits) => describeField(bits).modulus)).toEqual([
      0b11, 0b111, 0b1011, 0b10011, 0x11d,
    ])
  })
})

describe('lower bounds', () => {
  test('include Lemma VIII.1, which counts the buckets where two records agree', () => {
    expect(boundOf(asynchronousPairsCode({ k: 5 }), 'VIII.1')).toMatchObject({ bound: 3 + 3 + 5, actual: 15 })
    expect(boundOf(halvesCode({ k: 6 }), 'VIII.1')).toMatchObject({ bound: 9, actual: 9 })
  })

  test.each([
    ['transversal-blocks', 5],
    ['transversal-extended', 1],
    ['transversal-shortened', 0],
    ['affine-plane', 0],
  ])('of %s at q = 7 leave room for %i more records', (name, gap) => {
    const [{ bound, actual }] = describeCode(designCode(name, { q: 7 })).upperBounds
    expect(bound - actual).toBe(gap)
  })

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
    expect(subjectOf('subcube:d=3')).toMatchObject({ spec: 'subcube:l=2,d=3', recordCount: 8 })
    expect(subjectOf('subcube:l=2,d=1', { recordCount: 50, batchSize: 4 })).toMatchObject({
      recordCount: 50,
      bucketCount: 6,
    })
    expect(subjectOf('expander')).toMatchObject({ recordCount: 100, batchSize: 8 })
    expect(exportCode(subjectOf('expander'))).toEqual(exportCode(subjectOf('expander')))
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
    expect(thrownBy(() => exportCode(subjectOf(spec, sizes)))).toMatchObject(failure('LIMIT_EXCEEDED'))
  })
})

import { describe, expect, test } from 'vitest'
import { blockEntry } from '../../src/codes/catalogue/fit.js'
import { symbolCount } from '../../src/codes/checks.js'
import {
  allowReads,
  compose,
  expanderCode,
  gadget,
  mergeBuckets,
  replicationCode,
  spreadReads,
  subcubeCode,
  subsetCode,
} from '../../src/codes/index.js'
import { derive } from '../../src/codes/operators/basic.js'
import { fieldOf } from '../../src/math/field.js'
import { checkAllBatches, checkPlan, checkRoundTrip, sampleBatches } from '../support/codes.js'
import { range, seededRandom, seedOf } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

const pair = (l) => subcubeCode({ l, d: 1 })
const sizesOf = (code) => [
  code.recordCount,
  symbolCount(code),
  code.batchSize,
  code.bucketCount,
  code.readsPerBucket,
]
const claiming = (code, guarantee) => derive(code, { guarantee: { ...code.guarantee, ...guarantee } })
const expander = (recordCount, batchSize) =>
  expanderCode({ recordCount, batchSize, seed: seedOf(recordCount) })

/** A binary code with every symbol multiplied by a constant of a larger field. */
function scaled(code, fieldBits, factor) {
  const inverse = fieldOf(2 ** fieldBits).invert(factor)
  return derive(code, {
    fieldBits,
    terms: (bucket, position) =>
      code.terms(bucket, position).map((term) => ({ ...term, coefficient: factor })),
    plan: (requests) =>
      code.plan(requests).map((reads) => reads.map((read) => ({ ...read, coefficient: inverse }))),
  })
}

test.each([
  ['a gadget with a short last block', () => gadget(subcubeCode({ l: 2, d: 2 }), 10), [10, 27, 4, 9, 1]],
  ['a gadget smaller than its block', () => gadget(pair(5), 2), [2, 6, 2, 6, 1]],
  ['a gadget of unequal buckets', () => gadget(mergeBuckets(pair(4), 2), 9), [9, 15, 2, 3, 2]],
  ['more reads', () => allowReads(gadget(pair(2), 5), 3), [5, 9, 6, 3, 3]],
  ['merged buckets', () => mergeBuckets(gadget(subsetCode({ l: 4, w: 2 }), 11), 4), [11, 22, 3, 3, 4]],
  ['buckets merged twice', () => mergeBuckets(mergeBuckets(pair(6), 2), 3), [6, 7, 2, 2, 6]],
  ['spread reads', () => spreadReads(allowReads(gadget(pair(2), 5), 2)), [5, 18, 4, 6, 1]],
  ['merged and spread', () => spreadReads(mergeBuckets(pair(4), 2)), [4, 10, 2, 6, 1]],
  ['a composition', () => compose(gadget(pair(2), 6), subsetCode({ l: 3, w: 2 })), [6, 21, 6, 21, 1]],
  ['one with padding', () => compose(mergeBuckets(pair(4), 2), pair(3)), [4, 12, 2, 12, 1]],
  ['one with inner reads', () => compose(gadget(pair(2), 4), allowReads(pair(2), 2)), [4, 9, 8, 9, 2]],
  ['one over GF(8)', () => compose(scaled(gadget(pair(2), 4), 3, 6), scaled(pair(2), 3, 5)), [4, 9, 4, 9, 1]],
  ['one over GF(2) and GF(4)', () => compose(gadget(pair(2), 4), scaled(pair(2), 2, 3)), [4, 9, 4, 9, 1]],
])('%s has the sizes of its lemma, and serves every multiset', (_, build, sizes) => {
  const code = build()
  expect(sizesOf(code)).toEqual(sizes)
  expect(code.guarantee).toMatchObject({ kind: 'multiset', failureLog2: -Infinity })
  expect(checkAllBatches(code)).toBeGreaterThan(0)
  checkRoundTrip(code, sampleBatches(code, seededRandom(code.spec)), 7)
  expect(thrownBy(() => code.plan([code.recordCount]))).toMatchObject(failure('INVALID_ARGUMENT'))
})

describe('composition', () => {
  test.each([
    [2, 4],
    [3, 3],
    [5, 2],
  ])('of C_%i with itself to depth %i is the subcube code', (l, d) => {
    let code = pair(l)
    for (let depth = 2; depth <= d; depth++) code = compose(gadget(code, l ** depth), pair(l))
    const subcube = subcubeCode({ l, d })
    const symbolsOf = (of) =>
      range(of.bucketCount)
        .map((bucket) =>
          String(
            of
              .terms(bucket, 0)
              .map(({ record }) => record)
              .sort(),
          ),
        )
        .sort()
    expect(sizesOf(code)).toEqual(sizesOf(subcube))
    expect(symbolsOf(code)).toEqual(symbolsOf(subcube))
    for (const batch of sampleBatches(code, seededRandom(l))) checkPlan(code, batch)
  })

  test('with an inner code for distinct requests shares the symbols that are wanted twice', () => {
    const code = compose(gadget(pair(2), 12), expander(6, 3))
    expect(code).toMatchObject({ batchSize: 6, guarantee: { kind: 'distinct' } })
    const reads = code.plan([0, 2, 1, 3]).flat()
    expect(new Set(reads.map(({ bucket }) => bucket)).size).toBeLessThan(reads.length)
    for (const derived of [code, spreadReads(code), compose(code, gadget(pair(2), 6))]) {
      checkPlan(derived, [0, 2, 1, 3])
      checkRoundTrip(derived, sampleBatches(derived, seededRandom(1)), 3)
    }
    expect(checkAllBatches(code)).toBe(924)
  })

  test.each(['distinct', 'pir'])('keeps the kind of an outer %s code', (kind) => {
    const code = compose(claiming(gadget(pair(2), 6), { kind }), pair(3))
    expect(code.guarantee.kind).toBe(kind)
    expect(checkAllBatches(code)).toBe(kind === 'pir' ? 6 : 15)
  })

  test('adds up the chances of every plan that it makes', () => {
    const chancy = (chance) => claiming(pair(2), { failureLog2: -50, chance })
    const { guarantee } = compose(chancy('one batch'), chancy('one batch'))
    expect(guarantee.failureLog2).toBeCloseTo(-50 + Math.log2(2 + 3), 9)
    expect(compose(chancy('all batches'), chancy('planner')).guarantee).toMatchObject({
      failureLog2: expect.closeTo(-48, 9),
      chance: 'planner',
    })
    expect(compose(pair(2), chancy('all batches')).guarantee).toMatchObject({
      failureLog2: expect.closeTo(-50, 9),
      chance: 'all batches',
    })
  })
})

test('a block family passes over suggestions that are too large or unproved', () => {
  const { family } = blockEntry({
    example: { d: 1 },
    build: ({ d }) => claiming(subcubeCode({ l: 2, d }), { failureLog2: d === 2 ? -10 : -Infinity }),
    suggest: () => [1, 2, 3, 99].map((d) => ({ d })),
  })
  expect(family.candidates({}, { recordCount: 800, batchSize: 8, seed: seedOf(0) })).toEqual([
    { d: 1 },
    { d: 3 },
  ])
})

test.each([
  [() => gadget(expander(9, 2), 20), 'INVALID_ARGUMENT', /needs a multiset/],
  [() => allowReads(pair(2), 0), 'INVALID_ARGUMENT', /factor/],
  [() => mergeBuckets(pair(2), 4), 'INVALID_ARGUMENT', /from 1 to 3/],
  [() => spreadReads(allowReads(pair(2), 2 ** 19)), 'LIMIT_EXCEEDED', /1572864 buckets/],
  [() => compose(gadget(pair(2), 10), pair(4)), 'INVALID_ARGUMENT', /must hold 5 records/],
  [() => compose(allowReads(pair(2), 3), pair(2)), 'INVALID_ARGUMENT', /must serve 3 requests/],
  [() => compose(scaled(pair(2), 2, 2), scaled(pair(2), 3, 2)), 'INVALID_ARGUMENT', /2 and 3 bits/],
  [() => compose(pair(2), claiming(pair(2), { kind: 'pir' })), 'INVALID_ARGUMENT', /is a pir code/],
  [
    () => compose(pair(2), replicationCode({ recordCount: 1, batchSize: 2 ** 19 })),
    'LIMIT_EXCEEDED',
    /buckets/,
  ],
])('an operator refuses what its lemma does not cover (%#)', (build, code, message) => {
  expect(thrownBy(build)).toMatchObject(failure(code, message))
})

test('the plan checker notices a wrong sum and an overloaded bucket', () => {
  const [direct] = pair(2).plan([0])
  expect(() => checkPlan(pair(2), [1], [direct])).toThrow(/sums to/)
  expect(() => checkPlan(pair(2), [0, 0], [direct, direct])).toThrow(/read 2 times/)
})

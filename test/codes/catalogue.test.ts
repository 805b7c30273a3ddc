// Runs every construction in the catalogue, so that a new one needs no test code to be held to its claims.
import { describe, expect, test } from 'vitest'
import { plan } from '../../protocol/plan.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import { symbolCount } from '../../src/codes/checks.js'
import { describeCode } from '../../src/codes/describe.js'
import { exportCode } from '../../src/codes/export.js'
import { derive, gadget } from '../../src/codes/operators/basic.js'
import { verifyCode } from '../../src/codes/verify/code.js'
import { subjectOf } from '../../src/study/subject.js'
import { checkPlan, sampleBatches } from '../support/codes.js'
import { seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

describe.each(Object.keys(CONSTRUCTIONS))('%s', (name) => {
  const { build, example, family } = CONSTRUCTIONS[name]

  test('keeps its guarantee on its example', () => {
    const code = subjectOf(name)
    expect(verifyCode(code)).toMatchObject({ holds: true })
    for (const batch of sampleBatches(code, seededRandom(name))) checkPlan(code, batch)
    expect(exportCode(code).buckets.flat().length).toBe(symbolCount(code))
  })

  test('fails with one more request than it claims', () => {
    const code = subjectOf(name)
    const claiming = (claim) => ({ ...code, ...derive(code, {}), [claim]: code[claim] + 1 })
    const claims = ['batchSize', 'asynchronousBatchSize'].filter((claim) => claim in code)
    for (const claim of claims) expect(verifyCode(claiming(claim)).holds, claim).toBe(false)
  })

  test('prints specs that give the same code back', () => {
    for (const sizes of [{}, ...(family ? [{ recordCount: 3, batchSize: 7 }] : [])]) {
      const code = subjectOf(name, sizes)
      expect(code.batchSize).toBeGreaterThanOrEqual(sizes.batchSize ?? 1)
      expect(describeCode(subjectOf(code.spec, sizes))).toEqual(describeCode(code))
    }
  })

  test('is below no lower bound', () => {
    const fitted = [{ recordCount: 1 }, { recordCount: 3, batchSize: 2 }, { recordCount: 1000, batchSize: 5 }]
    for (const sizes of [{}, ...(family ? fitted : [])])
      for (const { bound, actual, source } of describeCode(subjectOf(name, sizes)).lowerBounds)
        expect(bound, source).toBeLessThanOrEqual(actual)
  })

  test('goes through the gadget lemma only if it is a multiset code', () => {
    const code = subjectOf(name)
    const stretch = () => gadget(code, 5 * code.recordCount)
    if (code.guarantee.kind === 'multiset')
      checkPlan(stretch(), [0, code.recordCount].slice(0, code.batchSize))
    else expect(thrownBy(stretch)).toMatchObject(failure('INVALID_ARGUMENT', /needs a multiset/))
  })

  if (build) {
    test.each(Object.keys(example))('refuses an absurd %s before it allocates', (letter) => {
      expect(thrownBy(() => subjectOf(`${name}:${letter}=${10 ** 14}`))).toMatchObject({ name: 'PirError' })
    })
  }
})

test('the catalogue has codes of every kind', () => {
  const kinds = Object.keys(CONSTRUCTIONS).map((name) => subjectOf(name).guarantee.kind)
  expect(new Set(kinds)).toEqual(new Set(['multiset', 'distinct', 'pir']))
})

test('the planner takes a code that protocol 1 lacks only when it is named', () => {
  const options = { recordCount: 1000, recordBytes: 32, batchSize: 3, scheme: 'xor', exact: true }
  expect(JSON.stringify(plan(options))).not.toMatch(/halves|one-extra|"simplex/)
  expect(JSON.stringify(plan({ ...options, code: 'halves' }))).toMatch(/halves:k=3/)
})

// Runs every construction in the catalogue, so that a new one needs no test code to be held to its claims.
import { describe, expect, test } from 'vitest'
import { describeCode } from '../../src/codes/analysis/description.js'
import { exportCode } from '../../src/codes/analysis/export.js'
import { subjectOf } from '../../src/codes/analysis/subject.js'
import { verifySubject } from '../../src/codes/analysis/verify.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue.js'
import { symbolCount } from '../../src/codes/checks.js'
import { gadget } from '../../src/codes/operators.js'
import { checkPlan, sampleBatches } from '../support/codes.js'
import { seededRandom } from '../support/data.js'
import { failure, thrownBy } from '../support/servers.js'

describe.each(Object.keys(CONSTRUCTIONS))('%s', (name) => {
  const { build, example, family } = CONSTRUCTIONS[name]

  test('keeps its guarantee on its example', () => {
    const subject = subjectOf(name)
    expect(verifySubject(subject)).toMatchObject({ holds: true })
    for (const batch of sampleBatches(subject.code, seededRandom(name))) checkPlan(subject.code, batch)
    expect(exportCode(subject.code).buckets.flat().length).toBe(symbolCount(subject.code))
  })

  test('is below no lower bound', () => {
    const fitted = [{ recordCount: 1 }, { recordCount: 3, batchSize: 2 }, { recordCount: 1000, batchSize: 5 }]
    for (const sizes of [{}, ...(family ? fitted : [])])
      for (const { bound, actual, source } of describeCode(subjectOf(name, sizes)).lowerBounds)
        expect(bound, source).toBeLessThanOrEqual(actual)
  })

  test('goes through the gadget lemma only if it is a multiset code', () => {
    const { code } = subjectOf(name)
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
  const kinds = Object.keys(CONSTRUCTIONS).map((name) => subjectOf(name).code.guarantee.kind)
  expect(new Set(kinds)).toEqual(new Set(['multiset', 'distinct', 'pir']))
})

import { describe, expect, test } from 'vitest'
import { describeCode } from '../../src/codes/describe.js'
import { halvesCode, oneExtraCode } from '../../src/codes/constructions/halves.js'
import { gadget } from '../../src/codes/operators/basic.js'
import { verifyGenerator } from '../../src/codes/verify/generator.js'
import { allBatches, checkAllBatches, checkPlan } from '../support/codes.js'
import { range, sequences } from '../support/data.js'

const matrixOf = (code) =>
  range(code.recordCount).map((record) =>
    range(code.bucketCount).map((bucket) =>
      Number(code.terms(bucket, 0).some((term) => term.record === record)),
    ),
  )
const boundOf = (code, text) => describeCode(code).lowerBounds.find(({ source }) => source.includes(text))

describe.each([2, 3, 4, 5, 6, 7, 8, 9])('for k = %i', (k) => {
  test('halves serves every order of every batch from ⌊(3k+1)/2⌋ buckets', () => {
    const code = halvesCode({ k })
    for (const batch of sequences(2, k)) checkPlan(code, batch)
    const least = Math.floor((3 * k + 1) / 2)
    expect(boundOf(code, '3k+1')).toMatchObject({ bound: least, actual: least })
    expect([k, k + 1].map((size) => verifyGenerator(matrixOf(code), size).holds)).toEqual([true, false])
  })

  test('no binary matrix of two records does with one bucket fewer', () => {
    const columns = [
      [1, 0],
      [0, 1],
      [1, 1],
    ]
    for (const picks of allBatches(3, halvesCode({ k }).bucketCount - 1))
      expect(
        verifyGenerator(
          [0, 1].map((row) => picks.map((pick) => columns[pick][row])),
          k,
        ).holds,
      ).toBe(false)
  })

  test('one-extra serves every batch from k+1 buckets and (k−½)n symbols', () => {
    for (const batch of sequences(2, k)) checkPlan(oneExtraCode({ k }), batch)
    const code = gadget(oneExtraCode({ k }), 4)
    checkAllBatches(code)
    expect(boundOf(code, 'm = k+1')).toMatchObject({ bound: 4 * k - 2, actual: 4 * k - 2 })
  })
})

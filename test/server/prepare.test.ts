import fc from 'fast-check'
import { expect, test } from 'vitest'
import { forEachPart } from '../../server/engine/prepare-tasks.js'
import { range } from '../support/data.js'

test('every part is taken once, however the parts divide among the threads', () => {
  fc.assert(
    fc.property(fc.nat(50), fc.nat(50), fc.integer({ min: 1, max: 9 }), (first, count, threadCount) => {
      const parts = {
        counter: new Int32Array(new SharedArrayBuffer(4)),
        first,
        end: first + count,
        threadCount,
      }
      const taken = []
      for (let thread = 0; thread < threadCount; thread++) forEachPart(parts, (part) => taken.push(part))
      expect(taken.sort((a, b) => a - b)).toEqual(range(count).map((i) => first + i))
    }),
  )
})

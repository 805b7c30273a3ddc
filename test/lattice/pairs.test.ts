// The selectors of a product query and the tails of its noise, against brute force.
import { expect, test } from 'vitest'
import { queryVectors } from '../../src/schemes/lattice/client/selectors.js'
import { momentsOf, tailFactor } from '../../src/schemes/lattice/model/tails.js'
import { slotOf } from '../../src/schemes/lattice/shared/layout.js'
import { capacityOf, pairsOf } from '../../src/schemes/lattice/shared/pairs.js'
import { range } from '../support/data.js'
import { layoutOf, shapeOf } from '../support/lattice.js'
import { only, sweep } from '../support/wide.js'

const SHAPES = [1, 2, 4, 8, 16].flatMap((laneWidth) => [2, 3, 5].map((count) => [laneWidth, count]))

sweep(SHAPES, only(1, 2, 4))(
  'with lanes of %i and %i factors, each column lights one place of one product',
  (laneWidth, factorCount) => {
    const queryCount = capacityOf(laneWidth, factorCount)
    const layout = layoutOf(laneWidth, 1, queryCount, 1, 1, { factorCount })
    const pairs = pairsOf(layout)
    expect(pairsOf({ ...layout, queryCount: queryCount + 1 })).toHaveLength(queryCount)
    const setup = { shape: shapeOf(1, queryCount * laneWidth, 2 * laneWidth), parameters: layout }
    for (const column of range(queryCount * laneWidth)) {
      const lanes = Array.from(queryVectors(setup, [column]), (slots) =>
        range(laneWidth).map((place) => slots[slotOf(laneWidth, 0, place)]),
      )
      const lit = pairs.flatMap(({ rotations, left, right }, selector) =>
        range(laneWidth)
          .filter((place) => lanes[left][(place + rotations) % laneWidth] * lanes[right][place])
          .map((place) => selector * laneWidth + place),
      )
      expect(lit).toEqual([column])
    }
  },
)

test('the moments are those of an average of products of exponentials', () => {
  // An average of n exponentials is a gamma variable, with moments n(n+1)…(n+k−1)/n^k.
  const gamma = (k) => range(k).reduce((product, i) => product * (1 + i / 2048), 1)
  for (const k of [1, 2, 28, 64]) expect(momentsOf(1)[k] / gamma(k)).toBeCloseTo(1, 9)
  // E[(X + Y)³]/8, where X and Y have moments 1, 8 and 216.
  expect(momentsOf(3, 2)[3]).toBeCloseTo((2 * 216 + 6 * 8) / 8, 9)
})

test.each([37, 42, 56])('a tail of e^-%i is further out than with a fixed variance', (exponent) => {
  expect(tailFactor(2, exponent)).toBeGreaterThan(2 * exponent)
  expect(tailFactor(3, exponent)).toBeGreaterThan(tailFactor(2, exponent))
})

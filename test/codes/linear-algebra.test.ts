import { expect, test } from 'vitest'
import { fieldOf } from '../../src/math/field.js'
import { invertMatrix, solve } from '../../src/math/linear-algebra.js'
import { range, seededRandom, sequences } from '../support/data.js'

const apply = (field, matrix, x) =>
  matrix.map((row) => row.reduce((sum, entry, j) => field.add(sum, field.multiply(entry, x[j])), 0))
const imageOf = (field, matrix, width) =>
  new Set([...sequences(field.order, width)].map((x) => String(apply(field, matrix, x))))

test.each([2, 3, 4, 5])('elimination over GF(%i) agrees with trying every vector', (q) => {
  const field = fieldOf(q)
  const random = seededRandom(q)
  for (let trial = 0; trial < 150; trial++) {
    const [height, width] = [1 + random.below(4), 1 + random.below(4)]
    const matrix = range(height).map(() => Object.freeze(random.many(width, q)))
    const imageSize = imageOf(field, matrix, width).size
    const values = random.many(height, q)
    const x = solve(field, matrix, values)
    expect(x && apply(field, matrix, x)).toEqual(
      imageOf(field, matrix, width).has(String(values)) ? values : undefined,
    )
    expect(invertMatrix(field, matrix) !== undefined).toBe(height === width && imageSize === q ** width)
  }
})

test.each([49, 256])('a Vandermonde matrix over GF(%i) is undone by its inverse', (q) => {
  const field = fieldOf(q)
  const random = seededRandom(q)
  const matrix = random.distinct(40, q).map((x) => range(40).map((j) => field.power(x, 39 - j)))
  const inverse = invertMatrix(field, matrix)
  for (const x of range(5).map(() => random.many(40, q)))
    expect(apply(field, inverse, apply(field, matrix, x))).toEqual(x)
})

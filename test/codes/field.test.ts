import { describe, expect, test } from 'vitest'
import { checkBinaryFieldOrder, fieldOf, isPrimePower } from '../../src/math/field.js'
import { refusal } from '../support/codes.js'
import { range, seededRandom, sequences } from '../support/data.js'

function obeysAxioms({ add, subtract, multiply, invert }, [a, b, c]) {
  return (
    add(a, 0) === a &&
    multiply(a, 1) === a &&
    add(a, b) === add(b, a) &&
    multiply(a, b) === multiply(b, a) &&
    add(add(a, b), c) === add(a, add(b, c)) &&
    multiply(multiply(a, b), c) === multiply(a, multiply(b, c)) &&
    multiply(a, add(b, c)) === add(multiply(a, b), multiply(a, c)) &&
    add(subtract(a, b), b) === a &&
    (a === 0 || multiply(a, invert(a)) === 1)
  )
}

/** Schoolbook multiplication modulo x^e + tail. */
function product(p, e, tail, a, b) {
  const digits = (n) => range(e).map((i) => Math.floor(n / p ** i) % p)
  const sum = new Array(2 * e).fill(0)
  digits(a).forEach((x, i) => digits(b).forEach((y, j) => (sum[i + j] += x * y)))
  for (let i = 2 * e - 1; i >= e; i--)
    digits(tail).forEach((t, j) => (sum[i - e + j] += (sum[i] % p) * (p - t)))
  return range(e).reduce((n, i) => n + (sum[i] % p) * p ** i, 0)
}

describe('finite fields', () => {
  test.each(range(33).filter(isPrimePower))('GF(%i) obeys the axioms everywhere', (q) => {
    expect([...sequences(q, 3)].find((triple) => !obeysAxioms(fieldOf(q), triple))).toBeUndefined()
  })

  test.each([256, 2 ** 16, 3 ** 10, 251 ** 2, 65521])('GF(%i) obeys them on samples', (q) => {
    const random = seededRandom(q)
    const field = fieldOf(q)
    const prime = range(q + 1).find((factor) => factor > 1 && q % factor === 0)
    expect(prime ** field.degree).toBe(q)
    expect(
      range(3000)
        .map(() => random.many(3, q))
        .find((triple) => !obeysAxioms(field, triple)),
    ).toBeUndefined()
  })

  test.each([
    [2, 3, 0b11],
    [2, 4, 0b11],
    [2, 8, 0x1d],
    [2, 16, 0x2d],
    [3, 2, 5],
    [3, 3, 7],
    [5, 2, 7],
    [7, 1, 2],
  ])('GF(%i^%i) multiplies as polynomials do modulo its least primitive polynomial', (p, e, tail) => {
    const random = seededRandom(p ** e)
    const pairs = range(1000).map(() => random.many(2, p ** e))
    expect(pairs.map(([a, b]) => fieldOf(p ** e).multiply(a, b))).toEqual(
      pairs.map(([a, b]) => product(p, e, tail, a, b)),
    )
  })

  test.each([2, 9, 16])('powers in GF(%i) are repeated products', (q) => {
    const { multiply, power } = fieldOf(q)
    for (const a of range(q)) {
      for (let n = 0, expected = 1; n < 2 * q; n++, expected = multiply(expected, a)) {
        expect(power(a, n)).toBe(expected)
        if (a > 0) expect(multiply(power(a, -n), expected)).toBe(1)
      }
    }
  })

  test('a field is built once', () => {
    expect(fieldOf(49)).toBe(fieldOf(49))
  })

  test('refusals name the nearest orders', () => {
    expect(() => fieldOf(21)).toThrow(refusal('INVALID_ARGUMENT', 'nearest are 19 and 23'))
    expect(() => fieldOf(65535)).toThrow(refusal('INVALID_ARGUMENT', 'nearest are 65521 and 65536'))
    expect(() => checkBinaryFieldOrder('q', 9)).toThrow(refusal('INVALID_ARGUMENT', 'nearest are 8 and 16'))
    expect(() => checkBinaryFieldOrder('q', 3, 3)).toThrow(refusal('INVALID_ARGUMENT', 'nearest is 4'))
    for (const q of [1, 2.5, 65537, '4'])
      expect(() => fieldOf(q)).toThrow(refusal('INVALID_ARGUMENT', 'from 2 to 65536'))
    expect(() => fieldOf(5).invert(0)).toThrow(refusal('INVALID_ARGUMENT', 'no inverse'))
  })
})

// Finite fields GF(p^e), by tables of logarithms. An element is an integer whose base-p digits are the coefficients
// of a polynomial, constant first. Stored databases depend on the modulus, so it must never change: it is the
// primitive polynomial that is least when read as such an integer.
import { checkInteger, PirError } from '../base/errors.js'

export const MAX_FIELD_BITS = 16
export const MAX_FIELD_ORDER = 2 ** MAX_FIELD_BITS

/**
 * A finite field whose elements are the integers 0..order−1. The operations run in inner loops, so they do not check
 * their arguments.
 */
export interface Field {
  readonly order: number
  /** The e of p^e. */
  readonly degree: number
  add(a: number, b: number): number
  subtract(a: number, b: number): number
  multiply(a: number, b: number): number
  /** Throws for 0, which has no inverse. */
  invert(a: number): number
  /** The exponent may be negative unless the base is 0, and 0^0 is 1. */
  power(a: number, exponent: number): number
}

function leastFactor(n: number): number {
  for (let factor = 2; factor * factor <= n; factor++) if (n % factor === 0) return factor
  return n
}

export function isPrimePower(n: number): boolean {
  if (!Number.isInteger(n) || n < 2) return false
  const p = leastFactor(n)
  while (n % p === 0) n /= p
  return n === 1
}

function checkOrder(
  name: string,
  value: unknown,
  min: number,
  kind: string,
  isValid: (n: number) => boolean,
): number {
  const order = checkInteger(name, value, min, MAX_FIELD_ORDER)
  if (isValid(order)) return order
  let below = order
  let above = order
  while (below >= min && !isValid(below)) below--
  while (!isValid(above)) above++
  const nearest = below >= min ? `are ${below} and ${above}` : `is ${above}`
  throw new PirError('INVALID_ARGUMENT', `${name} must be ${kind}, got ${order}; the nearest ${nearest}`)
}

/** Refuses anything but the order of a field, and names the nearest orders from `min` up. */
export function checkFieldOrder(name: string, value: unknown, min = 2): number {
  return checkOrder(name, value, min, 'a prime power', isPrimePower)
}

/** Like `checkFieldOrder`, but accepts only powers of two. */
export function checkBinaryFieldOrder(name: string, value: unknown, min = 2): number {
  return checkOrder(name, value, min, 'a power of two', (n) => (n & (n - 1)) === 0)
}

/** a + factor·b, digit by digit modulo p. */
function addMultiple(p: number, a: number, factor: number, b: number): number {
  if (p === 2) return a ^ (factor * b)
  let sum = 0
  for (let place = 1; a > 0 || b > 0; place *= p) {
    sum += ((a + factor * b) % p) * place
    a = Math.floor(a / p)
    b = Math.floor(b / p)
  }
  return sum
}

/** x^0..x^(order−2) modulo x^e + tail, for the least tail that makes them every nonzero element. */
function powersOfGenerator(order: number, p: number): Uint16Array {
  const powers = new Uint16Array(order - 1)
  const topPlace = order / p
  for (let tail = 1; ; tail++) {
    // Skip a modulus with no constant term. With one, x is a unit, so its powers return to 1 and the loop below ends.
    if (tail % p === 0) continue
    let count = 0
    let power = 1
    do {
      powers[count++] = power
      const overflow = Math.floor(power / topPlace)
      power = addMultiple(p, (power % topPlace) * p, (p - overflow) % p, tail)
    } while (power !== 1)
    if (count === order - 1) return powers
  }
}

function createField(order: number): Field {
  const p = leastFactor(order)
  const period = order - 1
  const powers = powersOfGenerator(order, p)
  const logarithms = new Uint16Array(order)
  powers.forEach((power, logarithm) => {
    logarithms[power] = logarithm
  })
  function power(a: number, exponent: number): number {
    if (a !== 0) return powers[(logarithms[a] * ((exponent % period) + period)) % period]
    if (exponent < 0) throw new PirError('INVALID_ARGUMENT', `0 has no inverse in GF(${order})`)
    return exponent === 0 ? 1 : 0
  }
  return {
    order,
    degree: Math.round(Math.log(order) / Math.log(p)),
    add: (a, b) => addMultiple(p, a, 1, b),
    subtract: (a, b) => addMultiple(p, a, p - 1, b),
    multiply: (a, b) => (a === 0 || b === 0 ? 0 : powers[(logarithms[a] + logarithms[b]) % period]),
    invert: (a) => power(a, -1),
    power,
  }
}

const fields = new Map<number, Field>()

export function fieldOf(order: number): Field {
  let field = fields.get(order)
  if (!field) {
    field = createField(checkFieldOrder('the order of a field', order))
    fields.set(order, field)
  }
  return field
}

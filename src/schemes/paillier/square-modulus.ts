// Arithmetic modulo n², on the two base-n digits of a number. The product of the high digits vanishes, and two
// short divisions cost half as much as one long one.
import type { Group } from './products.js'

export type Digits = readonly [low: bigint, high: bigint]

export class SquareModulus implements Group<Digits> {
  readonly one: Digits = [1n, 0n]

  constructor(private readonly n: bigint) {}

  /** low + high·n, for any low and high. */
  digits(low: bigint, high = 0n): Digits {
    const carry = low / this.n
    return [low - carry * this.n, (high + carry) % this.n]
  }

  value([low, high]: Digits): bigint {
    return low + high * this.n
  }

  multiply([a, b]: Digits, [c, d]: Digits): Digits {
    return this.digits(a * c, a * d + b * c)
  }

  square([a, b]: Digits): Digits {
    return this.digits(a * a, 2n * a * b)
  }
}

// A ciphertext in a kernel memory: for each prime, its two components side by side, in NTT form.
//
// A key switch ends in a division by the special prime, which it may put off. Its residues modulo the other primes
// then hold the exact quotient, and those modulo the special prime say what is still to be rounded away. They are
// zero in a ciphertext that is settled.
import type { Address } from '../../../kernels/kernels.js'
import { ALL_PRIMES, type Primes, SPECIAL_PRIME } from '../shared/ring.js'
import { POLY_BYTES } from './machine.js'

export const PAIR_BYTES = 2 * POLY_BYTES

export function cipherBytes(primes: Primes): number {
  return primes.length * PAIR_BYTES
}

export class Cipher {
  /** The scan's outputs have no room for the special prime, and borrow it. */
  constructor(
    readonly start: Address,
    readonly special: Address = start + ALL_PRIMES.indexOf(SPECIAL_PRIME) * PAIR_BYTES,
  ) {}

  poly(prime: number, component: number): Address {
    const pair = prime === SPECIAL_PRIME ? this.special : this.start + ALL_PRIMES.indexOf(prime) * PAIR_BYTES
    return pair + component * POLY_BYTES
  }
}

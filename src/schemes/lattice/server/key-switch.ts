// Key switching, and the rotations that are built on it. `Cipher` in `machine.ts` explains what "settled" means.
//
// A key's residues are stored divided by the special prime, except for those modulo that prime itself. Each
// polynomial of a key is followed by its Shoup quotients. Digits are centred, which gives half the noise of SEAL's
// own key switch.
//
// Loops here and in `products.ts` count by index. In a server that has just started, compiling loops over iterators
// takes longer than answering a batch.
import type { MemoryAddress, Arena } from '../../../kernels/kernels.js'
import { ALL_PRIMES, FACTOR_PRIMES, invertMod, type Primes, SPECIAL_PRIME } from '../shared/ring.js'
import { type Cipher, type Machine, NOTHING, PAIR_BYTES, POLY_BYTES } from './machine.js'

export const KEY_BYTES = FACTOR_PRIMES.length * ALL_PRIMES.length * 2 * PAIR_BYTES

export function keyPolyOf(
  key: MemoryAddress,
  digit: number,
  prime: number,
  component: number,
): MemoryAddress {
  return key + ((digit * ALL_PRIMES.length + ALL_PRIMES.indexOf(prime)) * 2 + component) * PAIR_BYTES
}

export interface Rotation {
  key: MemoryAddress
  order: MemoryAddress
}

export interface SwitchSpace {
  /** Buffers for a digit's residues, modulo up to two primes. */
  digit: [MemoryAddress, MemoryAddress]
  lifted: MemoryAddress
}

export function switchSpace(arena: Arena): SwitchSpace {
  return { digit: [arena.take(POLY_BYTES), arena.take(POLY_BYTES)], lifted: arena.take(POLY_BYTES) }
}

export class KeySwitcher {
  constructor(
    readonly machine: Machine,
    readonly space: SwitchSpace,
  ) {}

  /**
   * Multiplies a polynomial by digit `index` of a key, and adds the result to `target`. The polynomial is given in
   * `space.digit`, as its residues modulo the digit's one or two `own` primes. Those buffers are overwritten.
   */
  addDigit(target: Cipher, key: MemoryAddress, index: number, own: Primes, primes: Primes): void {
    const { machine } = this
    const { kernels } = machine
    const { digit, lifted } = this.space
    for (let i = 0; i < own.length; i++) {
      this.addTimesKey(target, digit[i], key, index, own[i])
      machine.inverse(digit[i], own[i])
    }
    // With two primes, each coefficient is rewritten as low + first·high, from which its residue modulo any other
    // prime follows.
    const { 0: low, 1: high } = digit
    const { 0: first, 1: second } = own
    if (second) {
      const inverse = inverseOf(first, second)
      kernels.scaleSigned(high, NOTHING, high, second, inverse, second)
      kernels.scaleSigned(high, high, low, first, second - inverse, second)
    }
    for (let i = 0; i <= primes.length; i++) {
      const q = i < primes.length ? primes[i] : SPECIAL_PRIME
      if (own.includes(q)) continue
      if (second) {
        kernels.recentre(lifted, low, first, q)
        kernels.scaleSigned(lifted, lifted, high, second, first % q, q)
        machine.forward(lifted, q)
      } else machine.lift(lifted, low, first, q)
      this.addTimesKey(target, lifted, key, index, q)
    }
  }

  /**
   * Adds the rotation of `source` to `target`, and leaves `target` unsettled. The second component of `source` must
   * be settled.
   */
  addRotated(target: Cipher, source: Cipher, { key, order }: Rotation, primes: Primes): void {
    const { kernels } = this.machine
    const { digit, lifted } = this.space
    kernels.permute(target.special, source.special, order)
    kernels.clear(target.poly(SPECIAL_PRIME, 1), POLY_BYTES)
    for (let index = 0; index < primes.length; index++) {
      const q = primes[index]
      kernels.permute(lifted, source.poly(q, 0), order)
      kernels.add(target.poly(q, 0), lifted, q)
      kernels.permute(digit[0], source.poly(q, 1), order)
      this.addDigit(target, key, index, [q], primes)
    }
  }

  /** Finishes one component's division by the special prime, rounding to the nearest. */
  settle(cipher: Cipher, component: number, primes: Primes): void {
    const { machine } = this
    const { kernels } = machine
    const { lifted } = this.space
    const remainder = cipher.poly(SPECIAL_PRIME, component)
    machine.inverse(remainder, SPECIAL_PRIME)
    for (let i = 0; i < primes.length; i++) {
      const q = primes[i]
      kernels.scaleSigned(lifted, NOTHING, remainder, SPECIAL_PRIME, q - overSpecial(q), q)
      machine.forward(lifted, q)
      kernels.add(cipher.poly(q, component), lifted, q)
    }
    kernels.clear(remainder, POLY_BYTES)
  }

  /** Sets `target` to the rotation of `source`. The source must be settled, and the result is settled too. */
  rotate(target: Cipher, source: Cipher, rotation: Rotation, primes: Primes): void {
    for (let i = 0; i < primes.length; i++) this.machine.kernels.clear(target.poly(primes[i], 0), PAIR_BYTES)
    this.addRotated(target, source, rotation, primes)
    this.settle(target, 0, primes)
    this.settle(target, 1, primes)
  }

  private addTimesKey(
    target: Cipher,
    poly: MemoryAddress,
    key: MemoryAddress,
    digit: number,
    q: number,
  ): void {
    this.machine.kernels.multiplyAddPair(target.poly(q, 0), poly, keyPolyOf(key, digit, q, 0), q)
  }
}

const INVERSES = ALL_PRIMES.map((value) => ALL_PRIMES.map((q) => invertMod(value, q) || 1))

function inverseOf(prime: number, modulus: number): number {
  return INVERSES[ALL_PRIMES.indexOf(prime)][ALL_PRIMES.indexOf(modulus)]
}

/**
 * The factor by which a key's residues modulo `prime` are scaled: the inverse of the special prime, or 1 modulo the
 * special prime itself.
 */
export function overSpecial(prime: number): number {
  return inverseOf(SPECIAL_PRIME, prime)
}

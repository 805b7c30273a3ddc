// The server's operations on whole ciphertexts: reading them, rotating them, and writing them as answers.
//
// A ciphertext in memory is four polynomials in NTT form: two components, each modulo two primes.
import { type Address, type Arena } from '../../kernels/kernels.js'
import { type Machine, POLY_BYTES } from './machine.js'
import { CIPHER_PRIMES, invertMod, KEY_PRIMES, SPECIAL_PRIME } from './ring.js'
import { expandSeed, type SamplerSpace, samplerSpace } from './sampler.js'
import type { PolyReader, PolyWriter } from './wire.js'

export const COMPONENT_BYTES = CIPHER_PRIMES.length * POLY_BYTES
export const CIPHER_BYTES = 2 * COMPONENT_BYTES
/** Two digits of two components modulo three primes, each polynomial followed by its Shoup quotients. */
export const KEY_BYTES = 2 * 2 * KEY_PRIMES.length * 2 * POLY_BYTES

const [Q0, Q1] = CIPHER_PRIMES
const SPECIAL = KEY_PRIMES.length - 1
const SPECIAL_INVERSES = CIPHER_PRIMES.map((q) => invertMod(SPECIAL_PRIME, q))
const Q1_INVERSE = invertMod(Q1, Q0)

export function polyOf(cipher: Address, component: number, prime: number): Address {
  return cipher + component * COMPONENT_BYTES + prime * POLY_BYTES
}

function keyPolyOf(key: Address, digit: number, component: number, prime: number): Address {
  return key + ((2 * digit + component) * KEY_PRIMES.length + prime) * 2 * POLY_BYTES
}

export interface CipherSpace {
  sampler: SamplerSpace
  /** A key switch's running sums: two components modulo three primes. */
  sums: Address
  digit: Address
  lifted: Address
}

export function cipherSpace(arena: Arena): CipherSpace {
  return {
    sampler: samplerSpace(arena),
    sums: arena.take(2 * KEY_PRIMES.length * POLY_BYTES),
    digit: arena.take(POLY_BYTES),
    lifted: arena.take(POLY_BYTES),
  }
}

export class Ciphers {
  constructor(
    readonly machine: Machine,
    private readonly space: CipherSpace,
  ) {}

  readKey(key: Address, reader: PolyReader): void {
    const { machine } = this
    for (let digit = 0; digit < CIPHER_PRIMES.length; digit++) {
      const uniform = KEY_PRIMES.map((_, prime) => keyPolyOf(key, digit, 1, prime))
      expandSeed(machine, this.space.sampler, reader.seed(), uniform)
      for (const [prime, q] of KEY_PRIMES.entries()) {
        const first = keyPolyOf(key, digit, 0, prime)
        reader.poly(machine.poly(first), q)
        machine.kernels.shoupQuotients(first, q)
        machine.kernels.shoupQuotients(uniform[prime], q)
      }
    }
  }

  readQuery(cipher: Address, reader: PolyReader, dropBits: number): void {
    const { machine } = this
    const [low, high] = [polyOf(cipher, 0, 0), polyOf(cipher, 0, 1)]
    expandSeed(machine, this.space.sampler, reader.seed(), [polyOf(cipher, 1, 0), polyOf(cipher, 1, 1)])
    reader.poly(machine.poly(low), Q0, dropBits)
    reader.poly(machine.poly(high), Q1)
    machine.kernels.scaleAdd(high, low, Q0, Q1)
    for (const [prime, q] of CIPHER_PRIMES.entries()) {
      machine.forward(polyOf(cipher, 0, prime), q)
      machine.forward(polyOf(cipher, 1, prime), q)
    }
  }

  /** target += source, rotated by the step that `key` and `order` were made for. */
  addRotated(target: Address, source: Address, key: Address, order: Address): void {
    const { machine } = this
    const { kernels } = machine
    const { sums, digit, lifted } = this.space
    const sumOf = (component: number, prime: number): Address =>
      sums + (component * KEY_PRIMES.length + prime) * POLY_BYTES
    const accumulate = (poly: Address, index: number, prime: number): void => {
      for (const component of [0, 1]) {
        kernels.multiplyAdd(
          sumOf(component, prime),
          poly,
          keyPolyOf(key, index, component, prime),
          KEY_PRIMES[prime],
        )
      }
    }

    // The second component's residues are the digits of the key switch. Centring them halves its noise.
    kernels.clear(sums, sumOf(2, 0) - sums)
    for (const [index, from] of CIPHER_PRIMES.entries()) {
      kernels.permute(digit, polyOf(source, 1, index), order)
      accumulate(digit, index, index)
      machine.inverse(digit, from)
      for (const prime of [1 - index, SPECIAL]) {
        machine.lift(lifted, digit, from, KEY_PRIMES[prime])
        accumulate(lifted, index, prime)
      }
    }

    // Divide by the special prime, rounding to the nearest.
    for (const component of [0, 1]) {
      machine.inverse(sumOf(component, SPECIAL), SPECIAL_PRIME)
      for (const [prime, q] of CIPHER_PRIMES.entries()) {
        machine.lift(lifted, sumOf(component, SPECIAL), SPECIAL_PRIME, q)
        kernels.subtractScale(sumOf(component, prime), lifted, SPECIAL_INVERSES[prime], q)
        kernels.add(polyOf(target, component, prime), sumOf(component, prime), q)
      }
    }
    for (const [prime, q] of CIPHER_PRIMES.entries()) {
      kernels.permute(lifted, polyOf(source, 0, prime), order)
      kernels.add(polyOf(target, 0, prime), lifted, q)
    }
  }

  /** Switches a ciphertext down to the first prime and packs it. The ciphertext is used up. */
  writeAnswer(writer: PolyWriter, cipher: Address, dropBits: readonly number[]): void {
    const { machine } = this
    for (const component of [0, 1]) {
      const [kept, removed] = [polyOf(cipher, component, 0), polyOf(cipher, component, 1)]
      machine.inverse(kept, Q0)
      machine.inverse(removed, Q1)
      machine.kernels.recentre(removed, removed, Q1, Q0)
      machine.kernels.subtractScale(kept, removed, Q1_INVERSE, Q0)
      writer.poly(machine.poly(kept), Q0, dropBits[component])
    }
  }
}

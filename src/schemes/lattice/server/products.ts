// The product of two factors.
//
// A BFV ciphertext of m, multiplied by t, decrypts to the small polynomial t·e, which is −Q·m modulo t. Its plain
// tensor product with another ciphertext therefore encrypts −Q times the product of their messages, with noise
// t·e·e'. The product is relinearised first, and then divided by q₂. In the other order, the error from rounding the
// third component would swamp the rest of the noise.
import type { MemoryAddress } from '../../../kernels/kernels.js'
import { RELINEARISATION } from '../shared/keys.js'
import { FACTOR_PRIMES, invertMod, PLAIN_MODULUS, Q2, SCAN_PRIMES, SPECIAL_PRIME } from '../shared/ring.js'
import { type KeySwitcher, overSpecial } from './key-switch.js'
import { type Cipher, cipherBytes, type Machine, NOTHING, PAIR_BYTES } from './machine.js'

/** The size of a multiplier, which is a factor times t, with each polynomial followed by its Shoup quotients. */
export const MULTIPLIER_BYTES = 2 * cipherBytes(FACTOR_PRIMES)

const Q2_INVERSES = SCAN_PRIMES.map((q) => invertMod(Q2, q))

function multiplierPolyOf(multiplier: MemoryAddress, prime: number, component: number): MemoryAddress {
  return multiplier + (2 * FACTOR_PRIMES.indexOf(prime) + component) * PAIR_BYTES
}

export function storeMultiplier({ kernels }: Machine, multiplier: MemoryAddress, factor: Cipher): void {
  for (const q of FACTOR_PRIMES) {
    for (const component of [0, 1]) {
      const poly = multiplierPolyOf(multiplier, q, component)
      kernels.scaleSigned(poly, NOTHING, factor.poly(q, component), q, PLAIN_MODULUS, q)
      kernels.shoupQuotients(poly, q)
    }
  }
}

/** Divides one component by the special prime and q₂ at once, rounding to the nearest. */
function divide({ machine, space }: KeySwitcher, product: Cipher, component: number): void {
  const { kernels } = machine
  // The remainder is low + p·high.
  const low = product.poly(SPECIAL_PRIME, component)
  const high = product.poly(Q2, component)
  machine.inverse(low, SPECIAL_PRIME)
  machine.inverse(high, Q2)
  kernels.scaleSigned(high, high, low, SPECIAL_PRIME, Q2 - overSpecial(Q2), Q2)
  for (let index = 0; index < SCAN_PRIMES.length; index++) {
    const q = SCAN_PRIMES[index]
    kernels.recentre(space.lifted, high, Q2, q)
    kernels.scaleSigned(space.lifted, space.lifted, low, SPECIAL_PRIME, overSpecial(q), q)
    machine.forward(space.lifted, q)
    kernels.subtractScale(product.poly(q, component), space.lifted, Q2_INVERSES[index], q)
  }
}

/** Multiplies a factor by a multiplier. The result in `product` is a settled ciphertext modulo the scan's primes. */
export function multiply(
  switcher: KeySwitcher,
  product: Cipher,
  factor: Cipher,
  multiplier: MemoryAddress,
  key: MemoryAddress,
): void {
  const { kernels } = switcher.machine
  const third = switcher.space.digit
  kernels.clear(product.start, cipherBytes(FACTOR_PRIMES))
  kernels.clear(product.special, PAIR_BYTES)
  for (let index = 0; index < RELINEARISATION.digits.length; index++) {
    const { primes } = RELINEARISATION.digits[index]
    for (let i = 0; i < primes.length; i++) {
      const q = primes[i]
      kernels.addTensor(
        product.poly(q, 0),
        third[i],
        factor.poly(q, 0),
        multiplierPolyOf(multiplier, q, 0),
        q,
      )
    }
    switcher.addDigit(product, key, index, primes, FACTOR_PRIMES)
  }
  divide(switcher, product, 0)
  divide(switcher, product, 1)
  kernels.clear(product.special, PAIR_BYTES)
}

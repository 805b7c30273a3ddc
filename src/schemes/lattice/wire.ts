// The bit-packed form of queries and answers.
//
//   query   for each Galois key, for each of its 2 digits: seed, then 3 polynomials in NTT form
//           for each group, for each query ciphertext: seed, then the low and high digits of its first polynomial
//   answer  for each group, for each answer ciphertext: 2 polynomials modulo the first prime
//
// A seed stands for a ciphertext's second, uniform polynomial.
import { viewOf } from '../../bytes.js'
import { PirError, type PirErrorCode } from '../../errors.js'
import type { Geometry, Layout } from './layout.js'
import { CIPHER_PRIME_BITS, CIPHER_PRIMES, DEGREE, KEY_PRIMES, SEED_BYTES } from './ring.js'

function bitsOf(modulus: number): number {
  return 32 - Math.clz32(modulus)
}

const KEY_BITS = KEY_PRIMES.reduce((sum, prime) => sum + bitsOf(prime), 0)
const KEY_BYTES = CIPHER_PRIMES.length * (SEED_BYTES + (KEY_BITS * DEGREE) / 8)

export function queryBytes(layout: Layout, { groupCount, keySteps }: Geometry): number {
  const cipherBytes = SEED_BYTES + ((2 * CIPHER_PRIME_BITS - layout.queryDropBits) * DEGREE) / 8
  return keySteps.length * KEY_BYTES + groupCount * layout.queryCount * cipherBytes
}

export function answerBytes(layout: Layout, { groupCount }: Geometry): number {
  const [drop0, drop1] = layout.answerDropBits
  return (groupCount * layout.answerCount * (2 * CIPHER_PRIME_BITS - drop0 - drop1) * DEGREE) / 8
}

export class PolyWriter {
  readonly bytes: Uint8Array
  private readonly view: DataView
  private offset = 0

  constructor(length: number) {
    this.bytes = new Uint8Array(length)
    this.view = new DataView(this.bytes.buffer)
  }

  seed(seed: Uint8Array): void {
    this.bytes.set(seed, this.offset)
    this.offset += SEED_BYTES
  }

  /** Rounds each residue to a multiple of 2^dropBits, with ties to even so that the error has no bias. */
  poly(poly: Uint32Array, modulus: number, dropBits = 0): void {
    const { view } = this
    const bits = bitsOf(modulus) - dropBits
    const odd = dropBits > 0 ? 1 : 0
    const belowHalf = ((1 << dropBits) >> 1) - odd
    let { offset } = this
    let word = 0
    let filled = 0
    for (let i = 0; i < DEGREE; i++) {
      const value = (poly[i] + belowHalf + ((poly[i] >> dropBits) & odd)) >> dropBits
      word |= value << filled
      filled += bits
      if (filled >= 32) {
        view.setInt32(offset, word, true)
        offset += 4
        filled -= 32
        word = value >> (bits - filled)
      }
    }
    this.offset = offset
  }
}

export class PolyReader {
  private readonly view: DataView
  private offset = 0

  constructor(
    private readonly bytes: Uint8Array,
    private readonly errorCode: PirErrorCode,
  ) {
    this.view = viewOf(bytes)
  }

  seed(): Uint8Array {
    this.offset += SEED_BYTES
    return this.bytes.subarray(this.offset - SEED_BYTES, this.offset)
  }

  /** Rounding can leave a value at or just over the modulus; the caller reduces it. */
  poly(poly: Uint32Array, modulus: number, dropBits = 0): void {
    const { view } = this
    const bits = bitsOf(modulus) - dropBits
    const mask = (1 << bits) - 1
    const limit = modulus + ((1 << dropBits) >> 1)
    let { offset } = this
    let word = 0
    let left = 0
    for (let i = 0; i < DEGREE; i++) {
      let value = word
      if (left < bits) {
        const next = view.getInt32(offset, true)
        offset += 4
        value |= next << left
        word = next >>> (bits - left)
        left += 32
      } else word >>>= bits
      left -= bits
      value = (value & mask) << dropBits
      if (value >= limit) {
        throw new PirError(
          this.errorCode,
          `a coefficient is out of range: ${value} for the modulus ${modulus}`,
        )
      }
      poly[i] = value
    }
    this.offset = offset
  }
}

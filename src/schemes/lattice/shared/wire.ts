// The bit-packed form of queries and answers.
//
//   query   for each key, for each digit: its seeds, then its first polynomial modulo each prime
//           for each group, for each ciphertext: a seed, then its first polynomial modulo each prime
//   answer  for each group, for each answer ciphertext: 2 polynomials modulo the first prime
//
// A seed stands for a ciphertext's second polynomial, which is uniform. Low bits are dropped only from the residue
// modulo the first prime.
import { viewOf } from '../../../base/bytes.js'
import { PirError, type PirErrorCode } from '../../../base/errors.js'
import { type KeyForm, keyFormsOf, listKeys } from './keys.js'
import { type Geometry, type Layout, queryPrimesOf, sentCountOf } from './layout.js'
import { bitsOf, DEGREE, keyPrimesOf, type Primes, Q0, SEED_BYTES } from './ring.js'

function polyBytes(primes: Primes, dropBits: number): number {
  return (primes.reduce((bits, prime) => bits + bitsOf(prime), -dropBits) * DEGREE) / 8
}

export function keyBytes({ primes, digits }: KeyForm): number {
  return digits.reduce(
    (sum, digit) => sum + digit.primes.length * SEED_BYTES + polyBytes(keyPrimesOf(primes), digit.dropBits),
    0,
  )
}

/** The byte offset of ciphertext `index` in a query. Ciphertexts are numbered consecutively across all groups. */
export function cipherOffset(layout: Layout, index: number): number {
  const cipherBytes = SEED_BYTES + polyBytes(queryPrimesOf(layout), layout.queryDropBits)
  return listKeys(keyFormsOf(layout)).reduce((sum, key) => sum + keyBytes(key), index * cipherBytes)
}

export function queryBytes(layout: Layout, { groupCount }: Geometry): number {
  return cipherOffset(layout, groupCount * sentCountOf(layout))
}

export function answerBytes(layout: Layout, { groupCount }: Geometry): number {
  const [drop0, drop1] = layout.answerDropBits
  return groupCount * layout.answerCount * polyBytes([Q0, Q0], drop0 + drop1)
}

/** The nearest multiple of 2^dropBits, with ties to even so that the error has no bias. */
export function roundOff(value: number, dropBits: number): number {
  const odd = dropBits > 0 ? 1 : 0
  return ((value + ((1 << dropBits) >> 1) - odd + ((value >> dropBits) & odd)) >> dropBits) << dropBits
}

export class PolyWriter {
  readonly bytes: Uint8Array
  private readonly view: DataView
  private offset = 0

  constructor(target: number | Uint8Array) {
    this.bytes = typeof target === 'number' ? new Uint8Array(target) : target
    this.view = viewOf(this.bytes)
  }

  seed(seed: Uint8Array): void {
    this.bytes.set(seed, this.offset)
    this.offset += SEED_BYTES
  }

  /**
   * Rounds `dropBits` bits off each residue, and packs the rest. A rounded residue must not have more bits than the
   * modulus.
   */
  poly(poly: Uint32Array, modulus: number, dropBits = 0): void {
    const { view } = this
    const bits = bitsOf(modulus) - dropBits
    let { offset } = this
    let word = 0
    let filled = 0
    for (let i = 0; i < DEGREE; i++) {
      const value = roundOff(poly[i], dropBits) >> dropBits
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

  /** Unpacks a polynomial. Rounding can leave a value at or just over the modulus, so the caller must reduce it. */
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

// The bridge to SEAL 4.1's uncompressed serialisation: short headers around little-endian 64-bit words.
import { viewOf } from '../../../base/bytes.js'
import { DEGREE, SEED_BYTES } from '../shared/ring.js'

/** Where a ciphertext's words begin: after its header, its metadata and the header of its array. */
const WORDS_OFFSET = 113
const POLY_BYTES = 8 * DEGREE
/** A header, the generator's type, and the seed. */
const SEED_INFO_BYTES = 17 + SEED_BYTES

/** A ciphertext whose second polynomial is given by a seed. `first` has one polynomial for each prime. */
export interface SeededCipher {
  first: Uint32Array[]
  seed: Uint8Array
}

export function readPoly(cipher: Uint8Array, index: number): Uint32Array {
  const view = viewOf(cipher)
  const poly = new Uint32Array(DEGREE)
  for (let i = 0; i < DEGREE; i++) poly[i] = view.getUint32(WORDS_OFFSET + index * POLY_BYTES + 8 * i, true)
  return poly
}

/** Overwrites a polynomial of a serialised ciphertext with values below twice the modulus. */
export function writePoly(cipher: Uint8Array, index: number, poly: Uint32Array, modulus: number): void {
  const view = viewOf(cipher)
  for (let i = 0; i < DEGREE; i++) {
    view.setUint32(
      WORDS_OFFSET + index * POLY_BYTES + 8 * i,
      poly[i] < modulus ? poly[i] : poly[i] - modulus,
      true,
    )
  }
}

export function readSeededCipher(cipher: Uint8Array, primeCount: number): SeededCipher {
  const end = WORDS_OFFSET + primeCount * POLY_BYTES + SEED_INFO_BYTES
  return {
    first: Array.from({ length: primeCount }, (_, prime) => readPoly(cipher, prime)),
    seed: cipher.slice(end - SEED_BYTES, end),
  }
}

/** The digits of the only key in a serialised set of Galois or relinearisation keys. */
export function readKey(keys: Uint8Array, digitCount: number): SeededCipher[] {
  const view = viewOf(keys)
  // The header, the parameters' id and a count take 56 bytes. Then comes a digit count for each key that the set
  // could hold, which is zero for every key but the one that is present.
  let offset = 56
  for (let element = 0; element < DEGREE && view.getUint32(offset, true) === 0; element++) offset += 8
  const digitBytes = WORDS_OFFSET + (digitCount + 1) * POLY_BYTES + SEED_INFO_BYTES
  return Array.from({ length: digitCount }, (_, digit) =>
    readSeededCipher(keys.subarray(offset + 8 + digit * digitBytes), digitCount + 1),
  )
}

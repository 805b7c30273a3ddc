// The BFV parameters. They are not negotiable: no manifest carries a ring parameter.
//
// The degree is 4096. Flat queries use 85 bits of modulus. Product queries use 106, which is all that 128-bit
// security allows a ternary secret (ePrint 2024/463), so no prime may grow.

export const DEGREE = 4096
/** Slots form two rows, which rotate independently. */
export const ROW_SLOTS = DEGREE / 2
export const PLAIN_MODULUS = 65537
export const SEED_BYTES = 64

/** Answers live modulo this prime alone. */
export const Q0 = 268361729
export const Q1 = 268369921
/** A product is divided by this prime, which takes away most of the noise that multiplying made. */
export const Q2 = 2056193
/** Key switching works modulo this prime as well. */
export const SPECIAL_PRIME = 536813569

/** The primes of a ciphertext, in SEAL's order. */
export type Primes = readonly number[]

/** The primes of flat queries, and of the scan. */
export const SCAN_PRIMES: Primes = [Q0, Q1]
/** The primes of a product query's factors. */
export const FACTOR_PRIMES: Primes = [Q0, Q1, Q2]

export function keyPrimesOf(primes: Primes): Primes {
  return [...primes, SPECIAL_PRIME]
}

export const ALL_PRIMES: Primes = keyPrimesOf(FACTOR_PRIMES)

export function bitsOf(modulus: number): number {
  return 32 - Math.clz32(modulus)
}

/**
 * Computes a·b mod q, for residues below 2^30. Floating point gives the quotient to within one, so the remainder is
 * small enough to compute exactly from the low 32 bits of the products.
 */
export function multiplyMod(a: number, b: number, q: number): number {
  const rest = (Math.imul(a, b) - Math.imul(Math.round((a * b) / q), q)) | 0
  return rest + ((rest >> 31) & q)
}

export function powerMod(base: number, exponent: number, q: number): number {
  let result = 1
  for (let square = base % q; exponent > 0; exponent >>>= 1, square = multiplyMod(square, square, q)) {
    if (exponent & 1) result = multiplyMod(result, square, q)
  }
  return result
}

export function invertMod(value: number, prime: number): number {
  return powerMod(value, prime - 2, prime)
}

// The one BFV parameter set. It is not negotiable: no manifest carries a ring parameter.
//
// Degree 4096 with 85 bits of modulus; the Homomorphic Encryption Standard allows 109 for 128-bit security.

export const DEGREE = 4096
/** Slots form two rows, which rotate independently. */
export const ROW_SLOTS = DEGREE / 2
export const PLAIN_MODULUS = 65537
/** Queries live modulo both primes, and answers modulo the first. */
export const CIPHER_PRIMES = [268361729, 268369921] as const
export const CIPHER_PRIME_BITS = 28
/** Key switching works modulo this prime as well. */
export const SPECIAL_PRIME = 536813569
export const KEY_PRIMES = [...CIPHER_PRIMES, SPECIAL_PRIME] as const
export const SEED_BYTES = 64

/** a·b mod q, for residues below 2^30. */
export function multiplyMod(a: number, b: number, q: number): number {
  return (((a * (b >>> 15)) % q) * 32768 + a * (b & 32767)) % q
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

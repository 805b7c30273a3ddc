// Paillier's cipher with g = n + 1. The client knows the factors p and q, so it works modulo p² and q² separately.
// BigInt arithmetic is not constant-time, but a key serves only one batch and is then thrown away.
import { invert, mod } from '@noble/curves/abstract/modular.js'
import { bitLen, bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { secureBytes } from '../../base/bytes.js'
import { noPause, type Pause } from '../../base/pause.js'
import { modulo, products } from './products.js'

/** For random candidates of 1024 bits or more, 8 rounds leave an error far below 2^-128 (FIPS 186-5, appendix C). */
const MILLER_RABIN_ROUNDS = 8
const SIEVE_BOUND = 2 ** 16
const SIEVE_LENGTH = 2 ** 12

function power(base: bigint, exponent: bigint, modulus: bigint): bigint {
  const bytes = numberToBytesLE(exponent, Math.ceil(bitLen(exponent) / 8))
  return products(modulo(modulus), [base % modulus], 1, bytes.length, () => bytes)[0]
}

/** Draws a number from 1 to bound − 1, with a bias below 2^-128. */
function randomUnit(bound: bigint): bigint {
  return 1n + (bytesToNumberLE(secureBytes(Math.ceil(bitLen(bound) / 8) + 16)) % (bound - 1n))
}

export async function isProbablePrime(odd: bigint, pause: Pause = noPause): Promise<boolean> {
  let twos = 1n
  while (((odd - 1n) >> twos) % 2n === 0n) twos++
  for (let round = 0; round < MILLER_RABIN_ROUNDS; round++) {
    await pause()
    let x = power(randomUnit(odd), (odd - 1n) >> twos, odd)
    if (x === 1n) continue
    for (let i = 1n; i < twos && x !== odd - 1n; i++) x = (x * x) % odd
    if (x !== odd - 1n) return false
  }
  return true
}

let smallPrimes: number[] | undefined

function oddPrimesBelow(bound: number): number[] {
  const composite = new Uint8Array(bound)
  const primes: number[] = []
  for (let n = 3; n < bound; n += 2) {
    if (composite[n]) continue
    primes.push(n)
    for (let multiple = n * n; multiple < bound; multiple += n) composite[multiple] = 1
  }
  return primes
}

/**
 * Finds the first prime after a random odd number. The top two bits are set, so that the product of two such primes
 * has the full length.
 */
async function randomPrime(bits: number, pause: Pause): Promise<bigint> {
  for (;;) {
    const start = bytesToNumberLE(secureBytes(bits / 8)) | (3n << BigInt(bits - 2)) | 1n
    const struck = new Uint8Array(SIEVE_LENGTH)
    smallPrimes ??= oddPrimesBelow(SIEVE_BOUND)
    for (const prime of smallPrimes) {
      for (let i = (prime - Number(start % BigInt(prime))) % prime; i < SIEVE_LENGTH; i += prime)
        struck[i] = 1
    }
    for (let i = 0; i < SIEVE_LENGTH; i += 2) {
      const candidate = start + BigInt(i)
      if (!struck[i] && bitLen(candidate) === bits && (await isProbablePrime(candidate, pause)))
        return candidate
    }
  }
}

export class PaillierKey {
  readonly n: bigint
  private readonly inverses: { pModQ: bigint; qModP: bigint; squares: bigint }

  constructor(
    readonly p: bigint,
    readonly q: bigint,
  ) {
    this.n = p * q
    this.inverses = { pModQ: invert(p, q), qModP: invert(q, p), squares: invert(p * p, q * q) }
  }

  /** Generates a key from two primes of equal length, which makes n coprime to φ(n). */
  static async generate(bits: number, pause: Pause = noPause): Promise<PaillierKey> {
    return new PaillierKey(await randomPrime(bits / 2, pause), await randomPrime(bits / 2, pause))
  }

  encrypt(message: bigint): bigint {
    const { p, q, n } = this
    // The n-th powers modulo p² are the p-th powers, so this is a uniform r^n with half the exponent.
    const [atP, atQ] = [p, q].map((prime) => power(randomUnit(prime), prime, prime * prime))
    const mask = atP + p * p * mod((atQ - atP) * this.inverses.squares, q * q)
    return ((1n + message * n) * mask) % (n * n)
  }

  decrypt(cipher: bigint): bigint {
    const { p, q, inverses } = this
    const residue = (prime: bigint, otherInverse: bigint): bigint =>
      mod(-((power(cipher, prime - 1n, prime * prime) - 1n) / prime) * otherInverse, prime)
    const atP = residue(p, inverses.qModP)
    return atP + p * mod((residue(q, inverses.pModQ) - atP) * inverses.pModQ, q)
  }
}

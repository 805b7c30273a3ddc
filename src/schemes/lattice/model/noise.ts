// The bound on an answer's noise, for any data. `docs/lattice.md` has the derivation.
import type { Shape } from '../../scheme.js'
import { RELINEARISATION } from '../shared/keys.js'
import { geometryOf, type Layout } from '../shared/layout.js'
import { selectorsByRotations } from '../shared/pairs.js'
import { bitsOf, DEGREE, PLAIN_MODULUS, type Primes, Q0, Q1, Q2, SPECIAL_PRIME } from '../shared/ring.js'
import { tailFactor } from './tails.js'

/**
 * The client rejects an answer whose noise reaches a quarter of the gap between messages. A wrong
 * decryption would need three quarters.
 */
export const NOISE_LIMIT = 2 ** (bitsOf(Q0) - 2) / PLAIN_MODULUS

/** SEAL's errors are a centred binomial of 21 pairs of coins. */
export const ERROR_VARIANCE = 10.5
/** The mean number of non-zero coefficients in a ternary key. */
const KEY_WEIGHT = (2 / 3) * DEGREE
/** The variance that is added by rounding both polynomials of a ciphertext after a division. */
const DIVISION_VARIANCE = (1 + KEY_WEIGHT) / 12
/** A masked word takes 65536 of the 65537 values, which raises a plaintext's variance by this factor at most. */
const MASK_FACTOR = (PLAIN_MODULUS / 65536) ** DEGREE

/** The variance of the error from rounding to an integer, and then to a multiple of 2^bits with ties to even. */
export function roundingVariance(bits: number): number {
  return bits === 0 ? 1 / 12 : ((1 << bits) ** 2 + 3) / 12
}

/** The noise variance that one centred digit adds in a key switch. */
function digitVariance(primes: Primes, dropBits: number): number {
  const size = primes.reduce((product, prime) => product * prime) / SPECIAL_PRIME
  const error = primes.length * ERROR_VARIANCE + (dropBits > 0 ? roundingVariance(dropBits) : 0)
  return (DEGREE * size ** 2 * error) / 12
}

function rotationVariance(dropBits: number): number {
  return 2 * digitVariance([Q1], dropBits) + DIVISION_VARIANCE
}

const BABY_STEP_VARIANCE = rotationVariance(0)
const FACTOR_ROTATION_VARIANCE = BABY_STEP_VARIANCE + digitVariance([Q2], 0)
const RELINEARISED_VARIANCE =
  RELINEARISATION.digits.reduce((sum, { primes, dropBits }) => sum + digitVariance(primes, dropBits), 0) /
    Q2 ** 2 +
  DIVISION_VARIANCE

/** The mean square of a coefficient of the selectors' noise. */
function selectorVariance(layout: Layout): number {
  // Scaling the message rounds it, by half at most.
  const fresh = (Math.sqrt(ERROR_VARIANCE) + 0.5) ** 2 + roundingVariance(layout.queryDropBits)
  if (!layout.factorCount) return fresh
  const factor = ERROR_VARIANCE + 1 / 4 + roundingVariance(layout.queryDropBits)
  const rotations = selectorsByRotations(layout).reduce((sum, count, rotations) => sum + count * rotations, 0)
  const rotated = factor + (rotations / layout.queryCount) * FACTOR_ROTATION_VARIANCE
  return (PLAIN_MODULUS / Q2) ** 2 * DEGREE * rotated * factor + RELINEARISED_VARIANCE
}

/** The mean square of a coefficient of an answer's noise, before its first polynomial is rounded. */
export function answerVariance(layout: Layout): number {
  const { queryCount, laneWidth, babySteps, keyDropBits = 0 } = layout
  const input = selectorVariance(layout) + ((babySteps - 1) / 2) * BABY_STEP_VARIANCE
  const scan = (MASK_FACTOR * DEGREE * queryCount * laneWidth * input * PLAIN_MODULUS ** 2) / 12
  const giantSteps = (laneWidth / babySteps - 1) * rotationVariance(keyDropBits)
  return (scan + giantSteps) / Q1 ** 2 + KEY_WEIGHT * roundingVariance(layout.answerDropBits[1])
}

/** No coefficient of any answer to a batch has more noise than this, except with the shape's failure probability. */
export function noiseBound(shape: Shape, layout: Layout): number {
  const tails = 2 * geometryOf(shape, layout).groupCount * layout.answerCount * DEGREE
  const exponent = Math.log(tails) - shape.failureLog2 * Math.LN2
  const factor = tailFactor(layout.factorCount ? 3 : 2, exponent)
  return Math.sqrt(factor * answerVariance(layout)) + ((1 << layout.answerDropBits[0]) + 1) / 2
}

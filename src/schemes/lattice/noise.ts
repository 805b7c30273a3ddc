// The bound on an answer's noise, for any data. `docs/lattice.md` has the derivation.
import type { Shape } from '../scheme.js'
import { geometryOf, type Layout } from './layout.js'
import { CIPHER_PRIME_BITS, CIPHER_PRIMES, DEGREE, PLAIN_MODULUS, SPECIAL_PRIME } from './ring.js'

/**
 * The client rejects an answer whose noise reaches a quarter of the gap between messages. A wrong
 * decryption would need three quarters.
 */
export const NOISE_LIMIT = 2 ** (CIPHER_PRIME_BITS - 2) / PLAIN_MODULUS

/** SEAL's errors are a centred binomial of 21 pairs of coins. */
const ERROR_VARIANCE = 10.5
/** A ternary key has more non-zero coefficients than this with probability under 2^-80. */
const KEY_WEIGHT = 0.75 * DEGREE
/** How far a noise polynomial's squared norm may exceed its mean. */
const NORM_SLACK = 2
const KEY_SWITCH_VARIANCE =
  (2 * DEGREE * ERROR_VARIANCE * (CIPHER_PRIMES[1] / SPECIAL_PRIME) ** 2 + 1 + KEY_WEIGHT) / 12

/** Rounding to an integer, and then to a multiple of 2^bits with ties to even. */
function roundingVariance(bits: number): number {
  return bits === 0 ? 1 / 12 : (4 ** bits + 3) / 12
}

/** No coefficient of any answer to a batch has more noise than this, except with the shape's failure probability. */
export function noiseBound(shape: Shape, layout: Layout): number {
  const { groupCount, giantSteps } = geometryOf(shape, layout)
  const [drop0, drop1] = layout.answerDropBits
  // Two tails of two sums for each coefficient. Half of the probability is left for the bounds on norms.
  const events = 8 * groupCount * layout.answerCount * DEGREE
  const tail = Math.log(events) - shape.failureLog2 * Math.LN2

  const terms = DEGREE * layout.queryCount * layout.laneWidth
  const fresh = (Math.sqrt(ERROR_VARIANCE) + 0.5) ** 2 + roundingVariance(layout.queryDropBits)
  const input = fresh + ((layout.babySteps - 1) / 2) * KEY_SWITCH_VARIANCE
  const product =
    NORM_SLACK * ((terms * input * PLAIN_MODULUS ** 2) / 12 + (giantSteps - 1) * KEY_SWITCH_VARIANCE)
  // Masked words take 65536 of the 65537 values, which makes no event likelier than by this exponent.
  const skew = terms * Math.log(PLAIN_MODULUS / 65536)

  return (
    Math.sqrt(2 * (tail + skew) * product) / CIPHER_PRIMES[1] +
    Math.sqrt(2 * tail * KEY_WEIGHT * roundingVariance(drop1)) +
    (2 ** drop0 + 1) / 2
  )
}

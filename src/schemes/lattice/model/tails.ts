// The tail of a sum that is sub-Gaussian with a variance S which is itself random.
//
// S is a squared norm of noise. The moments of S/E[S] are at most those of Z, the average of 2048 independent
// products of `depth` exponential variables: one product for each conjugate pair of roots of X^N + 1. Since
// e^−y ≤ (k/ey)^k, one tail beyond x has probability at most E[exp(−x²/2S)] ≤ E[Z^k]·(2k·E[S]/ex²)^k, for every k.
import { DEGREE } from '../shared/ring.js'

export type Depth = 2 | 3

const TERM_COUNT = DEGREE / 2
const MAX_ORDER = 64
/**
 * The largest order k to use at each depth. Any k gives a valid bound. The tightest has k near the exponent, up to
 * the order at which one large term dominates the moments.
 */
const BEST_ORDERS = { 2: MAX_ORDER, 3: 28 }

/**
 * Computes E[Z^k] for k from 0 to `MAX_ORDER`. The exponential generating function of a sum is the product of those
 * of its terms, so the series of one term is squared until it covers `termCount` terms.
 */
export function momentsOf(depth: number, termCount = TERM_COUNT): number[] {
  const factorials = [1]
  for (let k = 1; k <= MAX_ORDER; k++) factorials.push(k * factorials[k - 1])
  let series = factorials.map((factorial, k) => factorial ** (depth - 1) / termCount ** k)
  for (let terms = 1; terms < termCount; terms *= 2) {
    const half = series
    series = half.map((_, k) => half.slice(0, k + 1).reduce((sum, term, j) => sum + term * half[k - j], 0))
  }
  return series.map((term, k) => term * factorials[k])
}

const logMoments: Partial<Record<Depth, number[]>> = {}

/** The value of x²/E[S] at which the tail probability is at most e^−exponent. For a fixed S it would be 2·exponent. */
export function tailFactor(depth: Depth, exponent: number): number {
  const k = Math.min(Math.round(exponent), BEST_ORDERS[depth])
  logMoments[depth] ??= momentsOf(depth).map(Math.log)
  const logs = logMoments[depth]
  return 2 * k * Math.exp((logs[k] + exponent) / k - 1)
}

// The sizes of an array code: r rows, a prime number p of columns, and k slopes, in (r + k)·p buckets.
import { checkInteger, PirError } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT, MAX_RECORD_COUNT } from '../../../base/limits.js'
import { checked, checkOptions } from '../../../base/options.js'
import type { CodeParameters } from '../../code.js'
import { greedySlopes } from './slopes.js'

/** The sizes of an array code: `r` rows, a prime number `p` of columns, and `k` slopes. The batch size is `k`. */
export type ArrayParameters = Readonly<Record<'r' | 'k' | 'p', number>>

/** Every bucket costs a query, so a larger block is used only if the spec asks for it. */
export const MAX_SUGGESTED_BUCKETS = 2 ** 12
const SUGGESTED_SIZES = [2, 3, 4, 6, 8, 12, 16, 24, 32]
/** Above this value the search skips primes, growing by 10% a step, so that refusing a spec stays quick. */
const MAX_THOROUGH_PRIME = 2 ** 8

function isPrime(n: number): boolean {
  for (let factor = 2; factor * factor <= n; factor++) if (n % factor === 0) return false
  return n >= 2
}

export function primeAtLeast(n: number): number {
  while (!isPrime(n)) n++
  return n
}

/** The largest prime that is at most n, for n ≥ 2. */
function primeAtMost(n: number): number {
  while (!isPrime(n)) n--
  return n
}

export function checkPrime(value: unknown, min = 2): number {
  const p = checkInteger('p', value, min, MAX_BUCKET_COUNT)
  if (isPrime(p)) return p
  throw new PirError(
    'INVALID_ARGUMENT',
    `p must be a prime, got ${p}; the nearest are ${primeAtMost(p)} and ${primeAtLeast(p)}`,
  )
}

/** The largest prime p for which a p × p array with k slopes stays within the limit on buckets. */
export function largestSquare(k: number): number {
  return primeAtMost(Math.floor((Math.sqrt(k * k + 4 * MAX_BUCKET_COUNT) - k) / 2))
}

/**
 * Finds a prime of at least `from` that has k slopes for r rows. Up to `MAX_THOROUGH_PRIME`, the result is the least
 * such prime.
 */
export function findPrime(r: number, k: number, maxBuckets: number, from = 2): number | undefined {
  let p = primeAtLeast(Math.max(r, k, from))
  while ((r + k) * p <= maxBuckets) {
    if (greedySlopes(r, k, p).length === k) return p
    p = primeAtLeast(p < MAX_THOROUGH_PRIME ? p + 1 : Math.ceil(1.1 * p))
  }
  return undefined
}

/**
 * Reduces the columns until the array fits the limit on buckets, and then reduces k to the slopes that the narrower
 * array has.
 */
export function nearestFitting({ r, k, p }: ArrayParameters): ArrayParameters {
  const bucketsAt = (columns: number): number => (Math.min(r, columns) + Math.min(k, columns)) * columns
  while (bucketsAt(p) > MAX_BUCKET_COUNT || !isPrime(p)) p--
  r = Math.min(r, p)
  return { r, k: greedySlopes(r, k, p).length, p }
}

/**
 * Lists small codes that agree with the fixed letters. If there are none, it returns one larger code, or parameters
 * whose construction fails with the reason.
 */
export function suggestParameters(fixed: Partial<CodeParameters>, batchSize: number): ArrayParameters[] {
  const leastR = checkInteger('r', fixed.r ?? 2, 2, MAX_BUCKET_COUNT)
  const leastK = checkInteger('k', fixed.k ?? Math.min(2, batchSize), 1, MAX_BUCKET_COUNT)
  const fixedP = fixed.p === undefined ? undefined : checkPrime(fixed.p)
  function primeFor(r: number, k: number): number | undefined {
    if (fixedP === undefined) return findPrime(r, k, MAX_SUGGESTED_BUCKETS)
    const fits = r <= fixedP && (r + k) * fixedP <= MAX_BUCKET_COUNT
    return fits && greedySlopes(r, k, fixedP).length === k ? fixedP : undefined
  }
  const sizes = new Set(SUGGESTED_SIZES.map((size) => Math.min(size, batchSize)))
  const suggestions: ArrayParameters[] = []
  for (const r of fixed.r === undefined ? SUGGESTED_SIZES : [leastR]) {
    for (const k of fixed.k === undefined ? sizes : [leastK]) {
      const p = primeFor(r, k)
      if (p === undefined) break
      suggestions.push({ r, k, p })
    }
  }
  if (suggestions.length > 0) return suggestions
  return [fixedP ? { r: leastR, k: leastK, p: fixedP } : chooseArrayParameters({ r: leastR, k: leastK })]
}

/**
 * Finds parameters for `arrayCode` (Asi and Yaakobi, Theorem 26). It takes the narrowest array that its search finds to
 * have k suitable slopes.
 *
 * @param wanted - The most buckets `r` that one request may read, the batch size `k`, and optionally the least
 *   `recordCount` that the array must hold.
 * @returns The parameters of a code of rate r/(r+k).
 * @throws `INVALID_ARGUMENT` if an option is unknown or out of range.
 * @throws `LIMIT_EXCEEDED` if no such array is found within 2^20 buckets.
 */
export function chooseArrayParameters(wanted: {
  r: number
  k: number
  recordCount?: number
}): ArrayParameters {
  checkOptions('chooseArrayParameters', wanted, checked('r', 'k', 'recordCount'))
  const r = checkInteger('r', wanted.r, 2, MAX_BUCKET_COUNT)
  const k = checkInteger('k', wanted.k, 1, MAX_BUCKET_COUNT)
  const columns = Math.ceil(checkInteger('recordCount', wanted.recordCount ?? 1, 1, MAX_RECORD_COUNT) / r)
  const p = findPrime(r, k, MAX_BUCKET_COUNT, columns)
  if (p !== undefined) return { r, k, p }
  const nearest = nearestFitting({ r, k, p: MAX_BUCKET_COUNT })
  throw new PirError(
    'LIMIT_EXCEEDED',
    `no array with r=${r} and k=${k}${columns > 1 ? `, of ${columns} columns or more,` : ''} was found within ${MAX_BUCKET_COUNT} buckets; the nearest has r=${nearest.r}, k=${nearest.k} and p=${nearest.p}`,
  )
}

// The array code as a PIR code (Asi, Yaakobi, Theorem 19) and as a batch code (Theorems 22 to 24), with r rows,
// p columns and k slopes. A request reads its own cell if that is free, and otherwise the parity and the other
// cells of the first diagonal through it that has them all free.
//
// Theorem 19. The k diagonals through a cell meet nowhere else, whatever the slopes.
//
// Theorem 22. An earlier request blocks at most one of those diagonals. Another cell lies on only one of them, and a
// diagonal that met two would make a triangle with them, which slopes with no r-weighted progression do not allow. So k
// requests are served.
import { checkInteger, PirError } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import type { CatalogueEntry } from '../../catalogue/entry.js'
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import { tooManyBuckets } from '../../checks.js'
import type { Code, MultisetCode } from '../../code.js'
import { certain } from '../../primitive.js'
import { diagonalCode, Diagonals } from './diagonals.js'
import {
  type ArrayParameters,
  checkPrime,
  chooseArrayParameters,
  findPrime,
  largestSquare,
  nearestFitting,
  primeAtLeast,
  suggestParameters,
} from './parameters.js'
import { greedySlopes } from './slopes.js'

function planGreedily(array: Diagonals, requests: readonly number[]): number[][] {
  const taken = new Set<number>()
  // A taken bucket stays taken, so a repeated request resumes at the slope where its last search stopped.
  const resumeAt = new Map<number, number>()
  return requests.map((cell) => {
    let buckets = [cell]
    let l = resumeAt.get(cell) ?? 0
    while (buckets.some((bucket) => taken.has(bucket))) buckets = array.recoverySet(cell, array.at(cell, l++))
    resumeAt.set(cell, l)
    for (const bucket of buckets) taken.add(bucket)
    return buckets
  })
}

/**
 * Builds the p × p array code with the slopes 0 to k − 1, as a PIR code (Asi and Yaakobi, Theorem 19).
 *
 * @param parameters - A prime `p`, and the number of repeats `k` ≤ p.
 * @returns A code of p² records in p² + kp buckets, which serves one record k times.
 * @throws `INVALID_ARGUMENT` if a parameter is out of range, `p` is not a prime, or k > p.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function arrayPirCode(parameters: Omit<ArrayParameters, 'r'>): Code<'pir'> {
  const k = checkInteger('k', parameters.k, 1, MAX_BUCKET_COUNT)
  const p = checkPrime(parameters.p)
  const spec = formatSpec('array-pir', { k, p })
  if (k > p)
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} needs k ≤ p; the nearest are k=${p} and p=${primeAtLeast(k)}`,
    )
  if ((p + k) * p > MAX_BUCKET_COUNT) {
    let fewer = k
    while (2 * fewer * fewer > MAX_BUCKET_COUNT || fewer > largestSquare(fewer)) fewer--
    throw tooManyBuckets(spec, formatSpec('array-pir', { k: fewer, p: largestSquare(fewer) }))
  }
  const slopes = Array.from({ length: k }, (_, slope) => slope)
  return diagonalCode(
    spec,
    new Diagonals(p, p, slopes),
    planGreedily,
    certain('pir', 'Asi and Yaakobi, Theorem 19'),
  )
}

/**
 * Builds the array code, which stores r rows of p records and the parities of their diagonals in k slopes (Asi and
 * Yaakobi, Theorem 22).
 *
 * @param parameters - The rows `r` ≥ 2, the batch size `k`, and a prime `p` ≥ r. `chooseArrayParameters` finds a
 *   suitable `p`.
 * @returns A code of rate r/(r+k) that serves any k requests, each from at most r buckets.
 * @throws `INVALID_ARGUMENT` if a parameter is out of range, or `p` is not a prime or is too small for k suitable
 *   slopes.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 * @example
 * ```ts
 * import { arrayCode, chooseArrayParameters } from 'batchpir/codes'
 *
 * const code = arrayCode(chooseArrayParameters({ r: 3, k: 3 }))
 * console.log(code.spec) // array:r=3,k=3,p=7
 * ```
 */
export function arrayCode(parameters: ArrayParameters): MultisetCode {
  const r = checkInteger('r', parameters.r, 2, MAX_BUCKET_COUNT)
  const k = checkInteger('k', parameters.k, 1, MAX_BUCKET_COUNT)
  const p = checkPrime(parameters.p)
  const spec = formatSpec('array', { r, k, p })
  if ((r + k) * p > MAX_BUCKET_COUNT)
    throw tooManyBuckets(spec, formatSpec('array', nearestFitting({ r, k, p })))
  const slopes = r <= p ? greedySlopes(r, k, p) : []
  if (slopes.length < k) {
    const fault = r <= p ? `has only ${slopes.length} slopes with no progression` : 'needs r ≤ p'
    const wider = findPrime(r, k, MAX_BUCKET_COUNT, p)
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} ${fault}; the nearest is ${formatSpec('array', nearestFitting({ r, k, p }))}${wider ? `, or else p=${wider}` : ''}`,
    )
  }
  return diagonalCode(
    spec,
    new Diagonals(r, p, slopes),
    planGreedily,
    certain('multiset', 'Asi and Yaakobi, Theorem 22'),
  )
}

const EXAMPLE = { r: 3, k: 3, p: 7 }

export const ARRAY = blockEntry({
  summary: 'r rows of p records, with parities on the diagonals of k slopes',
  example: EXAMPLE,
  complete: ({ r = EXAMPLE.r, k = EXAMPLE.k, p }) =>
    p === undefined ? chooseArrayParameters({ r, k, recordCount: r * EXAMPLE.p }) : { r, k, p },
  build: ({ r, k, p }) => arrayCode({ r, k, p }),
  suggest: suggestParameters,
  bounds: 'redundancy',
})

export const ARRAY_PIR: CatalogueEntry = {
  summary: 'a p × p array with k slopes, as a PIR code',
  example: { k: 3, p: 5 },
  build: ({ k, p }) => arrayPirCode({ k, p }),
  bounds: 'redundancy',
}

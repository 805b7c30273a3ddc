// A 5-batch code with redundancy 5·√n (Asi, Yaakobi, Theorem 27): the p × p array with slopes 0 to 4, for a prime
// p ≥ 5. The paper adds a global parity bit and omits the proof. The plan below never reads that bit, so it is not
// stored.
//
// In a square array, any two diagonals of different slopes meet. Each wanted cell is read directly once, and its
// repeats take diagonals. Among five requests, at most two cells a and b are repeated:
// - Only a. Each other cell spoils at most one of its five diagonals, which leaves enough.
// - a, a, b, b and perhaps c. At most three slopes join two of the cells. Parallel diagonals of another one serve.
// - a, a, a, b, b, with a diagonal through both. It serves b, and three other diagonals serve a in place of its cell.
// - a, a, a, b, b otherwise. See `detour`.
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import { tooManyBuckets } from '../../checks.js'
import type { CodeParameters, MultisetCode } from '../../code.js'
import { certain } from '../../primitive.js'
import { diagonalCode, Diagonals } from './diagonals.js'
import {
  type ArrayParameters,
  checkPrime,
  largestSquare,
  MAX_SUGGESTED_BUCKETS,
  primeAtLeast,
} from './parameters.js'

const SLOPES = [0, 1, 2, 3, 4]

/**
 * Finds three diagonals that recover b while avoiding a's diagonals A₀ and A₁, of slopes 0 and 1. The first has slope
 * 0, passes through b and crosses A₁ at z. The second has slope σ, passes through z and crosses A₀ at z′. The third has
 * slope 1, passes through z′ and misses A₁. Both crossings cancel in the sum. The third diagonal must not contain b. It
 * differs for each σ, so if it contains b for σ = 2, then σ = 3 works.
 */
function detour(array: Diagonals, a: number, b: number): number[] {
  const crossing = (diagonal: number, slope: number): number =>
    array.cells(diagonal).filter((cell) => array.at(cell, slope) === array.at(a, slope))[0]
  const first = array.at(b, 0)
  const z = crossing(first, 1)
  const routes = [2, 3].map((sigma) => {
    const second = array.at(z, sigma)
    return [first, second, array.at(crossing(second, 0), 1)]
  })
  return routes[0][2] === array.at(b, 1) ? routes[1] : routes[0]
}

function planFive(array: Diagonals, requests: readonly number[]): number[][] {
  const countOf = (cell: number): number => requests.filter((request) => request === cell).length
  const cells = [...new Set(requests)].sort((x, y) => countOf(y) - countOf(x))
  const repeated = cells.filter((cell) => countOf(cell) > 1)
  // Along these slopes, no repeated cell has another wanted cell on its diagonal.
  const clear = SLOPES.filter((slope) =>
    repeated.every((x) => cells.every((y) => x === y || array.at(x, slope) !== array.at(y, slope))),
  )
  const along = (cell: number, slopes: readonly number[]): number[][] =>
    slopes.map((slope) => array.recoverySet(cell, array.at(cell, slope)))
  const sets = new Map(
    cells.map((cell) => [cell, [[cell], ...along(cell, clear.slice(0, countOf(cell) - 1))]]),
  )
  if (repeated.length === 2 && countOf(repeated[0]) === 3) {
    const [a, b] = repeated
    const joining = SLOPES.filter((slope) => !clear.includes(slope))
    if (joining.length > 0) sets.set(a, along(a, clear)).set(b, [[b], ...along(b, joining)])
    else sets.set(b, [[b], array.recoverySet(b, ...detour(array, a, b))])
  }
  return requests.flatMap((cell) => sets.get(cell)?.splice(0, 1) ?? [])
}

/**
 * Builds the p × p array code for batches of five (Asi and Yaakobi, Theorem 27).
 *
 * @param parameters - A prime `p` ≥ 5.
 * @returns A code of p² records in p² + 5p buckets, which serves any five requests.
 * @throws `INVALID_ARGUMENT` if `p` is out of range or is not a prime.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function arrayFiveCode(parameters: Pick<ArrayParameters, 'p'>): MultisetCode {
  const k = SLOPES.length
  const p = checkPrime(parameters.p, k)
  const spec = formatSpec('array-five', { p })
  if ((p + k) * p > MAX_BUCKET_COUNT)
    throw tooManyBuckets(spec, formatSpec('array-five', { p: largestSquare(k) }))
  return diagonalCode(
    spec,
    new Diagonals(p, p, SLOPES),
    planFive,
    certain('multiset', 'Asi and Yaakobi, Theorem 27'),
  )
}

function suggestSquares(): CodeParameters[] {
  const suggestions: CodeParameters[] = []
  for (let p = SLOPES.length; (p + SLOPES.length) * p <= MAX_SUGGESTED_BUCKETS; p = primeAtLeast(p + 1))
    suggestions.push({ p })
  return suggestions
}

export const ARRAY_FIVE = blockEntry({
  summary: 'a p × p array with five slopes, for batches of five',
  example: { p: 5 },
  build: ({ p }) => arrayFiveCode({ p }),
  suggest: suggestSquares,
  bounds: 'redundancy',
})

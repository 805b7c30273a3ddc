// The sizes of a multiplicity code: polynomials of total degree at most d in s variables over GF(q), stored with
// their derivatives of order below m.
import { checkInteger, PirError } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { binomial } from '../../../math/counting.js'
import { checkBinaryFieldOrder, MAX_FIELD_ORDER } from '../../../math/field.js'
import { leastPassing } from '../../../math/range.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { CodeParameters } from '../../code.js'

/**
 * The sizes of a multiplicity code: polynomials of total degree at most `d` in `s` variables over GF(`q`), stored with
 * their derivatives of order below `m`. They need a power of two q ≥ 4, s ≥ 2, m ≤ q and d < m(q−1).
 */
export type MultiplicityParameters = Readonly<Record<'m' | 'd' | 's' | 'q', number>>

/** Making the generator systematic takes about records² × buckets operations in the field. */
const MAX_GENERATOR_WORK = 2 ** 30
/** The generator is dense, so a larger block is used only if the spec asks for it. */
const MAX_SUGGESTED_WORK = 2 ** 24
const MAX_SUGGESTED_BUCKETS = 2 ** 10
const MAX_VARIABLES = Math.log2(MAX_BUCKET_COUNT) / 2

export const recordCountOf = ({ d, s }: MultiplicityParameters): number => binomial(s + d, s)

/** The number of derivatives at a point. */
export const widthOf = ({ m, s }: MultiplicityParameters): number => binomial(s + m - 1, s)

export const bucketCountOf = (parameters: MultiplicityParameters): number =>
  parameters.q ** parameters.s * widthOf(parameters)

/** How many points of a line determine the polynomial on it, at m conditions each. */
export const pointsPerLineOf = ({ m, d }: MultiplicityParameters): number => Math.ceil((d + 1) / m)

/** The k of Theorem 9: the number of grids of directions. */
export const gridCountOf = ({ m, s, q }: MultiplicityParameters): number => Math.floor(q / m) ** (s - 1)

/** The largest k, up to the number of grids, with d < m·(q − 1 − (k−1)·m^(s−1)). */
export function batchSizeOf(parameters: MultiplicityParameters): number {
  const { m, s, q } = parameters
  const sparePoints = q - 1 - pointsPerLineOf(parameters)
  return Math.min(gridCountOf(parameters), 1 + Math.floor(sparePoints / m ** (s - 1)))
}

const workOf = (parameters: MultiplicityParameters): number =>
  recordCountOf(parameters) ** 2 * bucketCountOf(parameters)

const fits = (parameters: MultiplicityParameters): boolean =>
  bucketCountOf(parameters) <= MAX_BUCKET_COUNT && workOf(parameters) <= MAX_GENERATOR_WORK

const maxDegree = (m: number, q: number): number => m * (q - 1) - 1

function leastOrder(m: number, d: number): number {
  let q = 4
  while ((q < m || d > maxDegree(m, q)) && q < MAX_FIELD_ORDER) q *= 2
  return q
}

/**
 * Reduces the variables and then the field size until degree 1 fits the limits, and then keeps the highest degree that
 * fits.
 */
function nearestFitting({ m, d, s, q }: MultiplicityParameters): MultiplicityParameters {
  while (!fits({ m, d: 1, s, q })) {
    if (s > 2) s--
    else q /= 2
    m = Math.min(m, q)
  }
  const top = Math.min(d, maxDegree(m, q))
  const tooHigh = leastPassing(1, top, (degree) => !fits({ m, d: degree, s, q })) ?? top + 1
  return { m, d: tooHigh - 1, s, q }
}

/**
 * Checks the parameters. A grid needs m field elements, so m ≤ q. A line has q−1 points besides the wanted one, so d <
 * m(q−1).
 */
export function checkParameters(name: string, given: Partial<CodeParameters>): MultiplicityParameters {
  const q = checkBinaryFieldOrder('q', given.q, 4)
  const m = checkInteger('m', given.m, 1, MAX_FIELD_ORDER)
  const d = checkInteger('d', given.d, 1, MAX_FIELD_ORDER - 2)
  const s = checkInteger('s', given.s, 2, MAX_VARIABLES)
  const parameters = { m, d, s, q }
  const spec = formatSpec(name, parameters)
  const refuse = (need: string, nearest: string): PirError =>
    new PirError(
      'INVALID_ARGUMENT',
      `${spec} needs ${need}; the nearest are ${nearest} and q=${leastOrder(m, d)}`,
    )
  if (m > q) throw refuse('m ≤ q', `m=${q}`)
  if (d > maxDegree(m, q)) throw refuse('d < m(q−1)', `d=${maxDegree(m, q)}`)
  if (fits(parameters)) return parameters
  throw new PirError(
    'LIMIT_EXCEEDED',
    `${spec} is too large to encode: the limits are ${MAX_BUCKET_COUNT} buckets and ${MAX_GENERATOR_WORK} for records² × buckets; the nearest within them is ${formatSpec(name, nearestFitting(parameters))}`,
  )
}

/**
 * The code with the fewest buckets that agrees with the fixed letters. An open m is at least 2, because m = 1 gives a
 * Reed–Muller code.
 */
function leastParameters({ m, d = 1, s = 2, q }: Partial<CodeParameters>): MultiplicityParameters {
  m ??= q === undefined ? 2 : Math.min(q, Math.max(2, Math.ceil((d + 1) / (q - 1))))
  return checkParameters('multiplicity', { m, d, s, q: q ?? leastOrder(m, d) })
}

/**
 * Lists every small code that agrees with the fixed letters. If none is small, it lists the codes with the fewest
 * buckets.
 */
export function suggestParameters(fixed: Partial<CodeParameters>): MultiplicityParameters[] {
  const least = leastParameters(fixed)
  const maxBuckets = Math.max(MAX_SUGGESTED_BUCKETS, bucketCountOf(least))
  const maxWork = Math.max(MAX_SUGGESTED_WORK, workOf(least))
  const isSmall = (parameters: MultiplicityParameters): boolean =>
    bucketCountOf(parameters) <= maxBuckets && workOf(parameters) <= maxWork
  const small: MultiplicityParameters[] = []
  for (let q = least.q; q <= (fixed.q ?? maxBuckets); q *= 2) {
    for (let s = least.s; s <= (fixed.s ?? MAX_VARIABLES); s++) {
      for (let m = least.m; m <= (fixed.m ?? q) && isSmall({ m, d: least.d, s, q }); m++) {
        for (let d = least.d; d <= (fixed.d ?? maxDegree(m, q)) && isSmall({ m, d, s, q }); d++)
          small.push({ m, d, s, q })
      }
    }
  }
  // Prefer codes that serve several requests. Copies of a code for one request are replication, plus redundancy that is
  // never read.
  const batching = small.filter((parameters) => batchSizeOf(parameters) > 1)
  return batching.length > 0 ? batching : small
}

// The sizes of a Reed–Muller code: polynomials of total degree at most d in l variables over GF(q).
import { checkInteger, PirError } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { binomial } from '../../../math/counting.js'
import { checkBinaryFieldOrder, MAX_FIELD_ORDER } from '../../../math/field.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { CodeParameters } from '../../code.js'

/**
 * The sizes of a Reed–Muller code: polynomials of total degree at most `d` in `l` variables over GF(`q`). They need a
 * power of two q ≥ 4, l ≥ 2 and 1 ≤ d ≤ q − 2.
 */
export type ReedMullerParameters = Readonly<Record<'q' | 'd' | 'l', number>>

/** The generator is dense, so encoding one block takes about records × buckets operations on symbols. */
const MAX_GENERATOR_ENTRIES = 2 ** 26
/** Each record is added into most buckets of its block, so a larger block is used only if the spec asks for it. */
const MAX_SUGGESTED_BUCKETS = 2 ** 10
const MAX_VARIABLES = Math.log2(MAX_BUCKET_COUNT) / 2

/** C(l+d, l), the number of monomials. */
export function recordCountOf({ d, l }: ReedMullerParameters): number {
  return binomial(l + d, l)
}

function fits(parameters: ReedMullerParameters): boolean {
  const bucketCount = parameters.q ** parameters.l
  return bucketCount <= MAX_BUCKET_COUNT && bucketCount * recordCountOf(parameters) <= MAX_GENERATOR_ENTRIES
}

/**
 * Reduces the variables and then the field size until degree 1 fits the limits, and then keeps the highest degree that
 * fits.
 */
function nearestFitting({ q, d, l }: ReedMullerParameters): ReedMullerParameters {
  while (!fits({ q, d: 1, l })) {
    if (l > 2) l--
    else q /= 2
  }
  d = Math.min(d, q - 2)
  while (!fits({ q, d, l })) d--
  return { q, d, l }
}

/** Checks the parameters. A line needs d+1 points besides the wanted one, so d ≤ q−2. */
export function checkParameters(given: Partial<CodeParameters>): ReedMullerParameters {
  const q = checkBinaryFieldOrder('q', given.q, 4)
  const d = checkInteger('d', given.d, 1, MAX_FIELD_ORDER - 2)
  const l = checkInteger('l', given.l, 2, MAX_VARIABLES)
  const spec = formatSpec('reed-muller', { q, d, l })
  if (d > q - 2) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} needs d ≤ q−2; the nearest are d=${q - 2} and q=${leastOrder(d)}`,
    )
  }
  if (fits({ q, d, l })) return { q, d, l }
  throw new PirError(
    'LIMIT_EXCEEDED',
    `${spec} is too large to encode: the limits are ${MAX_BUCKET_COUNT} buckets and ${MAX_GENERATOR_ENTRIES} for records × buckets; the nearest within them is ${formatSpec('reed-muller', nearestFitting({ q, d, l }))}`,
  )
}

function leastOrder(d: number): number {
  let q = 4
  while (q < d + 2 && q < MAX_FIELD_ORDER) q *= 2
  return q
}

/**
 * Lists every small code that agrees with the fixed letters. If none is small, it lists the codes with the fewest
 * buckets.
 */
export function suggestParameters(fixed: Partial<CodeParameters>): ReedMullerParameters[] {
  const least = checkParameters({ q: fixed.q ?? leastOrder(fixed.d ?? 1), d: fixed.d ?? 1, l: fixed.l ?? 2 })
  const maxBuckets = Math.max(MAX_SUGGESTED_BUCKETS, least.q ** least.l)
  const suggestions: ReedMullerParameters[] = []
  for (let q = least.q; q <= (fixed.q ?? maxBuckets); q *= 2) {
    for (let l = least.l; l <= (fixed.l ?? MAX_VARIABLES) && q ** l <= maxBuckets; l++) {
      for (let d = least.d; d <= (fixed.d ?? q - 2) && fits({ q, d, l }); d++) suggestions.push({ q, d, l })
    }
  }
  return suggestions
}

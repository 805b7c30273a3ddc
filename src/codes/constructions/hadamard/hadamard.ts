// The Hadamard code as a functional batch code (Yohananov, Yaakobi, Theorem 4(a) and (b)): s records, and a bucket for
// each of their 2^s − 1 XORs. With h = 2^(s−1), it serves k requests whenever `pairsNeeded(k)` ≤ h, that is up to k =
// ⌈2h/3⌉. For any k ≤ h, each pair that is missing is made up for by one more bucket that stores the mask e = 1.
// `pairing.ts` explains the pairs.
//
// The paper has k = ⌊2h/3⌋ in (a), and one more extra bucket in (b). The proof of our counts is at `pairsNeeded`.
import { checkInteger, PirError } from '../../../base/errors.js'
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { CodeParameters, FunctionalCode } from '../../code.js'
import { bucketsOf, checkDimension, functionalCode, MAX_DIMENSION } from './functional.js'
import { E, pairsNeeded, pairUp } from './pairing.js'

function pairedCode(spec: string, source: string, s: number, k: number): FunctionalCode {
  const columnCount = 2 ** s - 1
  return functionalCode({
    spec,
    source,
    recordCount: s,
    batchSize: k,
    bucketCount: columnCount + Math.max(0, pairsNeeded(k) - 2 ** (s - 1)),
    maskOf: (bucket) => (bucket < columnCount ? bucket + 1 : E),
    solve(masks) {
      const { sets, lacking } = pairUp(s, masks)
      const buckets = sets.map((columns) => bucketsOf(columns))
      lacking.forEach((request, extra) => buckets[request].push(columnCount + extra))
      return buckets
    },
  })
}

/**
 * Builds the Hadamard code, which stores every nonempty XOR of s records (Yohananov and Yaakobi, Theorem 4(a)).
 *
 * @param parameters - The number of records `s`, from 1 to 16.
 * @returns A code of 2^s − 1 buckets, which serves any ⌈2^s / 3⌉ XORs with at most four reads each.
 * @throws `INVALID_ARGUMENT` if `s` is not a positive integer.
 * @throws `LIMIT_EXCEEDED` if s > 16.
 * @example
 * ```ts
 * import { hadamardCode } from 'batchpir/codes'
 *
 * const code = hadamardCode({ s: 3 })
 * const plan = code.planSums([0b101, 0b101, 0b010]) // record 0 ⊕ record 2 twice, and record 1
 * console.log(plan.length) // 3
 * ```
 */
export function hadamardCode({ s }: { s: number }): FunctionalCode {
  const specAt = (s: number): string => formatSpec('hadamard', { s })
  checkDimension(s, specAt)
  const source = 'Yohananov and Yaakobi, Theorem 4(a), sharpened by one request'
  return pairedCode(specAt(s), source, s, Math.ceil(2 ** s / 3))
}

/** The least s at which the extended code can serve k requests. */
function leastDimension(k: number): number {
  return Math.ceil(Math.log2(k)) + 1
}

/**
 * Builds the Hadamard code with as many extra buckets as it needs to serve k XORs (Yohananov and Yaakobi, Theorem
 * 4(b)).
 *
 * @param parameters - The number of records `s`, from 1 to 16, and the batch size `k` ≤ 2^(s−1).
 * @returns A code that serves any k XORs.
 * @throws `INVALID_ARGUMENT` if a parameter is not a positive integer, or k > 2^(s−1).
 * @throws `LIMIT_EXCEEDED` if s > 16.
 */
export function hadamardExtendedCode({ s, k }: { s: number; k: number }): FunctionalCode {
  const specOf = (s: number, k: number): string => formatSpec('hadamard-extended', { s, k })
  checkInteger('k', k, 1, Number.MAX_SAFE_INTEGER)
  checkDimension(s, (at) => specOf(at, at === s ? k : Math.min(k, 2 ** (at - 1))))
  const h = 2 ** (s - 1)
  if (k > h) {
    const larger = leastDimension(k) <= MAX_DIMENSION ? ` or ${specOf(leastDimension(k), k)}` : ''
    throw new PirError(
      'INVALID_ARGUMENT',
      `${specOf(s, k)} does not exist, as k is at most 2^(s−1); the nearest is ${specOf(s, h)}${larger}`,
    )
  }
  return pairedCode(specOf(s, k), 'Yohananov and Yaakobi, Theorem 4(b), sharpened by one bucket', s, k)
}

/**
 * The values of s worth trying. They start at 2, because s = 1 is replication, and end where one copy of any of these
 * codes serves the batch.
 */
function dimensionsFor(batchSize: number): number[] {
  const largest = Math.min(MAX_DIMENSION, leastDimension(batchSize) + 1)
  return Array.from({ length: largest - 1 }, (_, i) => i + 2)
}

function suggestExtended({ s, k }: Partial<CodeParameters>, batchSize: number): CodeParameters[] {
  if (k !== undefined) return [{ s: Math.max(1, Math.min(MAX_DIMENSION, leastDimension(k))), k }]
  return (s !== undefined ? [s] : dimensionsFor(batchSize)).map((s) => {
    // Sharing the batch evenly among the copies saves extra buckets that none of them would read.
    const copies = Math.ceil(batchSize / 2 ** (Math.min(s, MAX_DIMENSION) - 1))
    return { s, k: Math.ceil(batchSize / copies) }
  })
}

export function suggestDimensions(_: unknown, batchSize: number): CodeParameters[] {
  return dimensionsFor(batchSize).map((s) => ({ s }))
}

export const HADAMARD = blockEntry({
  summary: 'every XOR of s records, serving any ⌈2^s/3⌉ XORs',
  example: { s: 4 },
  build: ({ s }) => hadamardCode({ s }),
  suggest: suggestDimensions,
  bounds: 'functional',
})

export const HADAMARD_EXTENDED = blockEntry({
  summary: 'the Hadamard code with extra buckets, serving any k ≤ 2^(s−1) XORs',
  example: { s: 4, k: 8 },
  build: ({ s, k }) => hadamardExtendedCode({ s, k }),
  suggest: suggestExtended,
  bounds: 'functional',
})

// The Hadamard code as a functional batch code (Yohananov, Yaakobi, Theorem 4(a) and (b)): s records, and a bucket
// for each of their 2^s − 1 XORs. With h = 2^(s−1), it serves k requests whenever `pairsNeeded(k)` ≤ h, that is up
// to k = ⌈2h/3⌉. For any k ≤ h, each pair that is missing is made up for by one more bucket that stores e.
//
// The paper has k = ⌊2h/3⌋ in (a), and one more extra bucket in (b). The proof of our counts is at `pairsNeeded`.
import { checkInteger, PirError } from '../../errors.js'
import { formatSpec } from '../spec.js'
import { bucketsOf, checkDimension, type FunctionalCode, functionalCode, MAX_DIMENSION } from './code.js'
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

/** s records in 2^s − 1 buckets, serving any ⌈2^s / 3⌉ XORs with at most four reads each. */
export function hadamardCode({ s }: { s: number }): FunctionalCode {
  const specAt = (s: number): string => formatSpec('hadamard', { s })
  checkDimension(s, specAt)
  const source = 'Yohananov and Yaakobi, Theorem 4(a), sharpened by one request'
  return pairedCode(specAt(s), source, s, Math.ceil(2 ** s / 3))
}

/** The least s at which the extended code can serve k requests. */
export function leastDimension(k: number): number {
  return Math.ceil(Math.log2(k)) + 1
}

/** The Hadamard code with as many more buckets as it takes to serve k ≤ 2^(s−1) XORs. */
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

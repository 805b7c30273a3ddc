// Lower bounds on the buckets of a functional batch code of s records (Yohananov, Yaakobi, Theorem 3).
import type { Code } from '../code.js'
import type { Bound } from './bound.js'

/** Keeps a quotient of logarithms that is a whole number from being rounded up past it. */
const ROUNDING_SLACK = 1e-9

export function functionalBounds({ recordCount: s, batchSize: k, bucketCount }: Code): Bound[] {
  const maskCount = 2 ** s - 1
  return [
    {
      // Each record has k disjoint sets, so each codeword but 0 has weight k or more. A bucket is 1 in at most
      // 2^(s−1) of them. The paper has the cases k = 2^(s−1) and k = 2^s.
      quantity: 'buckets',
      bound: Math.ceil((k * maskCount) / 2 ** (s - 1)),
      actual: bucketCount,
      source: 'Yohananov and Yaakobi, Theorem 3(a), by the Plotkin bound for any k',
    },
    {
      // A plan labels each bucket with a request or with none, and that determines the batch: (k+1)^m ≥ (2^s−1)^k.
      quantity: 'buckets',
      bound: Math.ceil((k * Math.log2(maskCount)) / Math.log2(k + 1) - ROUNDING_SLACK),
      actual: bucketCount,
      source: 'Yohananov and Yaakobi, Theorem 3(e), by counting plans for finite s',
    },
  ]
}

// The constructions of Yohananov and Yaakobi: s records, of which any k XORs are served from m buckets.
import { blockFamily } from '../block-family.js'
import type { CodeParameters } from '../code.js'
import type { Construction, Constructions, LowerBound } from '../construction.js'
import { type FunctionalCode, MAX_DIMENSION } from './code.js'
import { hadamardDoubleCode } from './double.js'
import { hadamardCode, hadamardExtendedCode, leastDimension } from './hadamard.js'
import { verifySums } from './verify.js'

/** Keeps a quotient of logarithms that is a whole number from being rounded up past it. */
const ROUNDING_SLACK = 1e-9

function lowerBounds({ recordCount: s, batchSize: k, bucketCount }: FunctionalCode): LowerBound[] {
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

/** From 2, as s = 1 is replication, to an s at which one copy of any of these codes serves the batch. */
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

function construction(
  summary: string,
  example: CodeParameters,
  build: (parameters: CodeParameters) => FunctionalCode,
  suggest = (_: Partial<CodeParameters>, batchSize: number): CodeParameters[] =>
    dimensionsFor(batchSize).map((s) => ({ s })),
): Construction {
  return {
    summary,
    example,
    build,
    family: blockFamily({ letters: Object.keys(example), build, suggest }),
    lowerBounds: (parameters) => lowerBounds(build(parameters)),
    verify: (parameters) => verifySums(build(parameters)),
  }
}

export const FUNCTIONAL: Constructions = {
  hadamard: construction('every XOR of s records, serving any ⌈2^s/3⌉ XORs', { s: 4 }, ({ s }) =>
    hadamardCode({ s }),
  ),
  'hadamard-extended': construction(
    'the Hadamard code with extra buckets, serving any k ≤ 2^(s−1) XORs',
    { s: 4, k: 8 },
    ({ s, k }) => hadamardExtendedCode({ s, k }),
    suggestExtended,
  ),
  'hadamard-double': construction('two Hadamard codes, serving any 2^s XORs: optimal', { s: 3 }, ({ s }) =>
    hadamardDoubleCode({ s }),
  ),
}

// The Reed–Muller code as a (d+1)-query smooth code (Ishai, Kushilevitz, Ostrovsky, Sahai, Lemma 3.12), and the
// batch codes that the generic planners make of it.
//
// To decode P, draw v from the whole space and read P + s·v for s = 1..d+1. Each of those is uniform, so a point is
// read with probability at most (d+1)/m. That needs v = 0 too, which reads P itself: a uniform line would read
// the other points with probability (d+1)/(m−1), just over what the theorems assume.
import { checkInteger } from '../../../base/errors.js'
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import { derive } from '../../operators/basic.js'
import { greedyCode, loadCode, MAX_LOAD_BATCH_SIZE, type SmoothCode } from '../../operators/from-smooth.js'
import { readsOf } from '../../primitive.js'
import { checkParameters, recordCountOf, type ReedMullerParameters, suggestParameters } from './parameters.js'
import { AffineSpace } from './space.js'

/**
 * Builds the Reed–Muller code as a smooth code, for `greedyCode` and `loadCode` (Ishai et al., Lemma 3.12).
 *
 * @param parameters - The field order `q`, the degree `d` and the number of variables `l`.
 * @returns A smooth code of q^l buckets, whose decoder reads at most d + 1 of them.
 * @throws `INVALID_ARGUMENT` if the parameters break a condition of `ReedMullerParameters`, or are out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets, or records × buckets would pass 2^26.
 * @example
 * ```ts
 * import { greedyCode, reedMullerSmooth } from 'batchpir/codes'
 *
 * const smooth = reedMullerSmooth({ q: 8, d: 1, l: 2 })
 * console.log(greedyCode(smooth).batchSize) // 16
 * ```
 */
export function reedMullerSmooth(parameters: ReedMullerParameters): SmoothCode {
  const checked = checkParameters(parameters)
  const { q, d, l } = checked
  const space = new AffineSpace(checked)
  const recordCount = recordCountOf(checked)
  const steps = Array.from({ length: d + 1 }, (_, i) => i + 1)
  return {
    spec: formatSpec('reed-muller', checked),
    recordCount,
    bucketCount: q ** l,
    queryCount: d + 1,
    fieldBits: Math.log2(q),
    terms: (bucket) => space.terms(bucket),
    sample(record, random) {
      const point = space.recordPoints[checkInteger('a request', record, 0, recordCount - 1)]
      const direction = random(q ** l)
      return direction === 0 ? readsOf([point]) : space.lineReads(point, direction, steps)
    },
  }
}

export const REED_MULLER_GREEDY = blockEntry({
  summary: 'Reed–Muller under the greedy decoder for smooth codes',
  example: { q: 4, d: 1, l: 2 },
  build: ({ q, d, l }) =>
    derive(greedyCode(reedMullerSmooth({ q, d, l })), {
      spec: formatSpec('reed-muller-greedy', { q, d, l }),
    }),
  suggest: suggestParameters,
})

/**
 * The letter k is the batch size of one block. Load evens out over a larger batch, so k defaults to the whole batch
 * size.
 */
export const REED_MULLER_LOAD = blockEntry({
  summary: 'Reed–Muller under the independent decoder, with t reads to a bucket',
  example: { q: 4, d: 1, l: 2, k: 16 },
  build: ({ q, d, l, k }) =>
    derive(loadCode(reedMullerSmooth({ q, d, l }), k), {
      spec: formatSpec('reed-muller-load', { q, d, l, k }),
    }),
  suggest: (fixed, batchSize) =>
    suggestParameters(fixed).map((parameters) => ({
      ...parameters,
      k: fixed.k ?? Math.min(batchSize, MAX_LOAD_BATCH_SIZE),
    })),
})

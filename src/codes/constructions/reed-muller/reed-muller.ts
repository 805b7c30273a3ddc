// Reed–Muller batch codes (Ishai, Kushilevitz, Ostrovsky, Sahai, §3.4). The records are values of a polynomial of
// degree at most d in l variables over GF(q), and each of the q^l points is a bucket that holds the value there.
// On a line the polynomial has one variable, so any d+1 points of a line give the rest.
//
// The paper's Theorem 3.13 is asymptotic. This planner reads a request's own point P if it is free, and otherwise
// d+1 free points of the first line through P that has them. It always serves
//
//   k = 1 + ⌈D·(q−1−d)/(d+1)⌉ requests, where D = (q^l−1)/(q−1) is the number of lines through a point.
//
// Proof. The first request takes one point and each later one at most d+1. So if P is taken after j < k requests,
// at most (j−1)(d+1) < D·(q−1−d) other points are. The D lines meet only at P, so one of them has lost fewer than
// q−1−d of its q−1 other points, and still has d+1.
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { MultisetCode, Read } from '../../code.js'
import { certain, primitiveCode, readsOf } from '../../primitive.js'
import { checkParameters, recordCountOf, type ReedMullerParameters, suggestParameters } from './parameters.js'
import { AffineSpace } from './space.js'

/**
 * The direction of a line, by its number. The directions are the vectors whose leading coordinate is 1, in increasing
 * order.
 */
function directionOf(q: number, line: number): number {
  let leading = 1
  for (; line >= leading; leading *= q) line -= leading
  return leading + line
}

function planLines(
  space: AffineSpace,
  { q, d }: ReedMullerParameters,
  requests: readonly number[],
): Read[][] {
  const taken = new Set<number>()
  // A taken point stays taken, so a repeated request resumes at the line where its last search stopped.
  const resumeAt = new Map<number, number>()
  function readLine(point: number): Read[] {
    for (let line = resumeAt.get(point) ?? 0; ; line++) {
      const direction = directionOf(q, line)
      const steps: number[] = []
      for (let step = 1; step < q && steps.length <= d; step++)
        if (!taken.has(space.along(point, direction, step))) steps.push(step)
      if (steps.length <= d) continue
      resumeAt.set(point, line)
      return space.lineReads(point, direction, steps)
    }
  }
  return requests.map((record) => {
    const point = space.recordPoints[record]
    const reads = taken.has(point) ? readLine(point) : readsOf([point])
    for (const { bucket } of reads) taken.add(bucket)
    return reads
  })
}

/**
 * Builds a Reed–Muller batch code, with a deterministic planner that decodes along lines (Ishai et al., §3.4).
 *
 * @param parameters - The field order `q`, the degree `d` and the number of variables `l`.
 * @returns A code of C(l+d,d) records in q^l buckets. It serves 1 + ⌈D(q−1−d)/(d+1)⌉ requests, where D = (q^l−1)/(q−1).
 * @throws `INVALID_ARGUMENT` if the parameters break a condition of `ReedMullerParameters`, or are out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets, or records × buckets would pass 2^26.
 */
export function reedMullerCode(parameters: ReedMullerParameters): MultisetCode {
  const checked = checkParameters(parameters)
  const { q, d, l } = checked
  const space = new AffineSpace(checked)
  const lineCount = (q ** l - 1) / (q - 1)
  return primitiveCode({
    spec: formatSpec('reed-muller', checked),
    recordCount: recordCountOf(checked),
    batchSize: 1 + Math.ceil((lineCount * (q - 1 - d)) / (d + 1)),
    bucketCount: q ** l,
    fieldBits: Math.log2(q),
    guarantee: certain('multiset', 'Ishai et al., §3.4, by counting lines'),
    terms: (bucket) => space.terms(bucket),
    plan: (requests) => planLines(space, checked, requests),
  })
}

export const REED_MULLER = blockEntry({
  summary: 'polynomials of degree d in l variables, decoded along lines',
  example: { q: 4, d: 1, l: 2 },
  build: ({ q, d, l }) => reedMullerCode({ q, d, l }),
  suggest: suggestParameters,
})

// The subset code (Ishai, Kushilevitz, Ostrovsky, Sahai, §3.5): a record is a set of w out of ℓ elements, a bucket
// is a set of at most w, and it stores the XOR of the records that contain it. A batch needs a direction for each
// request such that their spaces are disjoint.
//
// The paper's batch size is asymptotic, but k = w+1 always works. A point T has w+1 small disjoint spaces: itself,
// and one for each direction T∖{i}. Once every distinct request is read directly, another point that is requested
// c times blocks at most c of them.
import { checkInteger, PirError } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { binomial } from '../../../math/counting.js'
import { leastPassing } from '../../../math/range.js'
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import { tooManyBuckets } from '../../checks.js'
import type { CodeParameters, MultisetCode, Read } from '../../code.js'
import { certain, primitiveCode, readsOf, xorOf } from '../../primitive.js'
import {
  countSetsUpTo,
  indexOfSet,
  pointsAbove,
  rankSet,
  setOfIndex,
  setsOfSpace,
  type SubsetSpace,
  spacesMeet,
  unrankSet,
} from './sets.js'

/** The largest w within the limit on buckets. Even the least ℓ, which is w+1, gives 2^(w+1) − 1 buckets. */
const MAX_WEIGHT = Math.log2(MAX_BUCKET_COUNT) - 1
const MAX_WEIGHT_TO_TRY = 6
/** Values of ℓ/w to suggest. Storage falls towards n as the ratio grows. */
const RATIOS_TO_TRY = [2, 3, 4, 8, 16]

function checkShape(spec: string, l: number, w: number): void {
  checkInteger('l', l, 2, Number.MAX_SAFE_INTEGER)
  checkInteger('w', w, 1, Number.MAX_SAFE_INTEGER)
  if (w >= l) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} needs w below l: the nearest are l=${l},w=${l - 1} and l=${w + 1},w=${w}`,
    )
  }
  if (countSetsUpTo(l, w) <= MAX_BUCKET_COUNT) return
  const weight = Math.min(w, MAX_WEIGHT)
  const tooLong = leastPassing(weight + 1, l, (x) => countSetsUpTo(x, weight) > MAX_BUCKET_COUNT) as number
  throw tooManyBuckets(spec, formatSpec('subset', { l: tooLong - 1, w: weight }))
}

/**
 * Chooses disjoint spaces by the rule in this file's header. It always succeeds for w+1 requests, and may return
 * undefined for more.
 */
export function smallSpaces(l: number, w: number, requests: readonly number[]): SubsetSpace[] | undefined {
  const seen = new Set<number>()
  const spaces = requests.map((record): SubsetSpace | undefined => {
    if (seen.has(record)) return undefined
    seen.add(record)
    const point = unrankSet(l, w, record)
    return { point, direction: point }
  })
  for (let i = 0; i < requests.length; i++) {
    if (spaces[i]) continue
    const point = unrankSet(l, w, requests[i])
    spaces[i] = point
      .map((_, dropped) => ({ point, direction: point.toSpliced(dropped, 1) }))
      .find((space) => spaces.every((taken) => !taken || !spacesMeet(space, taken)))
    if (!spaces[i]) return undefined
  }
  return spaces as SubsetSpace[]
}

export function readsOfSpace(l: number, space: SubsetSpace): Read[] {
  return readsOf(setsOfSpace(l, space).map((set) => indexOfSet(l, set)))
}

/**
 * Builds the subset code (Ishai et al., §3.5). A record is a set of w out of l elements. A bucket is a set of at most w
 * elements, and stores the XOR of the records that contain it.
 *
 * @param parameters - The number of elements `l`, and the set size `w`, with 1 ≤ w < l.
 * @returns A code of C(l,w) records, which serves any w + 1 requests.
 * @throws `INVALID_ARGUMENT` if a parameter is out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function subsetCode({ l, w }: { l: number; w: number }): MultisetCode {
  const spec = formatSpec('subset', { l, w })
  checkShape(spec, l, w)
  return primitiveCode({
    spec,
    recordCount: binomial(l, w),
    batchSize: w + 1,
    bucketCount: countSetsUpTo(l, w),
    guarantee: certain('multiset', 'Ishai et al., Lemma 3.17, with directions that drop one element at most'),
    terms: (bucket) => xorOf(pointsAbove(l, w, setOfIndex(l, bucket)).map(rankSet)),
    plan: (requests) => (smallSpaces(l, w, requests) as SubsetSpace[]).map((space) => readsOfSpace(l, space)),
  })
}

function suggest(fixed: Partial<CodeParameters>, batchSize: number): CodeParameters[] {
  const heaviest = Math.max(1, Math.min(batchSize - 1, (fixed.l ?? Infinity) - 1, MAX_WEIGHT_TO_TRY))
  const weights = fixed.w !== undefined ? [fixed.w] : Array.from({ length: heaviest }, (_, i) => i + 1)
  return weights.flatMap((w) => {
    const lengths = fixed.l !== undefined ? [fixed.l] : [w + 1, ...RATIOS_TO_TRY.map((ratio) => ratio * w)]
    return lengths.map((l) => ({ l, w }))
  })
}

export const SUBSET = blockEntry({
  summary: 'a bucket for each set of at most w of l elements',
  example: { l: 6, w: 2 },
  build: ({ l, w }) => subsetCode({ l, w }),
  suggest,
})

// The subcube code (Ishai, Kushilevitz, Ostrovsky, Sahai, §3.2): n = ℓ^d records fill a cube of d dimensions, and
// each axis gains one more slice that is the XOR of the other ℓ. That makes m = (ℓ+1)^d buckets of one symbol,
// which serve any k = 2^d requests.
//
// A record is d digits in base ℓ, and a bucket d digits in base ℓ+1, where the digit ℓ means "all of them".
import { checkInteger } from '../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../base/limits.js'
import { blockEntry } from '../catalogue/fit.js'
import { formatSpec } from '../catalogue/spec.js'
import { tooManyBuckets } from '../checks.js'
import type { CodeParameters, MultisetCode } from '../code.js'
import { certain, primitiveCode, readsOf, xorOf } from '../primitive.js'

const SIDES_TO_TRY = [2, 3, 4, 6, 8, 16]
const MAX_DEPTH = Math.floor(Math.log(MAX_BUCKET_COUNT) / Math.log(3))

/** A request as it is routed down the dimensions, with the buckets found for it so far. */
interface RoutedRequest {
  record: number
  buckets: number[]
}

function recordsIn(l: number, d: number, bucket: number): number[] {
  let records = [0]
  for (let axis = 0, stride = 1; axis < d; axis++, stride *= l) {
    const digit = bucket % (l + 1)
    bucket = Math.floor(bucket / (l + 1))
    const next: number[] = []
    const first = digit < l ? digit : 0
    const end = digit < l ? digit + 1 : l
    for (let x = first; x < end; x++) for (const record of records) next.push(x * stride + record)
    records = next
  }
  return records
}

/**
 * Serves up to 2^depth requests from a subcube, each of whose slices serves half as many. At most one slice is wanted
 * by more than half of the requests. Each surplus request for it goes to all ℓ other slices, which have just enough
 * capacity left. The paper pairs requests instead, which causes reads that are not needed.
 */
function route(l: number, depth: number, prefix: number, routed: readonly RoutedRequest[]): void {
  if (depth === 0) {
    routed[0].buckets.push(prefix)
    return
  }
  const slices = new Map<number, RoutedRequest[]>()
  const send = (slice: number, request: RoutedRequest): void => {
    const sent = slices.get(slice)
    if (sent) sent.push(request)
    else slices.set(slice, [request])
  }
  const stride = l ** (depth - 1)
  const capacity = 2 ** (depth - 1)
  for (const request of routed) {
    const own = Math.floor(request.record / stride) % l
    if ((slices.get(own)?.length ?? 0) < capacity) send(own, request)
    else for (let slice = 0; slice <= l; slice++) if (slice !== own) send(slice, request)
  }
  for (const [slice, sent] of slices) route(l, depth - 1, prefix * (l + 1) + slice, sent)
}

function nearestThatFits(l: number, d: number): string {
  const depth = Math.min(d, MAX_DEPTH)
  const side = Math.floor(MAX_BUCKET_COUNT ** (1 / depth) + 1e-9) - 1
  return formatSpec('subcube', { l: Math.min(l, side), d: depth })
}

/**
 * Builds the subcube code: the records fill a cube of side l in d dimensions, and each axis gains a slice of parities
 * (Ishai et al., Lemma 3.6).
 *
 * @param parameters - The side `l` ≥ 2 and the number of dimensions `d` ≥ 1.
 * @returns A code of l^d records in (l+1)^d buckets, which serves any 2^d requests.
 * @throws `INVALID_ARGUMENT` if a parameter is out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 * @example
 * ```ts
 * import { subcubeCode } from 'batchpir/codes'
 *
 * const code = subcubeCode({ l: 2, d: 1 }) // stores L, R and L⊕R
 * console.log(code.plan([0, 0]).map((reads) => reads.map(({ bucket }) => bucket))) // [ [ 0 ], [ 1, 2 ] ]
 * ```
 */
export function subcubeCode({ l, d }: { l: number; d: number }): MultisetCode {
  checkInteger('l', l, 2, Number.MAX_SAFE_INTEGER)
  checkInteger('d', d, 1, Number.MAX_SAFE_INTEGER)
  const spec = formatSpec('subcube', { l, d })
  if ((l + 1) ** d > MAX_BUCKET_COUNT) throw tooManyBuckets(spec, nearestThatFits(l, d))
  return primitiveCode({
    spec,
    recordCount: l ** d,
    batchSize: 2 ** d,
    bucketCount: (l + 1) ** d,
    guarantee: certain('multiset', 'Ishai et al., Lemma 3.6'),
    terms: (bucket) => xorOf(recordsIn(l, d, bucket)),
    plan(requests) {
      const routed = requests.map((record): RoutedRequest => ({ record, buckets: [] }))
      route(l, d, 0, routed)
      return routed.map(({ buckets }) => readsOf(buckets))
    },
  })
}

function suggest(fixed: Partial<CodeParameters>, batchSize: number): CodeParameters[] {
  const deepest = Math.max(1, Math.ceil(Math.log2(batchSize)))
  const depths = fixed.d !== undefined ? [fixed.d] : Array.from({ length: deepest }, (_, i) => i + 1)
  return depths.flatMap((d) => (fixed.l !== undefined ? [fixed.l] : SIDES_TO_TRY).map((l) => ({ l, d })))
}

export const SUBCUBE = blockEntry({
  summary: '(L, R, L⊕R) with l parts, composed d times',
  example: { l: 2, d: 2 },
  build: ({ l, d }) => subcubeCode({ l, d }),
  suggest,
})

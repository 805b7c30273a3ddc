// Checks that every construction makes.
import { checkInteger, PirError, show } from '../errors.js'
import { MAX_BUCKET_COUNT } from '../limits.js'
import type { Code, GuaranteeKind } from './code.js'

/** Refuses a batch that is outside a code's guarantee. */
export function checkRequests(code: Code, requests: readonly number[]): void {
  const refuse = (fault: string): PirError => new PirError('INVALID_ARGUMENT', `${code.spec} ${fault}`)
  if (!Array.isArray(requests)) throw refuse(`takes an array of requests, got ${show(requests)}`)
  if (requests.length > code.batchSize)
    throw refuse(`serves ${code.batchSize} requests at most, got ${requests.length}`)
  for (const request of requests) checkInteger('a request', request, 0, code.recordCount - 1)
  const { kind } = code.guarantee
  if (kind === 'distinct' && new Set(requests).size < requests.length)
    throw refuse('serves distinct requests only')
  if (kind === 'pir' && new Set(requests).size > 1)
    throw refuse('is a PIR code, and serves repeats of one request only')
}

/** What the types say, for callers without them. */
export function checkKind(code: Code, kinds: readonly GuaranteeKind[], purpose: string): void {
  if (kinds.includes(code.guarantee.kind)) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `${purpose} needs a ${kinds.join(' or ')} batch code, and ${code.spec} is a ${code.guarantee.kind} code`,
  )
}

export function checkBucketCount(spec: string, bucketCount: number): number {
  if (bucketCount <= MAX_BUCKET_COUNT) return bucketCount
  throw new PirError(
    'LIMIT_EXCEEDED',
    `${spec} would have ${bucketCount} buckets, and the limit is ${MAX_BUCKET_COUNT}`,
  )
}

/** The paper's N. */
export function symbolCount(code: Code): number {
  let count = 0
  for (let bucket = 0; bucket < code.bucketCount; bucket++) count += code.bucketSize(bucket)
  return count
}

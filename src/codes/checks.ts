// Argument checks and small queries on a code, shared by the constructions and their callers.
import { checkChoice, checkInteger, PirError, show } from '../base/errors.js'
import { MAX_BUCKET_COUNT, MAX_RECORD_COUNT } from '../base/limits.js'
import { MAX_FIELD_BITS } from '../math/field.js'
import type { AsynchronousCode, Code, CodeTarget, FunctionalCode, GuaranteeKind } from './code.js'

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

/** Checks the kind of guarantee at run time, for JavaScript callers whom the types do not protect. */
export function checkKind(code: Code, kinds: readonly GuaranteeKind[], purpose: string): void {
  if (typeof code === 'string')
    throw new PirError(
      'INVALID_ARGUMENT',
      `${purpose} needs a Code, as a construction returns it, and not a spec`,
    )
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

/** The number of symbols in all buckets together, N. */
export function symbolCount(code: Code): number {
  if (code.symbolCount !== undefined) return code.symbolCount
  let count = 0
  for (let bucket = 0; bucket < code.bucketCount; bucket++) count += code.bucketSize(bucket)
  return count
}

export function checkSizes({ recordCount, batchSize }: Omit<CodeTarget, 'seed'>): void {
  checkInteger('recordCount', recordCount, 1, MAX_RECORD_COUNT)
  checkInteger('batchSize', batchSize, 1, MAX_BUCKET_COUNT)
}

export function checkTarget(target: CodeTarget): void {
  checkSizes(target)
  if (!(target.seed instanceof Uint8Array))
    throw new PirError('INVALID_ARGUMENT', `seed must be a Uint8Array, got ${show(target.seed)}`)
}

/**
 * The error for a size that grows exponentially. It names the nearest spec that fits, which helps more than the bucket
 * count would.
 */
export function tooManyBuckets(spec: string, nearest: string): PirError {
  return new PirError(
    'LIMIT_EXCEEDED',
    `${spec} would have over ${MAX_BUCKET_COUNT} buckets; the nearest that fits is ${nearest}`,
  )
}

/** The most requests that a target's batch can hold. */
export function requestCount({ recordCount, batchSize, repeats }: Omit<CodeTarget, 'seed'>): number {
  return repeats ? batchSize : Math.min(batchSize, recordCount)
}

/**
 * The size of the largest valid batch. It may be below `batchSize`, because distinct requests cannot outnumber the
 * records.
 */
export function fullBatchSize({ guarantee, batchSize, recordCount }: Code): number {
  return guarantee.kind === 'distinct' ? Math.min(batchSize, recordCount) : batchSize
}

export function isFunctional(code: Code): code is FunctionalCode {
  return 'planSums' in code
}

export function isAsynchronous(code: Code): code is AsynchronousCode {
  const { recoverySets, asynchronousBatchSize } = Object(code) as Record<string, unknown>
  return typeof recoverySets === 'function' && Number.isInteger(asynchronousBatchSize)
}

export function checkAsynchronous(code: Code, purpose: string): void {
  if (isAsynchronous(code)) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `${purpose} needs an asynchronous batch code, with recoverySets and an asynchronousBatchSize`,
  )
}

/** Checks the members of a code, which the caller may have written by hand. */
export function checkCode(code: Code): void {
  const members = Object(code) as Record<string, unknown>
  for (const [name, type] of Object.entries({
    spec: 'string',
    bucketSize: 'function',
    terms: 'function',
    plan: 'function',
  })) {
    if (typeof members[name] !== type)
      throw new PirError('INVALID_ARGUMENT', `a code's ${name} must be a ${type}, got ${show(members[name])}`)
  }
  for (const name of ['recordCount', 'batchSize', 'readsPerBucket'] as const)
    checkInteger(`a code's ${name}`, code[name], 1, Number.MAX_SAFE_INTEGER)
  checkInteger("a code's bucketCount", code.bucketCount, 1, MAX_BUCKET_COUNT)
  checkInteger("a code's fieldBits", code.fieldBits, 1, MAX_FIELD_BITS)
  checkChoice("a code's guarantee.kind", code.guarantee?.kind, { multiset: true, distinct: true, pir: true })
  if ('asynchronousBatchSize' in code || 'recoverySets' in code) checkAsynchronous(code, 'such a claim')
}

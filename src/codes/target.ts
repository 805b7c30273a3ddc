// Checks on what callers of the public constructors ask for, and the refusal of sizes that no code can have.
import { checkInteger, PirError, show } from '../errors.js'
import { MAX_BUCKET_COUNT, MAX_RECORD_COUNT } from '../limits.js'
import type { CodeTarget } from './code.js'

export function checkSizes({ recordCount, batchSize }: Omit<CodeTarget, 'seed'>): void {
  checkInteger('recordCount', recordCount, 1, MAX_RECORD_COUNT)
  checkInteger('batchSize', batchSize, 1, MAX_BUCKET_COUNT)
}

export function checkTarget(target: CodeTarget): void {
  checkSizes(target)
  if (!(target.seed instanceof Uint8Array))
    throw new PirError('INVALID_ARGUMENT', `seed must be a Uint8Array, got ${show(target.seed)}`)
}

/** For sizes that grow exponentially, where the count itself would tell the reader little. */
export function tooManyBuckets(spec: string, nearest: string): PirError {
  return new PirError(
    'LIMIT_EXCEEDED',
    `${spec} would have over ${MAX_BUCKET_COUNT} buckets; the nearest that fits is ${nearest}`,
  )
}

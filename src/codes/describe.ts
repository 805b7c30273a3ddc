// A code's parameters and guarantee, beside the bounds that are known for it.
import { generalLowerBounds } from './bounds/general.js'
import { SPECIAL_BOUNDS } from './bounds/special.js'
import { entryOf } from './catalogue/table.js'
import { checkCode, isAsynchronous, isFunctional, symbolCount } from './checks.js'
import type { Bounds, Code } from './code.js'

/** A code's sizes and guarantee, with the known bounds that apply to it. */
export interface CodeDescription extends Omit<Code, 'bucketSize' | 'terms' | 'plan'>, Bounds {
  /** The number of symbols in all buckets together, N. */
  symbolCount: number
  /** The number of records divided by the number of symbols. */
  rate: number
  /** Whether a request may be any XOR of records. */
  functional: boolean
  /** How many requests may be in flight at once. Only an asynchronous code has this field. */
  asynchronousBatchSize?: number
}

/**
 * Reports what a code claims, and how far that is from the known bounds. Use `verifyCode` to check the claims.
 *
 * @param code - Any code, including your own.
 * @returns The code's sizes, guarantee and bounds.
 * @throws `INVALID_ARGUMENT` if a member of `code` is missing or invalid.
 * @example
 * ```ts
 * import { describeCode, subcubeCode } from 'batchpir/codes'
 *
 * const { symbolCount, rate } = describeCode(subcubeCode({ l: 4, d: 1 }))
 * console.log(symbolCount, rate) // 5 0.8
 * ```
 */
export function describeCode(code: Code): CodeDescription {
  checkCode(code)
  const { spec, recordCount, batchSize, bucketCount, readsPerBucket, fieldBits, guarantee, fitting } = code
  const symbols = symbolCount(code)
  const kind = entryOf(code)?.bounds
  const { lowerBounds = [], upperBounds = [] } = kind ? SPECIAL_BOUNDS[kind](code) : {}
  return {
    spec,
    ...(fitting && { fitting }),
    recordCount,
    symbolCount: symbols,
    batchSize,
    bucketCount,
    readsPerBucket,
    fieldBits,
    rate: recordCount / symbols,
    guarantee,
    functional: isFunctional(code),
    ...(isAsynchronous(code) && { asynchronousBatchSize: code.asynchronousBatchSize }),
    lowerBounds: [...generalLowerBounds(code), ...lowerBounds],
    upperBounds,
  }
}

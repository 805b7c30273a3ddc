// A code's parameters and guarantee, beside the bounds that are known for it.
import { generalLowerBounds } from './bounds/general.js'
import { SPECIAL_BOUNDS } from './bounds/special.js'
import { entryOf } from './catalogue/table.js'
import { checkCode, isAsynchronous, isFunctional, symbolCount } from './checks.js'
import type { Bounds, Code } from './code.js'

export interface CodeDescription extends Omit<Code, 'bucketSize' | 'terms' | 'plan'>, Bounds {
  symbolCount: number
  rate: number
  /** Whether a request may be any XOR of records. */
  functional: boolean
  /** How many requests it serves when each may start while the others are under way. */
  asynchronousBatchSize?: number
}

/** What a code claims, and how far that is from the bounds. `verifyCode` checks the claims. */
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

// A code's parameters and guarantee, beside the bounds that are known for it.
import { symbolCount } from '../checks.js'
import type { Code } from '../code.js'
import type { LowerBound } from '../construction.js'
import { generalLowerBounds } from './bounds.js'
import { isFunctional, type Subject } from './subject.js'

export interface Description extends Omit<Code, 'bucketSize' | 'terms' | 'plan'> {
  summary: string
  symbolCount: number
  rate: number
  /** Whether a request may be any XOR of records. */
  functional: boolean
  /** How many requests it serves when each may start while the others are under way. */
  asynchronousBatchSize?: number
  lowerBounds: LowerBound[]
}

export function describeCode(subject: Subject): Description {
  const { code, summary } = subject
  const { spec, recordCount, batchSize, bucketCount, readsPerBucket, fieldBits, guarantee } = code
  const symbols = symbolCount(code)
  return {
    ...{
      spec,
      summary,
      recordCount,
      symbolCount: symbols,
      batchSize,
      bucketCount,
      readsPerBucket,
      fieldBits,
    },
    rate: recordCount / symbols,
    guarantee,
    functional: isFunctional(code),
    asynchronousBatchSize: (code as Code & Partial<Description>).asynchronousBatchSize,
    lowerBounds: [...generalLowerBounds(code), ...(subject.lowerBounds?.() ?? [])],
  }
}

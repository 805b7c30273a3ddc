// An expander code for callers who use it on its own, with no PIR scheme to price its parameters.
import { PirError } from '../../../base/errors.js'
import { FAILURE_LOG2, MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { checked, checkOptions } from '../../../base/options.js'
import { checkTarget } from '../../checks.js'
import type { Code, CodeParameters, CodeTarget } from '../../code.js'
import { createExpander, expanderCandidates } from './expander.js'

export interface ExpanderOptions extends CodeTarget {
  /** Copies of each record. */
  d?: number
  /** Buckets: a multiple of d or of d+1. */
  m?: number
  /** Bounds the chance that any batch at all fails, so that batches may depend on the seed. It takes more buckets. */
  allBatches?: boolean
}

/**
 * Whatever is left open is chosen to fail with probability at most 2^-40, at the least product of storage and
 * buckets. With both d and m given, the guarantee says what they achieve.
 */
export function expanderCode(options: ExpanderOptions): Code<'distinct'> {
  checkTarget(options)
  checkOptions<Omit<ExpanderOptions, 'repeats'>>('expanderCode', options, {
    ...checked('recordCount', 'batchSize', 'seed', 'd', 'm'),
    allBatches: 'boolean',
  })
  const { d, m, allBatches = false } = options
  const codesFor = (fixed: Partial<CodeParameters>): Code<'distinct'>[] =>
    expanderCandidates(fixed, options, allBatches)
      .sort((a, b) => a.d * a.m - b.d * b.m)
      .map((parameters) => createExpander(parameters, options, allBatches))
  const isSafe = (code: Code): boolean => code.guarantee.failureLog2 <= FAILURE_LOG2
  const codes = codesFor({ d, m })
  if (d !== undefined && m !== undefined)
    return codes.reduce((a, b) => (b.guarantee.failureLog2 < a.guarantee.failureLog2 ? b : a))
  const code = codes.find(isSafe)
  if (code) return code
  const nearest = codesFor({}).find(isSafe)
  const given = d !== undefined ? `d=${d}` : m !== undefined ? `m=${m}` : `${MAX_BUCKET_COUNT} buckets`
  throw new PirError(
    nearest ? 'INVALID_ARGUMENT' : 'LIMIT_EXCEEDED',
    `no expander with ${given} serves batches of ${options.batchSize} with a failure bound of 2^${FAILURE_LOG2}` +
      (nearest ? `; ${nearest.spec} does` : ''),
  )
}

// An expander code for callers who use it on its own, with no PIR scheme to price its parameters.
import { PirError } from '../../../base/errors.js'
import { FAILURE_LOG2, MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { checked, checkOptions } from '../../../base/options.js'
import { checkTarget } from '../../checks.js'
import type { Code, CodeParameters, CodeTarget } from '../../code.js'
import { createExpander, expanderCandidates } from './expander.js'

/** The options of `expanderCode`. */
export interface ExpanderOptions extends CodeTarget {
  /** The number of copies of each record, from 1 to 32. It is chosen by default. */
  d?: number
  /** The number of buckets, which must be a multiple of d or of d + 1. It is chosen by default. */
  m?: number
  /**
   * Bounds the probability that any batch at all fails, so that batches may depend on the seed. This takes more
   * buckets.
   */
  allBatches?: boolean
}

/**
 * Builds the expander code, which copies each record into d of m buckets and plans a batch by matching (Ishai et al.,
 * §3.1).
 *
 * If `d` or `m` is left out, it is chosen so that the code fails with probability at most 2^-40, at the least product
 * of storage and buckets. If both are given, `guarantee.failureLog2` says what they achieve.
 *
 * @param options - The sizes, the seed, and any parameters to fix.
 * @returns A code for distinct requests.
 * @throws `INVALID_ARGUMENT` if an option is unknown or out of range, or if the given `d` or `m` cannot reach 2^-40
 *   although another value can.
 * @throws `LIMIT_EXCEEDED` if no code within 2^20 buckets reaches 2^-40.
 * @example
 * ```ts
 * import { expanderCode } from 'batchpir/codes'
 *
 * const code = expanderCode({ recordCount: 10_000, batchSize: 32, seed: new Uint8Array(32) })
 * console.log(code.plan([7, 42, 9000]).map((reads) => reads.length)) // [ 1, 1, 1 ]
 * ```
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
  let given = `${MAX_BUCKET_COUNT} buckets`
  if (d !== undefined) given = `d=${d}`
  else if (m !== undefined) given = `m=${m}`
  throw new PirError(
    nearest ? 'INVALID_ARGUMENT' : 'LIMIT_EXCEEDED',
    `no expander with ${given} serves batches of ${options.batchSize} with a failure bound of 2^${FAILURE_LOG2}` +
      (nearest ? `; ${nearest.spec} does` : ''),
  )
}

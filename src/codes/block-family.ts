// Fits a multiset code of fixed size to any database: blocks for more records, and copies for larger batches.
import { PirError } from '../errors.js'
import { FAILURE_LOG2, MAX_BUCKET_COUNT } from '../limits.js'
import { checkBucketCount, symbolCount } from './checks.js'
import type { CodeFamily, CodeParameters, CodeTarget, MultisetCode } from './code.js'
import { allowReads, derive, gadget, repeatedGuarantee, spreadReads } from './operators.js'

const MAX_CANDIDATES = 8

export interface BlockConstruction {
  letters: readonly string[]
  /** The paper's own code. It is quick whatever the parameters: tables are built on first use, or refused. */
  build(parameters: CodeParameters, seed: Uint8Array): MultisetCode
  /**
   * Parameters to consider for batches of about k, with the `fixed` letters as given. It is not called when all
   * are fixed. At least one should be small, so that copies of it serve any k within the limit on buckets.
   * Those that `build` refuses as too large are passed over.
   */
  suggest(fixed: Partial<CodeParameters>, batchSize: number): CodeParameters[]
}

export function fitCode(
  code: MultisetCode,
  { recordCount, batchSize }: Omit<CodeTarget, 'seed'>,
): MultisetCode {
  const copies = Math.ceil(Math.min(batchSize, recordCount) / code.batchSize)
  checkBucketCount(
    `${code.spec}, copied for batches of ${batchSize},`,
    copies * code.readsPerBucket * code.bucketCount,
  )
  const fitted = spreadReads(allowReads(gadget(code, recordCount), copies))
  return derive(fitted, { spec: code.spec })
}

interface Option {
  parameters: CodeParameters
  code: MultisetCode
  copies: number
  buckets: number
}

/** The suggestions that can be built, fewest buckets first. If none can, it throws the first refusal. */
function optionsOf(
  construction: BlockConstruction,
  fixed: Partial<CodeParameters>,
  target: CodeTarget,
): Option[] {
  const k = Math.min(target.batchSize, target.recordCount)
  const options: Option[] = []
  let refusal: PirError | undefined
  for (const parameters of construction.suggest(fixed, k)) {
    try {
      const code = construction.build(parameters, target.seed)
      const copies = Math.ceil(k / code.batchSize)
      options.push({ parameters, code, copies, buckets: copies * code.readsPerBucket * code.bucketCount })
    } catch (error) {
      if (!(error instanceof PirError) || error.code !== 'LIMIT_EXCEEDED') throw error
      refusal ??= error
    }
  }
  if (refusal && options.length === 0) throw refusal
  return options.sort((a, b) => a.buckets - b.buckets)
}

export function blockFamily(construction: BlockConstruction): CodeFamily {
  const { letters } = construction
  function candidates(fixed: Partial<CodeParameters>, target: CodeTarget): CodeParameters[] {
    if (letters.every((letter) => fixed[letter] !== undefined)) return [fixed as CodeParameters]
    const options = optionsOf(construction, fixed, target)
    const usable = options.filter(
      ({ code, copies, buckets }) =>
        buckets <= MAX_BUCKET_COUNT && repeatedGuarantee(code, copies).failureLog2 <= FAILURE_LOG2,
    )
    // With nothing usable, the smallest is offered so that its refusal gives the reason.
    if (usable.length === 0) return options.slice(0, 1).map(({ parameters }) => parameters)
    const sized = usable.map(({ parameters, code, copies, buckets }) => {
      const blocks = Math.ceil(target.recordCount / code.recordCount)
      return { parameters, buckets, symbols: copies * code.readsPerBucket * blocks * symbolCount(code) }
    })
    // More buckets are worth pricing only for less storage.
    const frontier: typeof sized = []
    for (const next of sized.sort((a, b) => a.buckets - b.buckets || a.symbols - b.symbols)) {
      const last = frontier.at(-1)
      if (!last || next.symbols < last.symbols) frontier.push(next)
    }
    const stride = Math.ceil(frontier.length / MAX_CANDIDATES)
    return frontier.filter((_, i) => i % stride === 0).map(({ parameters }) => parameters)
  }
  return {
    letters,
    candidates,
    create: (parameters, target) => fitCode(construction.build(parameters, target.seed), target),
  }
}

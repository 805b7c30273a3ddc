// Fits a multiset code of fixed size to any database: blocks for more records, and copies for larger batches.
import { PirError } from '../../base/errors.js'
import { FAILURE_LOG2, MAX_BUCKET_COUNT } from '../../base/limits.js'
import { checkBucketCount, requestCount, symbolCount } from '../checks.js'
import type { Code, CodeParameters, CodeTarget, GuaranteeKind, MultisetCode } from '../code.js'
import { allowReads, derive, gadget, repeatedGuarantee, spreadReads } from '../operators/basic.js'
import type { CodeFamily, FittingEntry } from './entry.js'

const MAX_CANDIDATES = 8

interface BlockConstruction extends Omit<FittingEntry, 'family'> {
  /**
   * Builds one block. It must be quick for any parameters, so it builds its tables on first use or refuses the size.
   */
  build: (parameters: CodeParameters) => MultisetCode
  /**
   * Suggests parameters for batches of about `batchSize`, with the `fixed` letters as given. It is not called when all
   * letters are fixed. At least one suggestion should be small, so that copies of it serve any batch size within the
   * limit on buckets. Suggestions that `build` refuses as too large are skipped.
   */
  suggest: (fixed: Partial<CodeParameters>, batchSize: number) => CodeParameters[]
}

/**
 * Gives each read a bucket of its own. The result keeps its block's spec, because that is the spec that a database
 * stores.
 */
export function spreadAs<Kind extends GuaranteeKind>(block: Code, stretched: Code<Kind>): Code<Kind> {
  const { spec, recordCount, batchSize, bucketCount, readsPerBucket } = block
  const fitting = {
    copies: stretched.readsPerBucket,
    blocks: Math.ceil(stretched.recordCount / recordCount),
    block: { recordCount, batchSize, bucketCount, readsPerBucket },
  }
  return derive(spreadReads(stretched), {
    spec,
    fitting,
    symbolCount: fitting.copies * fitting.blocks * symbolCount(block),
  })
}

export function fitCode(code: MultisetCode, target: Omit<CodeTarget, 'seed'>): MultisetCode {
  const copies = Math.ceil(requestCount(target) / code.batchSize)
  checkBucketCount(
    `${code.spec}, copied for batches of ${target.batchSize},`,
    copies * code.readsPerBucket * code.bucketCount,
  )
  return spreadAs(code, allowReads(gadget(code, target.recordCount), copies))
}

/** Suggests every combination of these values, for the letters that are open. */
export function combinations(choices: Record<string, readonly number[]>): BlockConstruction['suggest'] {
  return (fixed) =>
    Object.entries(choices).reduce<CodeParameters[]>(
      (partials, [letter, open]) => {
        const values = fixed[letter] === undefined ? open : [fixed[letter]]
        return partials.flatMap((partial) => values.map((value) => ({ ...partial, [letter]: value })))
      },
      [{}],
    )
}

interface FitOption {
  parameters: CodeParameters
  code: MultisetCode
  copies: number
  buckets: number
}

/** The suggestions that can be built, fewest buckets first. If none can be built, this throws the first error. */
function optionsOf(
  construction: BlockConstruction,
  fixed: Partial<CodeParameters>,
  target: CodeTarget,
): FitOption[] {
  const k = requestCount(target)
  const options: FitOption[] = []
  let refusal: PirError | undefined
  for (const parameters of construction.suggest(fixed, k)) {
    try {
      const code = construction.build(parameters)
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

/** Makes the catalogue entry for a code of fixed size, adding the family that fits it to a database. */
export function blockEntry(construction: BlockConstruction): FittingEntry {
  const letters = Object.keys(construction.example)
  function candidates(fixed: Partial<CodeParameters>, target: CodeTarget): CodeParameters[] {
    if (letters.every((letter) => fixed[letter] !== undefined)) return [fixed as CodeParameters]
    const options = optionsOf(construction, fixed, target)
    const usable = options.filter(
      ({ code, copies, buckets }) =>
        buckets <= MAX_BUCKET_COUNT && repeatedGuarantee(code, copies).failureLog2 <= FAILURE_LOG2,
    )
    // If no option is usable, return the smallest, so that the caller's attempt to use it reports the reason.
    if (usable.length === 0) return options.slice(0, 1).map(({ parameters }) => parameters)
    const sized = usable.map(({ parameters, code, copies, buckets }) => {
      const blocks = Math.ceil(target.recordCount / code.recordCount)
      return { parameters, buckets, symbols: copies * code.readsPerBucket * blocks * symbolCount(code) }
    })
    // Keep an option with more buckets only if it stores fewer symbols.
    const frontier: typeof sized = []
    for (const next of sized.sort((a, b) => a.buckets - b.buckets || a.symbols - b.symbols)) {
      const last = frontier.at(-1)
      if (!last || next.symbols < last.symbols) frontier.push(next)
    }
    const stride = Math.ceil(frontier.length / MAX_CANDIDATES)
    return frontier.filter((_, i) => i % stride === 0).map(({ parameters }) => parameters)
  }
  const create: CodeFamily['create'] = (parameters, target) => fitCode(construction.build(parameters), target)
  return { ...construction, family: { letters, candidates, create } }
}

// Fits a multiset code of fixed size to any database: blocks for more records, and copies for larger batches.
import { MAX_BUCKET_COUNT } from '../limits.js'
import { symbolCount } from './checks.js'
import type { CodeFamily, CodeParameters, CodeTarget, MultisetCode } from './code.js'
import { allowReads, derive, gadget, spreadReads } from './operators.js'

const MAX_CANDIDATES = 8

export interface BlockConstruction {
  letters: readonly string[]
  /** The paper's own code. It is quick whatever the parameters: tables are built on first use, or refused. */
  build(parameters: CodeParameters, seed: Uint8Array): MultisetCode
  /**
   * Parameters to consider for batches of about k, with the `fixed` letters as given. It is not called when all
   * are fixed. At least one should be small, so that copies of it serve any k within the limit on buckets.
   */
  suggest(fixed: Partial<CodeParameters>, batchSize: number): CodeParameters[]
}

export function fitCode(
  code: MultisetCode,
  { recordCount, batchSize }: Omit<CodeTarget, 'seed'>,
): MultisetCode {
  const copies = Math.ceil(Math.min(batchSize, recordCount) / code.batchSize)
  const fitted = spreadReads(allowReads(gadget(code, recordCount), copies))
  return derive(fitted, { spec: code.spec })
}

export function blockFamily(construction: BlockConstruction): CodeFamily {
  const { letters } = construction
  function candidates(fixed: Partial<CodeParameters>, target: CodeTarget): CodeParameters[] {
    if (letters.every((letter) => letter in fixed)) return [fixed as CodeParameters]
    const k = Math.min(target.batchSize, target.recordCount)
    const sized = construction.suggest(fixed, k).map((parameters) => {
      const code = construction.build(parameters, target.seed)
      const copies = Math.ceil(k / code.batchSize) * code.readsPerBucket
      const blocks = Math.ceil(target.recordCount / code.recordCount)
      return { parameters, buckets: copies * code.bucketCount, symbols: copies * blocks * symbolCount(code) }
    })
    // More buckets are worth pricing only for less storage.
    const frontier: typeof sized = []
    for (const next of sized.sort((a, b) => a.buckets - b.buckets || a.symbols - b.symbols)) {
      const last = frontier.at(-1)
      if (!last || (next.symbols < last.symbols && next.buckets <= MAX_BUCKET_COUNT)) frontier.push(next)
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

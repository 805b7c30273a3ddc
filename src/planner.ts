// Chooses the code and the scheme's parameters that make a batch cheapest.
import type { BatchCode, CodeTarget } from './codes/code.js'
import { candidateCodes } from './codes/families.js'
import { PirError } from './errors.js'
import { FAILURE_LOG2, MAX_MESSAGE_BYTES } from './limits.js'
import { splitBuckets } from './reduction.js'
import { type Cost, type SchemeModel, score } from './schemes/scheme.js'

export interface Priced {
  code: BatchCode
  cost: Cost
}

/** Prices each option, passing over those that are refused. If all are, it throws the first refusal. */
export function cheapest<T, P extends { cost: Cost }>(options: readonly T[], price: (option: T) => P): P {
  let best: P | undefined
  let refusal: PirError | undefined
  for (const option of options) {
    try {
      const priced = price(option)
      if (!best || score(priced.cost) < score(best.cost)) best = priced
    } catch (error) {
      if (!(error instanceof PirError)) throw error
      refusal ??= error
    }
  }
  if (best) return best
  throw refusal ?? new PirError('INVALID_ARGUMENT', 'there is nothing to choose from')
}

function priceCode(code: BatchCode, model: SchemeModel, itemBytes: number): Priced {
  const [{ shape }] = splitBuckets(code, itemBytes, 1)
  const parameters = model.choose(shape)
  const cost = parameters === undefined ? undefined : model.cost(shape, parameters)
  if (cost && Math.max(cost.queryBytes, cost.answerBytes) <= MAX_MESSAGE_BYTES) return { code, cost }
  throw new PirError(
    'LIMIT_EXCEEDED',
    `a batch of ${code.batchSize} items of ${itemBytes} bytes would need a message of over ${MAX_MESSAGE_BYTES} bytes; use smaller batches or records`,
  )
}

/** The cheapest code that a spec allows, among those that meet the failure bound and the limits. */
export function chooseCode(spec: string, model: SchemeModel, target: CodeTarget, itemBytes: number): Priced {
  const codes = candidateCodes(spec, target).filter((code) => code.guarantee.failureLog2 <= FAILURE_LOG2)
  if (codes.length === 0) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} cannot serve batches of ${target.batchSize} with a failure bound of 2^${FAILURE_LOG2}`,
    )
  }
  return cheapest(codes, (code) => priceCode(code, model, itemBytes))
}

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

/** The cheapest code that a spec allows, among those that meet the failure bound and the limits. */
export function chooseCode(spec: string, model: SchemeModel, target: CodeTarget, itemBytes: number): Priced {
  const codes = candidateCodes(spec, target).filter((code) => code.guarantee.failureLog2 <= FAILURE_LOG2)
  if (codes.length === 0) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} cannot serve batches of ${target.batchSize} with a failure bound of 2^${FAILURE_LOG2}`,
    )
  }
  const priced = codes.flatMap((code) => {
    const [{ shape }] = splitBuckets(code, itemBytes, 1)
    const parameters = model.choose(shape)
    const cost = parameters === undefined ? undefined : model.cost(shape, parameters)
    return cost && Math.max(cost.queryBytes, cost.answerBytes) <= MAX_MESSAGE_BYTES ? [{ code, cost }] : []
  })
  if (priced.length === 0) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `a batch of ${target.batchSize} items of ${itemBytes} bytes would need a message of over ${MAX_MESSAGE_BYTES} bytes; use smaller batches or records`,
    )
  }
  return priced.reduce((best, next) => (score(next.cost) < score(best.cost) ? next : best))
}

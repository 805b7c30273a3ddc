// Chooses the code that makes a batch cheapest under a scheme.
import { symbolCount } from './codes/checks.js'
import type { BatchCode, CodeTarget } from './codes/code.js'
import { candidateCodes, CODE_FAMILIES } from './codes/families.js'
import { parseSpec } from './codes/spec.js'
import { PirError } from './errors.js'
import { FAILURE_LOG2, MAX_MESSAGE_BYTES } from './limits.js'
import { splitBuckets } from './reduction.js'
import { SCHEME_MODELS, type SchemeName } from './schemes/models.js'
import { type Cost, type KeyBits, score } from './schemes/scheme.js'

const CLEARLY_MORE = 1.2

/** What a user may settle. The planner settles the rest. */
export interface Choices {
  /** `lattice` by default. */
  scheme?: SchemeName
  /** A code's name, with any parameters to fix: `subcube` or `subcube:l=2,d=3`. The cheapest by default. */
  code?: string
  /** Only a code that serves every batch with certainty will do. */
  exact?: boolean
  /** The size of Paillier keys, 3072 by default. */
  keyBits?: KeyBits
}

export interface Priced {
  code: BatchCode
  cost: Cost
}

/** Maps each option, passing over those that are refused. If all are, it throws the first refusal. */
export function feasible<T, R>(options: readonly T[], attempt: (option: T) => R): R[] {
  let refusal: PirError | undefined
  const results = options.flatMap((option) => {
    try {
      return [attempt(option)]
    } catch (error) {
      if (!(error instanceof PirError)) throw error
      refusal ??= error
      return []
    }
  })
  if (refusal && results.length === 0) throw refusal
  return results
}

/** The first of the cheapest. */
export function cheapest<P extends { cost: Cost }>(priced: readonly P[]): P {
  return priced.reduce((best, next) => (score(next.cost) < score(best.cost) ? next : best))
}

function price(
  code: BatchCode,
  itemBytes: number,
  { scheme = 'lattice', keyBits }: Choices,
  shardCount: number,
): Priced {
  const model = SCHEME_MODELS[scheme]
  const ranges = splitBuckets(code, itemBytes, Math.min(shardCount, code.bucketCount))
  const { shape } = ranges[ranges.length - 1]
  const parameters = model.choose(shape, keyBits)
  const cost = parameters === undefined ? undefined : model.cost(shape, parameters)
  if (cost && shardCount * Math.max(cost.queryBytes, cost.answerBytes) <= MAX_MESSAGE_BYTES)
    return { code, cost }
  throw new PirError(
    'LIMIT_EXCEEDED',
    `a batch of ${code.batchSize} items of ${itemBytes} bytes would need a message of over ${MAX_MESSAGE_BYTES} bytes; use smaller batches or records`,
  )
}

function soundCodes(spec: string, target: CodeTarget, exact = false): BatchCode[] {
  const codes = candidateCodes(spec, target).filter(
    ({ guarantee }) => guarantee.failureLog2 <= (exact ? -Infinity : FAILURE_LOG2),
  )
  if (codes.length > 0) return codes
  const promise = exact ? 'with certainty' : `with a failure bound of 2^${FAILURE_LOG2}`
  throw new PirError('INVALID_ARGUMENT', `${spec} cannot serve batches of ${target.batchSize} ${promise}`)
}

function specsOf({ code }: Choices): string[] {
  return code === undefined ? Object.keys(CODE_FAMILIES) : [code]
}

/** Pricing is slow, so it skips a code that has more buckets than another, and clearly more storage too. */
function contenders(codes: readonly BatchCode[]): BatchCode[] {
  const sized = codes.map((code) => ({ code, symbols: symbolCount(code) }))
  return sized
    .filter(
      (a) =>
        !sized.some((b) => b.code.bucketCount <= a.code.bucketCount && CLEARLY_MORE * b.symbols <= a.symbols),
    )
    .map(({ code }) => code)
}

/** The cheapest sound code that the choices allow. The cost is that of one shard. */
export function chooseCode(target: CodeTarget, itemBytes: number, choices: Choices, shardCount = 1): Priced {
  const codes = feasible(specsOf(choices), (spec) => soundCodes(spec, target, choices.exact))
  return cheapest(feasible(contenders(codes.flat()), (code) => price(code, itemBytes, choices, shardCount)))
}

/** The same, family by family, with the choice among them all first. */
export function priceFamilies(
  target: CodeTarget,
  itemBytes: number,
  choices: Choices,
  shardCount: number,
): Priced[] {
  const chosen = chooseCode(target, itemBytes, choices, shardCount)
  const familyOf = ({ code }: Priced): string => parseSpec(code.spec).name
  const others = feasible(specsOf(choices), (code) =>
    chooseCode(target, itemBytes, { ...choices, code }, shardCount),
  )
  return [
    chosen,
    ...others
      .filter((other) => familyOf(other) !== familyOf(chosen))
      .sort((a, b) => score(a.cost) - score(b.cost)),
  ]
}

// Chooses the code that makes a batch cheapest under a scheme.
import { PirError } from '../base/errors.js'
import { FAILURE_LOG2, MAX_MESSAGE_BYTES } from '../base/limits.js'
import { checked, type OptionKinds } from '../base/options.js'
import { candidateCodes, protocolVersionOfCode, FITTING } from '../codes/catalogue/families.js'
import { parseSpec } from '../codes/catalogue/spec.js'
import { symbolCount } from '../codes/checks.js'
import type { BatchCode, CodeTarget } from '../codes/code.js'
import { SCHEME_MODELS, type SchemeName } from '../schemes/models.js'
import { type Cost, type KeyBits, score, type Shape } from '../schemes/scheme.js'
import { splitBuckets } from './reduction.js'

const CLEARLY_MORE = 1.2
const MAX_CACHED_SHAPES = 4096
/** Memory is free up to what any machine has. Past that, twice as much must save about a sixth of the score. */
const FREE_MEMORY_BYTES = 2 ** 30
const MEMORY_EXPONENT = 1 / 4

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
  /**
   * That of the database, whatever its code.
   * @internal
   */
  protocolVersion?: number
}

/** @internal */
export const CHOICE_KINDS: OptionKinds<Choices> = {
  ...checked('scheme', 'keyBits', 'protocolVersion'),
  code: 'string',
  exact: 'boolean',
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

/** Codes differ in storage many times over, and a little less traffic is not worth a server that cannot start. */
function weightOf({ cost }: { cost: Cost }): number {
  return score(cost) * Math.max(1, cost.memoryBytes / FREE_MEMORY_BYTES) ** MEMORY_EXPONENT
}

/** The first of the cheapest. */
export function cheapest<P extends { cost: Cost }>(priced: readonly P[]): P {
  return priced.reduce((best, next) => (weightOf(next) < weightOf(best) ? next : best))
}

/** The parameters of a range of buckets, and their fallback where that differs. */
export interface Forms {
  parameters: unknown
  fallback?: unknown
}

/** Shards, and the steps from a plan to a running server, ask about the same few shapes again and again. */
const chosenForms = new Map<string, Forms | undefined>()

/** Undefined if the shape is too large for the scheme. Only a database of protocol version 1 has a fallback. */
export function chooseForms(
  scheme: SchemeName,
  shape: Shape,
  keyBits?: KeyBits,
  protocolVersion = 1,
): Forms | undefined {
  const name = JSON.stringify([scheme, shape, keyBits, protocolVersion === 1])
  if (chosenForms.has(name)) return chosenForms.get(name)
  if (chosenForms.size >= MAX_CACHED_SHAPES) chosenForms.clear()
  const model = SCHEME_MODELS[scheme]
  const parameters = model.choose(shape, keyBits, protocolVersion === 1)
  const forms: Forms | undefined = parameters === undefined ? undefined : { parameters }
  const fallback = forms && protocolVersion === 1 && model.fallback?.(shape, parameters)
  if (forms && fallback && model.cost(shape, parameters).queryBytes < model.cost(shape, fallback).queryBytes)
    forms.fallback = fallback
  chosenForms.set(name, forms)
  return forms
}

function price(
  code: BatchCode,
  itemBytes: number,
  { scheme = 'lattice', keyBits, protocolVersion = 1 }: Choices,
  shardCount: number,
): Priced {
  const ranges = splitBuckets(code, itemBytes, Math.min(shardCount, code.bucketCount))
  const { shape } = ranges[ranges.length - 1]
  const forms = chooseForms(
    scheme,
    shape,
    keyBits,
    Math.max(protocolVersion, protocolVersionOfCode(code.spec)),
  )
  const costs = Object.values(forms ?? {}).map((parameters) => SCHEME_MODELS[scheme].cost(shape, parameters))
  const fits = (cost: Cost): boolean =>
    shardCount * Math.max(cost.queryBytes, cost.answerBytes) <= MAX_MESSAGE_BYTES
  if (costs.length > 0 && costs.every(fits)) return { code, cost: costs[0] }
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
  return code === undefined
    ? Object.keys(FITTING).filter((name) => protocolVersionOfCode(name) === 1)
    : [code]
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
      .sort((a, b) => weightOf(a) - weightOf(b)),
  ]
}

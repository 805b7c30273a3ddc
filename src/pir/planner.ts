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

/** A code that stores at least this many times as many symbols as another counts as clearly larger. */
const CLEARLY_MORE = 1.2
const MAX_CACHED_SHAPES = 4096
/**
 * Memory up to this size, which any machine has, does not count against a code. Above it, a code that takes twice the
 * memory must have a score that is about a sixth lower.
 */
const FREE_MEMORY_BYTES = 2 ** 30
const MEMORY_EXPONENT = 1 / 4

/** The choices that a user may fix. The planner makes the rest. */
export interface Choices {
  /** The PIR scheme, `lattice` by default. */
  scheme?: SchemeName
  /** A code's name, with any parameters to fix: `subcube` or `subcube:l=2,d=3`. The cheapest by default. */
  code?: string
  /** Allows only codes that serve every batch with certainty. */
  exact?: boolean
  /** The size of Paillier keys, 3072 by default. */
  keyBits?: KeyBits
  /**
   * The protocol version that the database needs apart from its code.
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

export interface PricedCode {
  code: BatchCode
  cost: Cost
}

/**
 * Calls `attempt` on each option, skipping those for which it throws a `PirError`. If all do, it throws the first
 * error.
 */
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

/**
 * Returns the score of a cost, with a penalty for memory. One code may store many times as much as another, and a
 * little less traffic is not worth a server that runs out of memory.
 */
function weightOf({ cost }: { cost: Cost }): number {
  return score(cost) * Math.max(1, cost.memoryBytes / FREE_MEMORY_BYTES) ** MEMORY_EXPONENT
}

/** Returns the cheapest candidate, or the first of them if there is a tie. */
export function cheapest<P extends { cost: Cost }>(priced: readonly P[]): P {
  return priced.reduce((best, next) => (weightOf(next) < weightOf(best) ? next : best))
}

/** The scheme parameters for a range of buckets. `fallback` holds those for clients of protocol 1, if they differ. */
export interface ShardParameters {
  parameters: unknown
  fallback?: unknown
}

/** Caches `chooseForms`, since planning, building and loading each shard all ask about the same few shapes. */
const chosenForms = new Map<string, ShardParameters | undefined>()

/**
 * Chooses the scheme parameters for a shape, or returns undefined if the shape is too large for the scheme. Only a
 * database of protocol version 1 has a fallback.
 */
export function chooseForms(
  scheme: SchemeName,
  shape: Shape,
  keyBits?: KeyBits,
  protocolVersion = 1,
): ShardParameters | undefined {
  const name = JSON.stringify([scheme, shape, keyBits, protocolVersion === 1])
  if (chosenForms.has(name)) return chosenForms.get(name)
  if (chosenForms.size >= MAX_CACHED_SHAPES) chosenForms.clear()
  const model = SCHEME_MODELS[scheme]
  const parameters = model.choose(shape, keyBits, protocolVersion === 1)
  const forms: ShardParameters | undefined = parameters === undefined ? undefined : { parameters }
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
): PricedCode {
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

/**
 * Drops each code that has at least as many buckets as another and clearly more storage, since pricing a code is slow.
 */
function contenders(codes: readonly BatchCode[]): BatchCode[] {
  const sized = codes.map((code) => ({ code, symbols: symbolCount(code) }))
  return sized
    .filter(
      (a) =>
        !sized.some((b) => b.code.bucketCount <= a.code.bucketCount && CLEARLY_MORE * b.symbols <= a.symbols),
    )
    .map(({ code }) => code)
}

/** Returns the cheapest code that the choices allow and that meets the failure bound. The cost is that of one shard. */
export function chooseCode(
  target: CodeTarget,
  itemBytes: number,
  choices: Choices,
  shardCount = 1,
): PricedCode {
  const codes = feasible(specsOf(choices), (spec) => soundCodes(spec, target, choices.exact))
  return cheapest(feasible(contenders(codes.flat()), (code) => price(code, itemBytes, choices, shardCount)))
}

/**
 * Returns the cheapest code of each family. The code that `chooseCode` picks comes first, and the rest follow by cost.
 */
export function priceFamilies(
  target: CodeTarget,
  itemBytes: number,
  choices: Choices,
  shardCount: number,
): PricedCode[] {
  const chosen = chooseCode(target, itemBytes, choices, shardCount)
  const familyOf = ({ code }: PricedCode): string => parseSpec(code.spec).name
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

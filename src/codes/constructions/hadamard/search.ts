// A local search towards Conjecture 1 of Yohananov and Yaakobi: that the 2^s − 1 buckets of the Hadamard code serve
// any h = 2^(s−1) XORs. It looks for disjoint pairs of columns {x, x⊕v}, one for each request v but one. It
// guarantees nothing: a plan that it finds is correct, and a failure does not show that there is none.
import { checkInteger, PirError, show } from '../../../base/errors.js'
import { checked, checkOptions } from '../../../base/options.js'
import { type RandomBelow, seededDraws } from '../../../math/seeded-words.js'
import type { Read } from '../../code.js'
import { bucketsOfPairs, checkMasks, chooseAside, planOf } from './functional.js'
import { hadamardCode } from './hadamard.js'

/** The default budget is ten times what the slowest known batches take. */
const STEPS_PER_COLUMN = 100
const FREE = -1

/** The options of `searchHadamardPlan`. */
export interface HadamardSearchOptions {
  /** The number of records, from 1 to 16. */
  s: number
  /** The most steps to take, where a step gives one request a pair of buckets. The default is 100·2^s. */
  maxSteps?: number
  /** Seeds the search. The search is deterministic, so a second try needs another seed. */
  seed?: Uint8Array
}

/**
 * Returns one column of each request's pair, and an unused column for the request at `aside`. Returns undefined if it
 * runs out of steps.
 */
export function searchPairs(
  s: number,
  masks: readonly number[],
  aside: number,
  draw: RandomBelow,
  maxSteps = STEPS_PER_COLUMN * 2 ** s,
): number[] | undefined {
  const waiting = masks.map((_, request) => request).filter((request) => request !== aside)
  const owner = new Array<number>(2 ** s).fill(FREE)
  const held = masks.map(() => 0)
  const free = owner.map((_, column) => column)
  const placeInFree = free.slice()
  function take(column: number, request: number): void {
    const moved = free[free.length - 1]
    free[placeInFree[column]] = moved
    placeInFree[moved] = placeInFree[column]
    free.pop()
    owner[column] = request
  }
  function release(column: number): void {
    placeInFree[column] = free.push(column) - 1
    owner[column] = FREE
  }

  for (let steps = 0, request = waiting.pop(); request !== undefined; steps++, request = waiting.pop()) {
    if (steps === maxSteps) return undefined
    const v = masks[request]
    const x = free.find((column) => owner[column ^ v] === FREE) ?? free[draw(free.length)]
    const evicted = owner[x ^ v]
    if (evicted !== FREE) {
      release(held[evicted])
      release(held[evicted] ^ masks[evicted])
      waiting.push(evicted)
    }
    take(x, request)
    take(x ^ v, request)
    held[request] = x
  }
  held[aside] = free[0]
  return held
}

/**
 * Searches for a plan of up to 2^(s−1) XORs on the buckets of `hadamardCode({ s })`, which is more than that code
 * guarantees.
 *
 * @param requests - Bit masks, in which bit i stands for record i.
 * @param options - The size of the code, and the limit and seed of the search.
 * @returns The reads for each request, or `undefined` if the search runs out of steps. That does not show that no plan
 *   exists.
 * @throws `INVALID_ARGUMENT` if there are too many requests, a mask is out of range, or an option is unknown or
 *   invalid.
 * @throws `LIMIT_EXCEEDED` if s > 16.
 */
export function searchHadamardPlan(
  requests: readonly number[],
  options: HadamardSearchOptions,
): Read[][] | undefined {
  checkOptions('searchHadamardPlan', options, { ...checked('s', 'maxSteps'), seed: 'object' })
  const { s, maxSteps, seed = new Uint8Array(0) } = options
  const code = hadamardCode({ s })
  const masks = checkMasks({ ...code, spec: `a search on ${code.spec}`, batchSize: 2 ** (s - 1) }, requests)
  const steps = checkInteger('maxSteps', maxSteps ?? STEPS_PER_COLUMN * 2 ** s, 0, Number.MAX_SAFE_INTEGER)
  if (!(seed instanceof Uint8Array))
    throw new PirError('INVALID_ARGUMENT', `seed must be a Uint8Array, got ${show(seed)}`)
  if (masks.length === 0) return planOf(requests, [])
  const aside = chooseAside(masks)
  const starts = searchPairs(s, masks, aside, seededDraws('hadamard search', seed), steps)
  return starts && planOf(requests, bucketsOfPairs(masks, starts, aside))
}

// A local search towards Conjecture 1 of Yohananov and Yaakobi: that the 2^s − 1 buckets of the Hadamard code serve
// any h = 2^(s−1) XORs. It looks for disjoint pairs of columns {x, x⊕v}, one for each request v but one. It
// guarantees nothing: a plan that it finds is correct, and a failure does not show that there is none.
import { checkInteger, PirError, show } from '../../errors.js'
import type { Read } from '../code.js'
import { bucketsOf, checkMasks, planOf } from './code.js'
import { seededDraws } from './draws.js'
import { hadamardCode } from './hadamard.js'

/** Ten times what the slowest batches have been seen to take. */
const STEPS_PER_COLUMN = 100
const FREE = -1

export interface HadamardSearchOptions {
  s: number
  /** A step gives one request a pair. The default is 100·2^s. */
  maxSteps?: number
  /** The search is a function of its arguments, so a second try needs another seed. */
  seed?: Uint8Array
}

/**
 * All columns sum to 0 when s > 1, so the two that a full batch leaves over sum to the XOR of the paired requests.
 * They differ, so that XOR must not be 0: the request that is set aside must differ from the XOR of all.
 */
function chooseAside(masks: readonly number[]): number {
  const total = masks.reduce((sum, mask) => sum ^ mask)
  const index = masks.findIndex((mask) => mask !== total)
  return Math.max(0, index)
}

function search(
  s: number,
  masks: readonly number[],
  maxSteps: number,
  draw: (bound: number) => number,
): number[][] | undefined {
  const aside = chooseAside(masks)
  const waiting = masks.map((_, request) => request).filter((request) => request !== aside)
  const owner = new Int32Array(2 ** s).fill(FREE)
  const held = new Int32Array(masks.length)
  const free = Array.from(owner, (_, column) => column)
  const placeInFree = Int32Array.from(free)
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
  // Adding one constant to all columns keeps every pair's sum, and can turn a free column into the request set aside.
  const shift = free[0] ^ masks[aside]
  return masks.map((v, i) => bucketsOf(i === aside ? [v] : [held[i] ^ shift, held[i] ^ v ^ shift]))
}

/**
 * Tries to plan up to 2^(s−1) masks on the buckets of `hadamardCode({ s })`, which is more than that code
 * guarantees. It returns undefined if it runs out of steps.
 */
export function searchHadamardPlan(
  requests: readonly number[],
  { s, maxSteps, seed = new Uint8Array(0) }: HadamardSearchOptions,
): Read[][] | undefined {
  const code = hadamardCode({ s })
  const masks = checkMasks({ ...code, spec: `a search on ${code.spec}`, batchSize: 2 ** (s - 1) }, requests)
  const steps = checkInteger('maxSteps', maxSteps ?? STEPS_PER_COLUMN * 2 ** s, 0, Number.MAX_SAFE_INTEGER)
  if (!(seed instanceof Uint8Array))
    throw new PirError('INVALID_ARGUMENT', `seed must be a Uint8Array, got ${show(seed)}`)
  const sets = masks.length > 0 ? search(s, masks, steps, seededDraws(seed, 'hadamard search')) : []
  return sets && planOf(requests, sets)
}

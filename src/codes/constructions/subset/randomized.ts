// The subset code with the paper's planner (Ishai, Kushilevitz, Ostrovsky, Sahai, Theorem 3.22), for batches past
// w+1: each direction keeps each element of its point with probability 3/4, and all are drawn again if two spaces
// meet. The theorem is asymptotic, so the guarantee is its union bound worked out for the sizes at hand.
import { randomBytes as secureRandomBytes } from '@noble/hashes/utils.js'
import { checkInteger, PirError } from '../../../base/errors.js'
import { checked, checkOptions } from '../../../base/options.js'
import { binomial } from '../../../math/counting.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { Guarantee, MultisetCode } from '../../code.js'
import { derive } from '../../operators/basic.js'
import { type SubsetSpace, spacesMeet, type Subset, unrankSet } from './sets.js'
import { readsOfSpace, smallSpaces, subsetCode } from './subset.js'

const DEFAULT_ATTEMPTS = 1000
const MAX_ATTEMPTS = 2 ** 20

/** The options of `randomizedSubsetCode`. */
export interface RandomizedSubsetOptions {
  /** The number of elements, ℓ. */
  l: number
  /** The number of elements in a record's set. It must be below `l`. */
  w: number
  /** The batch size. It is at most 2^w, the number of recovery spaces that one record has. */
  batchSize: number
  /** How many random plans the planner tries before it gives up. The default is 1000. */
  attempts?: number
  /** Replaces the planner's secure source of randomness. */
  randomBytes?: (length: number) => Uint8Array
}

/**
 * The exact form of Lemmas 3.20 and 3.21: the probability that the spaces of two points with `shared` common elements
 * meet. Their directions must agree on those, keeping some in both, and must keep at most w elements between them.
 */
export function meetingChance(w: number, shared: number): number {
  const apart = 2 * (w - shared)
  let chance = 0
  for (let both = 0; both <= shared; both++) {
    const agreeing = (binomial(shared, both) * 9 ** both) / 16 ** shared
    for (let kept = 0; kept <= Math.min(apart, w - both); kept++)
      chance += (agreeing * binomial(apart, kept) * 3 ** kept) / 4 ** apart
  }
  return chance
}

function guaranteeOf(l: number, w: number, batchSize: number, attempts: number): Guarantee<'multiset'> {
  let worst = 0
  for (let shared = Math.max(0, 2 * w - l); shared <= w; shared++)
    worst = Math.max(worst, meetingChance(w, shared))
  return {
    kind: 'multiset',
    source: 'Ishai et al., Lemmas 3.20 and 3.21',
    failureLog2: Math.min(0, attempts * Math.log2(binomial(batchSize, 2) * worst)),
    chance: 'planner',
  }
}

function drawSpaces(
  points: readonly Subset[],
  randomBytes: (length: number) => Uint8Array,
): SubsetSpace[] | undefined {
  const spaces: SubsetSpace[] = []
  for (const point of points) {
    const coins = randomBytes(point.length)
    const space = { point, direction: point.filter((_, i) => coins[i] % 4 !== 0) }
    if (spaces.some((taken) => spacesMeet(space, taken))) return undefined
    spaces.push(space)
  }
  return spaces
}

/**
 * Builds the subset code with the paper's randomised planner, for batches of more than w + 1 requests (Ishai et al.,
 * Theorem 3.22).
 *
 * Check `guarantee.failureLog2`. At most practical sizes it is 0, which means that no bound is proved and only w + 1
 * requests are sure to be served.
 *
 * @param options - The parameters of the code and of its planner.
 * @returns A code that stores the same symbols as `subsetCode`.
 * @throws `INVALID_ARGUMENT` if an option is unknown or out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function randomizedSubsetCode(options: RandomizedSubsetOptions): MultisetCode {
  checkOptions('randomizedSubsetCode', options, {
    ...checked('l', 'w', 'batchSize', 'attempts'),
    randomBytes: 'function',
  })
  const { l, w, batchSize, attempts = DEFAULT_ATTEMPTS, randomBytes = secureRandomBytes } = options
  const base = subsetCode({ l, w })
  checkInteger('batchSize', batchSize, 1, 2 ** w)
  checkInteger('attempts', attempts, 1, MAX_ATTEMPTS)
  const spec = formatSpec('subset-randomized', { l, w, k: batchSize })

  function search(requests: readonly number[]): SubsetSpace[] {
    const points = requests.map((record) => unrankSet(l, w, record))
    for (let attempt = 0; attempt < attempts; attempt++) {
      const spaces = drawSpaces(points, randomBytes)
      if (spaces) return spaces
    }
    throw new PirError(
      'UNPLANNABLE_BATCH',
      `${spec} found no plan for ${requests.length} requests in ${attempts} attempts; ${w + 1} always have one`,
    )
  }

  return derive(base, {
    spec,
    batchSize,
    guarantee: batchSize <= base.batchSize ? base.guarantee : guaranteeOf(l, w, batchSize, attempts),
    // Trying the deterministic rule first can only lower the chance of failure, and its spaces are the smallest.
    plan: (requests) =>
      (smallSpaces(l, w, requests) ?? search(requests)).map((space) => readsOfSpace(l, space)),
  })
}

// The Hadamard code at its full batch size (Yohananov, Yaakobi, Theorem 3(c)): for s ≤ 5, its 2^s − 1 buckets serve any
// h = 2^(s−1) XORs. Past that it is their Conjecture 1.
//
// Replace one request by the XOR of the others, so that all h sum to 0. A plan then follows from a *pairing*: a
// partition of the 2^s columns into pairs whose sums are those h masks. The search below finds one if there is one, and
// `verify/pairings.ts` shows that there always is.
import { checkInteger, PirError } from '../../../base/errors.js'
import { times } from '../../../math/range.js'
import { type RandomBelow, seededDraws } from '../../../math/seeded-words.js'
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { FunctionalCode } from '../../code.js'
import { bucketsOfPairs, chooseAside, functionalCode } from './functional.js'
import { searchPairs } from './search.js'

const MAX_SIMPLEX_DIMENSION = 5

/** Tries every way to pair the lowest free column, and so finds a pairing if there is one. */
export function tryAllPairings(masks: readonly number[]): number[] | undefined {
  const starts = masks.map(() => -1)
  const isTaken = times(2 * masks.length, () => false)
  function extend(): boolean {
    const column = isTaken.indexOf(false)
    if (column < 0) return true
    return masks.some((mask, i) => {
      const isNextCopy = masks.findIndex((other, j) => other === mask && starts[j] < 0) === i
      if (!isNextCopy || isTaken[column ^ mask]) return false
      isTaken[column] = true
      isTaken[column ^ mask] = true
      starts[i] = column
      if (extend()) return true
      isTaken[column] = false
      isTaken[column ^ mask] = false
      starts[i] = -1
      return false
    })
  }
  return extend() ? starts : undefined
}

/**
 * Returns one column of each pair, for 2^(s−1) masks that sum to 0. The quick local search may fail, so the exhaustive
 * search backs it up.
 */
export function findPairing(s: number, masks: readonly number[], draw: RandomBelow): number[] | undefined {
  return searchPairs(s, masks, 0, draw) ?? tryAllPairings(masks)
}

function solve(s: number, wanted: readonly number[]): number[][] {
  const masks = times(2 ** (s - 1), (i) => wanted.at(i) ?? 1)
  const aside = chooseAside(masks)
  const total = masks.reduce((sum, mask) => sum ^ mask)
  const starts = findPairing(s, masks.with(aside, total ^ masks[aside]), seededDraws('simplex')) as number[]
  return bucketsOfPairs(masks, starts, aside).slice(0, wanted.length)
}

/**
 * Builds the Hadamard code at its full batch size, which is proved for s ≤ 5 (Yohananov and Yaakobi, Theorem 3(c)).
 *
 * @param parameters - The number of records `s`, from 2 to 5.
 * @returns A code of 2^s − 1 buckets, which serves any 2^(s−1) XORs with at most two reads each. No code does so with
 *   fewer buckets.
 * @throws `INVALID_ARGUMENT` if `s` is out of range.
 */
export function simplexCode({ s }: { s: number }): FunctionalCode {
  const spec = formatSpec('simplex', { s: checkInteger('s', s, 2, Number.MAX_SAFE_INTEGER) })
  if (s > MAX_SIMPLEX_DIMENSION) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${spec} is only conjectured to exist; the nearest that is proved is ${formatSpec('simplex', { s: MAX_SIMPLEX_DIMENSION })}`,
    )
  }
  return functionalCode({
    spec,
    source: 'Yohananov and Yaakobi, Theorem 3(c)',
    recordCount: s,
    batchSize: 2 ** (s - 1),
    bucketCount: 2 ** s - 1,
    maskOf: (bucket) => bucket + 1,
    solve: (masks) => solve(s, masks),
  })
}

export const SIMPLEX = blockEntry({
  summary: 'every XOR of s ≤ 5 records, serving any 2^(s−1) XORs: optimal',
  example: { s: 3 },
  build: ({ s }) => simplexCode({ s }),
  suggest: () => times(MAX_SIMPLEX_DIMENSION - 1, (i) => ({ s: i + 2 })),
  bounds: 'functional',
  proof: 'pairings',
  protocolVersion: 2,
})

// A complete check of the simplex code: any 2^(s−1) nonzero masks that sum to 0 have a pairing of the columns.
//
// For s = 5 there are 3·10^10 such multisets. But an invertible linear map carries pairings to pairings, so it is enough
// to try those in a normal form: the mask 1 is the most frequent, 2 the most frequent outside the span of 1, 4 the most
// frequent outside the span of those, and so on. Choosing a basis in that way brings any multiset to such a form.
import { seededDraws } from '../../math/seeded-words.js'
import { findPairing } from '../constructions/hadamard/simplex.js'
import type { Verdict } from './verdict.js'

/** Calls `visit` on each normal form, and stops if it returns false. Returns true if every call returned true. */
export function forEachNormalForm(s: number, visit: (masks: readonly number[]) => boolean): boolean {
  const size = 2 ** (s - 1)
  const end = 2 ** s
  const masks: number[] = []
  function extend(mask: number, most: number, sum: number): boolean {
    const left = size - masks.length
    if (left === 0) return sum !== 0 || visit(masks)
    if (left > most * (end - mask)) return true
    const before = masks.length
    const isBasis = (mask & (mask - 1)) === 0
    for (let count = 0; count <= Math.min(most, left); count++) {
      if (count > 0) masks.push(mask)
      if (!extend(mask + 1, isBasis ? count : most, count % 2 === 1 ? sum ^ mask : sum)) return false
    }
    masks.length = before
    return true
  }
  return extend(1, size, 0)
}

function isPairing(masks: readonly number[], starts: readonly number[] | undefined): boolean {
  const covered = starts?.reduce((columns, x, i) => columns | (1 << x) | (1 << (x ^ masks[i])), 0) ?? 0
  return covered >>> 0 === 2 ** (2 * masks.length) - 1
}

export function verifyPairings(s: number, pair: typeof findPairing = findPairing): Verdict {
  const draw = seededDraws('pairings')
  let count = 0
  let last: readonly number[] = []
  const holds = forEachNormalForm(s, (masks) => {
    count++
    last = masks
    return isPairing(masks, pair(s, masks, draw))
  })
  const method = `a pairing for each of ${count} normal forms, which between them cover all batches of ${2 ** (s - 1)} XORs`
  if (holds) return { holds, exhaustive: true, method }
  return { holds, exhaustive: true, method, failingBatch: [...last], fault: 'these masks have no pairing' }
}

// Which products of a query's factors U₀ … Uₙ₋₁ are its selectors.
//
// A selector is rot^d(U_left) ⊙ U_right, where d is `rotations`. In each lane the client sets one slot of each of the
// two factors, d places apart, so that exactly one place of one selector is non-zero. The same two slots also meet in
// rot^−d(U_right) ⊙ U_left, which must therefore not be a selector. So d goes only up to half a lane, and where a
// rotation is its own inverse, only pairs with left < right are used.
import type { Layout } from './layout.js'

export interface FactorPair {
  rotations: number
  left: number
  right: number
}

type ProductSizes = Pick<Layout, 'laneWidth' | 'queryCount' | 'factorCount'>

function isOwnInverse(rotations: number, laneWidth: number): boolean {
  return (2 * rotations) % laneWidth === 0
}

/**
 * Element d is the number of selectors whose left factor is rotated by d places. The counts add up to less than
 * `queryCount` if there are too few factors.
 */
export function selectorsByRotations({ laneWidth, queryCount, factorCount = 0 }: ProductSizes): number[] {
  const counts: number[] = []
  for (
    let rotations = 0, remaining = queryCount;
    remaining > 0 && factorCount > 1 && 2 * rotations <= laneWidth;
    rotations++
  ) {
    const pairs = isOwnInverse(rotations, laneWidth)
      ? (factorCount * (factorCount - 1)) / 2
      : factorCount ** 2
    counts.push(Math.min(remaining, pairs))
    remaining -= pairs
  }
  return counts
}

/** The largest number of selectors that `factorCount` factors can make. */
export function capacityOf(laneWidth: number, factorCount: number): number {
  const ownInverses = Math.min(2, laneWidth)
  return (laneWidth * factorCount ** 2 - ownInverses * factorCount) / 2
}

/** The pair of factors of each selector, ordered by `rotations`, then `left`, then `right`. */
export function pairsOf(sizes: ProductSizes): FactorPair[] {
  const { laneWidth, queryCount, factorCount = 0 } = sizes
  const pairs: FactorPair[] = []
  for (const rotations of selectorsByRotations(sizes).keys()) {
    for (let left = 0; left < factorCount; left++) {
      for (let right = isOwnInverse(rotations, laneWidth) ? left + 1 : 0; right < factorCount; right++)
        pairs.push({ rotations, left, right })
    }
  }
  return pairs.slice(0, queryCount)
}

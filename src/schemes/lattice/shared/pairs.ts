// Which products of a query's factors U₀ … Uₙ₋₁ are its selectors.
//
// A selector is rot^turns(U_left) ⊙ U_right. A lane sets one slot in each of the two factors, `turns` places apart,
// and so lights one place of one selector. The same two slots also meet in rot^−turns(U_right) ⊙ U_left, so turns
// stop at half a lane. Where a turn is its own opposite, only left < right is used.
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

/** How many selectors take 0, 1, 2… turns. They add up to less than `queryCount` if there are too few factors. */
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

/** The most selectors that so many factors make. */
export function capacityOf(laneWidth: number, factorCount: number): number {
  const ownInverses = Math.min(2, laneWidth)
  return (laneWidth * factorCount ** 2 - ownInverses * factorCount) / 2
}

/** The pair of each selector, ordered by turns, then left, then right. */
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

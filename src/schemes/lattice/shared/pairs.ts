// Which products of a query's factors U₀ … Uₙ₋₁ are its selectors.
//
// A selector is rot^turns(U_left) ⊙ U_right. A lane sets one slot in each of the two factors, `turns` places apart,
// and so lights one place of one selector. The same two slots also meet in rot^−turns(U_right) ⊙ U_left, so turns
// stop at half a lane. Where a turn is its own opposite, only left < right is used.
import type { Layout } from './layout.js'

export interface Pair {
  turns: number
  left: number
  right: number
}

type Sizes = Pick<Layout, 'laneWidth' | 'queryCount' | 'factorCount'>

function isOwnOpposite(turns: number, laneWidth: number): boolean {
  return (2 * turns) % laneWidth === 0
}

/** How many selectors take 0, 1, 2… turns. They add up to less than `queryCount` if there are too few factors. */
export function selectorsByTurns({ laneWidth, queryCount, factorCount = 0 }: Sizes): number[] {
  const counts: number[] = []
  for (let turns = 0, left = queryCount; left > 0 && factorCount > 1 && 2 * turns <= laneWidth; turns++) {
    const pairs = isOwnOpposite(turns, laneWidth) ? (factorCount * (factorCount - 1)) / 2 : factorCount ** 2
    counts.push(Math.min(left, pairs))
    left -= pairs
  }
  return counts
}

/** The most selectors that so many factors make. */
export function capacityOf(laneWidth: number, factorCount: number): number {
  const ownOpposites = Math.min(2, laneWidth)
  return (laneWidth * factorCount ** 2 - ownOpposites * factorCount) / 2
}

/** The pair of each selector, ordered by turns, then left, then right. */
export function pairsOf(sizes: Sizes): Pair[] {
  const { laneWidth, queryCount, factorCount = 0 } = sizes
  const pairs: Pair[] = []
  for (const turns of selectorsByTurns(sizes).keys()) {
    for (let left = 0; left < factorCount; left++) {
      for (let right = isOwnOpposite(turns, laneWidth) ? left + 1 : 0; right < factorCount; right++)
        pairs.push({ turns, left, right })
    }
  }
  return pairs.slice(0, queryCount)
}

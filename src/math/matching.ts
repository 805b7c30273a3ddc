// Maximum bipartite matching, by breadth-first search for augmenting paths.

export type Matching =
  /** `partners[i]` is the right vertex given to left vertex i. */
  | { complete: true; partners: number[] }
  /**
   * `violators` is a set of left vertices with fewer neighbours than members. By Hall's theorem, such a set is the only
   * obstacle.
   */
  | { complete: false; violators: number[] }

/** Gives every left vertex one of its neighbours, with none given twice, if that can be done at all. */
export function matchAll(neighbours: readonly (readonly number[])[]): Matching {
  const partners: number[] = []
  const owners = new Map<number, number>()
  for (let start = 0; start < neighbours.length; start++) {
    const reachedFrom = new Map<number, number>()
    const queue = [start]
    let free: number | undefined
    for (let head = 0; head < queue.length && free === undefined; head++) {
      for (const right of neighbours[queue[head]]) {
        if (reachedFrom.has(right)) continue
        reachedFrom.set(right, queue[head])
        const owner = owners.get(right)
        if (owner === undefined) {
          free = right
          break
        }
        queue.push(owner)
      }
    }
    if (free === undefined) return { complete: false, violators: queue }
    // Walk the augmenting path back to `start`, moving each left vertex to the right vertex that it reached.
    for (let right = free, left = -1; left !== start;) {
      left = reachedFrom.get(right) as number
      owners.set(right, left)
      const displaced = partners[left]
      partners[left] = right
      right = displaced
    }
  }
  return { complete: true, partners }
}

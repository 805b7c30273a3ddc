// The combinatorics of the subset code (Ishai, Kushilevitz, Ostrovsky, Sahai, §3.5). A set is an ascending array
// of elements of 0..ℓ−1. A *point* is a set of w, and a *direction* is a subset of a point.
//
// Nothing here keeps a table, and the arithmetic is exact while ℓ times the number of sets is below 2^53.
import { binomial } from '../../../math/counting.js'
import { leastPassing } from '../../../math/range.js'

export type Subset = readonly number[]

/** The paper's L(T,T′): the sets of at most w elements that meet the point in exactly the direction. */
export interface SubsetSpace {
  point: Subset
  direction: Subset
}

/** The number of sets of at most w elements, or Infinity if that overflows a float. */
export function countSetsUpTo(l: number, w: number): number {
  let count = 0
  for (let size = 0; size <= Math.min(w, l) && count < Infinity; size++) count += binomial(l, size)
  return count
}

/** A set's place among those of its size, in colexicographic order, which does not depend on ℓ. */
export function rankSet(set: Subset): number {
  return set.reduce((rank, element, i) => rank + binomial(element, i + 1), 0)
}

export function unrankSet(l: number, size: number, rank: number): number[] {
  const set = new Array<number>(size)
  for (let i = size, top = l - 1; i > 0; i--) {
    const element = leastPassing(i - 1, top, (x) => binomial(x + 1, i) > rank) as number
    set[i - 1] = element
    rank -= binomial(element, i)
    top = element - 1
  }
  return set
}

/** A set's place among those of every size, smaller sets first. */
export function indexOfSet(l: number, set: Subset): number {
  return countSetsUpTo(l, set.length - 1) + rankSet(set)
}

export function setOfIndex(l: number, index: number): number[] {
  let size = 0
  while (size < l && index >= binomial(l, size)) index -= binomial(l, size++)
  return unrankSet(l, size, index)
}

/**
 * Lists every set that consists of `base` and `least` to `most` further elements. None of those may be in `avoided`,
 * which must contain `base`.
 */
function extensions(l: number, base: Subset, avoided: Subset, least: number, most: number): number[][] {
  const sets: number[][] = []
  const extend = (set: number[], from: number): void => {
    const added = set.length - base.length
    if (added >= least) sets.push(set)
    if (added === most) return
    for (let element = from, at = 0; element < l; element++) {
      if (avoided.includes(element)) continue
      while (at < set.length && set[at] < element) at++
      extend(set.toSpliced(at, 0, element), element + 1)
    }
  }
  extend([...base], 0)
  return sets
}

/** The points that contain a set: the records that its bucket sums. */
export function pointsAbove(l: number, w: number, set: Subset): number[][] {
  return extensions(l, set, set, w - set.length, w - set.length)
}

/** By Lemma 3.17, the buckets of these sets XOR to the point's record. */
export function setsOfSpace(l: number, { point, direction }: SubsetSpace): number[][] {
  return extensions(l, direction, point, 0, point.length - direction.length)
}

/**
 * Whether two spaces share a set. A shared set contains both directions, so one exists exactly if their union lies in
 * both spaces.
 */
export function spacesMeet(a: SubsetSpace, b: SubsetSpace): boolean {
  const onlyInA = a.direction.filter((element) => !b.direction.includes(element))
  return (
    onlyInA.length + b.direction.length <= a.point.length &&
    onlyInA.every((element) => !b.point.includes(element)) &&
    b.direction.every((element) => a.direction.includes(element) || !a.point.includes(element))
  )
}

// The two algorithms behind Theorem 4(a) and (b) of Yohananov and Yaakobi. The 2^s columns sit in h = 2^(s−1)
// pairs, pair t being the slots 2t and 2t+1, and each pair sums to e = 1 at first. Every request v but the last
// gets a pair, which is made to sum to v ("good") or else to v⊕e ("bad"). The last pair is a spare, whose sum
// does not matter and which in the end serves the last request.
//
// Algorithm 1 as printed loses its first request, and nests its steps wrongly. Here the search for a path belongs
// to each of the three attempts, and the fallback runs once, after all of them.

export const E = 1

/** The paper's HG-matrix (Yohananov, Yaakobi, Definition 5): all 2^s columns, one to a slot, at first in order. */
export class ColumnArrangement {
  readonly columnAt: Int32Array
  readonly slotOf: Int32Array

  constructor(s: number) {
    this.columnAt = new Int32Array(2 ** s).map((_, slot) => slot)
    this.slotOf = this.columnAt.slice()
  }

  swap(i: number, j: number): void {
    const x = this.columnAt[i]
    const y = this.columnAt[j]
    this.columnAt[i] = y
    this.columnAt[j] = x
    this.slotOf[y] = i
    this.slotOf[x] = j
  }
}

/** Disjoint sets of columns. Each sums to its request, except that those in `lacking` still need e added. */
export interface Pairing {
  sets: number[][]
  lacking: number[]
}

/**
 * Follows the x-type graph (Definition 10) from a pair's second slot: to the slot of that column ⊕ x, then to that
 * slot's partner, and so on. Returns the slot at which the walk first enters a pair that satisfies `isEnd`, or returns
 * to its own pair.
 */
function walk(g: ColumnArrangement, pair: number, x: number, isEnd: (pair: number) => boolean): number {
  for (let slot = 2 * pair + 1; ; slot ^= 1) {
    slot = g.slotOf[g.columnAt[slot] ^ x]
    if (slot === 2 * pair || isEnd(slot >> 1)) return slot
  }
}

/** Adds x to every column of a walk. Only the pairs at its two ends change their sums, each by x (Lemma 13). */
function flip(g: ColumnArrangement, pair: number, x: number, end: number): void {
  for (let slot = 2 * pair + 1; ;) {
    const next = g.slotOf[g.columnAt[slot] ^ x]
    g.swap(slot, next)
    if (next === end) return
    slot = next ^ 1
  }
}

/**
 * Runs one round of Algorithm 1, and returns whether the pair ends up good. The only other pair whose sum changes is
 * the spare.
 */
function settle(g: ColumnArrangement, pair: number, spare: number, v: number): boolean {
  const first = 2 * pair
  const second = 2 * pair + 1
  const spareFirst = 2 * spare
  const shortfall = (): number => g.columnAt[first] ^ g.columnAt[second] ^ v
  function attempt(): boolean {
    const x = shortfall()
    if (x === 0) return true
    const end = walk(g, pair, x, (other) => other === spare)
    if (end !== first) flip(g, pair, x, end)
    return end !== first
  }
  // The pair and the spare go from (a,b | c,d) to (a,c | b,d), and then to (b,c | a,d).
  if (attempt()) return true
  g.swap(second, spareFirst)
  if (attempt()) return true
  g.swap(first, spareFirst)
  if (attempt()) return true
  // The cycle misses the spare, so flipping all of it gives (c⊕v, b⊕v | a,d). Then a ⊕ (b⊕v) is v⊕e.
  flip(g, pair, shortfall(), first)
  g.swap(first, spareFirst)
  return false
}

/**
 * Algorithm 2: makes a bad pair good by flipping it together with another bad pair, or with the spare, on its cycle of
 * the e-type graph.
 */
function clearBadCycles(g: ColumnArrangement, bad: Set<number>, spare: number): void {
  for (const pair of bad) {
    const end = walk(g, pair, E, (other) => other === spare || bad.has(other))
    if (end === 2 * pair) continue
    flip(g, pair, E, end)
    bad.delete(pair)
    bad.delete(end >> 1)
  }
}

/**
 * The most pairs that k requests take up, if each request in `lacking` counts as one.
 *
 * Flipping by e keeps every pair on its cycle of the e-type graph, so Algorithm 2 leaves at most one bad pair to
 * a cycle. A pair is alone on a cycle exactly when it sums to e. Unused pairs do, and a bad pair does not, since
 * v ≠ 0. Nor is the spare on its cycle, which therefore holds a good pair. So at most ⌊(k−1)/2⌋ of the k−1 pairs
 * stay bad, and each takes one more. With the spare, that is k + ⌊(k−1)/2⌋.
 */
export function pairsNeeded(k: number): number {
  return k + Math.floor((k - 1) / 2)
}

/** Finds disjoint sets of columns for 1 to h nonzero requests. */
export function pairUp(s: number, requests: readonly number[]): Pairing {
  const g = new ColumnArrangement(s)
  const paired = requests.length - 1
  const spare = 2 ** (s - 1) - 1
  const bad = new Set<number>()
  for (let pair = 0; pair < paired; pair++) if (!settle(g, pair, spare, requests[pair])) bad.add(pair)
  clearBadCycles(g, bad, spare)

  // Adding one constant to all columns keeps every pair's sum, and can turn a spare column into the last request.
  const shift = g.columnAt[2 * spare] ^ requests[paired]
  const columnsOf = (pair: number): number[] => [
    g.columnAt[2 * pair] ^ shift,
    g.columnAt[2 * pair + 1] ^ shift,
  ]
  const sets = requests.map((v, pair) => (pair < paired ? columnsOf(pair) : [v]))
  const lacking: number[] = []
  let unused = paired
  for (const pair of bad) {
    if (unused < spare) sets[pair].push(...columnsOf(unused++))
    else lacking.push(pair)
  }
  return { sets, lacking }
}

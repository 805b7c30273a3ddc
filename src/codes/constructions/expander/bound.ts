// The union bound on a violation of Hall's condition: some s ≤ k records whose buckets all lie among s−1.
//
// The m buckets form p parts of b. A record has one bucket in each of d parts: all of them if p = d, and all
// but a random one if p = d+1. Records are placed by permutations, without replacement, which makes crowding
// no likelier than the independent placement that is counted here.
import { logAdd, logBinomial } from '../../../math/counting.js'

export interface Graph {
  d: number
  p: number
  b: number
}

/** Tightening a term outside these logarithms would not move a bound across 2^-40. */
const NEGLIGIBLE = -54 * Math.LN2
const HOPELESS = -30 * Math.LN2
const ALWAYS_TIGHT_SIZE = 32
const MAX_TIGHT_SIZE = 2048

/** By Maclaurin's inequality, a record falls inside a buckets with probability at most (a/m)^d. */
function relaxedTerm({ d, p, b }: Graph, s: number): number {
  return logBinomial(p * b, s - 1) + d * s * Math.log((s - 1) / (p * b))
}

/** Σ over a_1+…+a_d = s−1 of Π C(b,a_i)·(a_i/b)^s, as a convolution of one factor with itself. */
function termOfAllParts({ d, b }: Graph, s: number): number {
  const logFactor = (a: number): number => logBinomial(b, a) + s * Math.log(a / b)
  const middle = Math.floor((s - 1) / d)
  if (middle >= b) return d * logFactor(b)
  // The factor is log-concave. Tilted to peak at an even split, it is below e^-40 of that peak beyond `reach`.
  const tilt = logFactor(middle + 1) - logFactor(middle)
  const reach = Math.ceil(9 * Math.sqrt(middle)) + 9
  const low = Math.max(1, middle - reach)
  const high = Math.min(b, middle + reach)
  const factor = new Float64Array(high - low + 1).map((_, i) =>
    Math.exp(logFactor(low + i) - logFactor(middle) - tilt * (low + i - middle)),
  )
  let power = Float64Array.of(1)
  for (let part = 0; part < d; part++) {
    const next = new Float64Array(s - d * low)
    for (let i = 0; i < power.length; i++) {
      for (let j = 0; j < factor.length && i + j < next.length; j++) next[i + j] += power[i] * factor[j]
    }
    power = next
  }
  return Math.log(power[s - 1 - d * low]) + d * logFactor(middle) + tilt * (s - 1 - d * middle)
}

/** The same sum when a record skips a part, by listing the splits: feasible only for s close to d. */
function termOfSkippedPart({ d, p, b }: Graph, s: number): number {
  // `all` is the product of the a_i so far, and `allButOne` the sum of the products that leave one out.
  const sum = (parts: number, left: number, all: number, allButOne: number): number => {
    if (parts === 0) return left === 0 ? s * (Math.log(allButOne / p) - d * Math.log(b)) : -Infinity
    let total = -Infinity
    for (let a = allButOne === 0 || all > 0 ? 0 : 1; a <= Math.min(left - parts + 2, left, b); a++) {
      total = logAdd(total, logBinomial(b, a) + sum(parts - 1, left - a, all * a, allButOne * a + all))
    }
    return total
  }
  return sum(p, s - 1, 1, 0)
}

/** The term for sets of s, tightened if that could matter beside the `total` of the larger sets. */
function termOf(graph: Graph, s: number, poolSize: number, total: number): number {
  const { d, p } = graph
  const sets = logBinomial(poolSize, s)
  const term = sets + relaxedTerm(graph, s)
  const matters = term > NEGLIGIBLE && term < HOPELESS && total < HOPELESS && s <= MAX_TIGHT_SIZE
  if (p === d && (matters || s <= ALWAYS_TIGHT_SIZE)) return sets + termOfAllParts(graph, s)
  return p > d && s <= d + 3 ? sets + termOfSkippedPart(graph, s) : term
}

/** The greater of the bound's first and last terms: never above it, seldom far below, and quick for any k. */
export function endTermLog2(graph: Graph, k: number, poolSize: number): number {
  if (k <= graph.d) return -Infinity
  return Math.max(...[graph.d + 1, k].map((s) => termOf(graph, s, poolSize, -Infinity))) / Math.LN2
}

/**
 * log2 of the probability, over the seed, that some k of `poolSize` given records cannot be matched to buckets.
 * The pool is k itself for one fixed batch, and every record for all batches at once.
 */
export function hallFailureLog2(graph: Graph, k: number, poolSize: number): number {
  const { d, p, b } = graph
  if (k > p * b) return 0
  let total = -Infinity
  for (let s = k; s > d; s--) {
    total = logAdd(total, termOf(graph, s, poolSize, total))
    if (total >= 0) return 0
  }
  return total / Math.LN2
}

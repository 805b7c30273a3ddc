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

/**
 * A term is tightened only if its natural logarithm lies between these two. Tightening any other term would not move
 * the bound across 2^-40.
 */
const NEGLIGIBLE = -54 * Math.LN2
const HOPELESS = -30 * Math.LN2
const ALWAYS_TIGHT_SIZE = 32
const MAX_TIGHT_SIZE = 2048

/**
 * A cheap upper bound for s given records. By Maclaurin's inequality, all of a record's buckets lie in a given set of
 * `a` buckets with probability at most (a/m)^d.
 */
function relaxedTerm({ d, p, b }: Graph, s: number): number {
  return logBinomial(p * b, s - 1) + d * s * Math.log((s - 1) / (p * b))
}

/**
 * The tight term for p = d: the logarithm of Σ over a_1+…+a_d = s−1 of Π C(b,a_i)·(a_i/b)^s. It is computed by
 * convolving one factor with itself.
 */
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

/**
 * The tight term for p = d+1, where each record skips a part. It lists every split of s−1 buckets among the parts,
 * which is feasible only for s close to d.
 */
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

/**
 * The logarithm of the union bound's term for sets of s records. It is tightened if that could matter beside `total`,
 * the sum for the larger sets.
 */
function termOf(graph: Graph, s: number, poolSize: number, total: number): number {
  const { d, p } = graph
  const sets = logBinomial(poolSize, s)
  const term = sets + relaxedTerm(graph, s)
  const matters = term > NEGLIGIBLE && term < HOPELESS && total < HOPELESS && s <= MAX_TIGHT_SIZE
  if (p === d && (matters || s <= ALWAYS_TIGHT_SIZE)) return sets + termOfAllParts(graph, s)
  return p > d && s <= d + 3 ? sets + termOfSkippedPart(graph, s) : term
}

/**
 * A quick lower estimate of `hallFailureLog2`: the greater of its first and last terms. It is seldom far below the
 * whole sum.
 */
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

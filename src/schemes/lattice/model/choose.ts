// The search for the cheapest layout.
import { score, type Shape } from '../../scheme.js'
import { type Layout, sentCountOf } from '../shared/layout.js'
import { capacityOf } from '../shared/pairs.js'
import { DEGREE, ROW_SLOTS } from '../shared/ring.js'
import {
  cost,
  KEY_DROP_BITS,
  leastCost,
  MAX_DROP_BITS,
  MAX_FACTORS,
  MAX_INPUTS,
  withinLimits,
} from './cost.js'
import { fallbackNoiseBound, flatten, obstaclesOf } from './fallback.js'
import { NOISE_LIMIT, noiseBound } from './noise.js'

/** Clients recompute the bound, and their logarithms may differ from ours in the last place. */
const NOISE_TARGET = NOISE_LIMIT - 1e-6
/**
 * The most bits that any noise bound allows to be dropped. Candidates start with these, so their cost is never
 * overestimated.
 */
const MOST_DROPPED: Pick<Layout, 'queryDropBits' | 'answerDropBits'> = {
  queryDropBits: MAX_DROP_BITS,
  answerDropBits: [9, 2],
}

/**
 * Yields every division of the buckets into rows and columns that is worth pricing. One is skipped if it has more
 * selectors than the previous one, but no fewer answers.
 */
function* candidateDimensions(shape: Shape): Generator<Layout> {
  for (let laneWidth = 1; laneWidth <= ROW_SLOTS; laneWidth *= 2) {
    const lanesPerBucket = Math.max(1, Math.floor(DEGREE / laneWidth / shape.bucketCount))
    const bytesPerAnswer = 2 * lanesPerBucket * laneWidth
    for (let queryCount = 1, last = Infinity; queryCount <= MAX_INPUTS && last > 1; queryCount++) {
      const symbolsPerColumn = Math.ceil(shape.bucketSize / (queryCount * laneWidth))
      const answerCount = Math.ceil((symbolsPerColumn * shape.symbolBytes) / bytesPerAnswer)
      if (answerCount < last)
        yield { laneWidth, lanesPerBucket, queryCount, answerCount, babySteps: 1, ...MOST_DROPPED }
      last = answerCount
    }
  }
}

/**
 * The factor counts worth trying, from the fewest that make enough selectors to the fewest that do so without
 * rotations.
 */
function factorCounts({ laneWidth, queryCount }: Layout): number[] {
  const counts: number[] = []
  for (let factorCount = 2; factorCount <= MAX_FACTORS; factorCount++) {
    if (capacityOf(laneWidth, factorCount) >= queryCount) counts.push(factorCount)
    if (capacityOf(1, factorCount) >= queryCount) break
  }
  return counts
}

/** The rounding of queries and answers that saves the most bytes within a noise bound, if any fits. */
function roundBest(shape: Shape, form: Layout, bound: typeof noiseBound): Layout | undefined {
  let best: Layout | undefined
  let mostSaved = -1
  const layout: Layout = { ...form }
  for (let drop1 = 0; drop1 <= MOST_DROPPED.answerDropBits[1]; drop1++) {
    layout.queryDropBits = MAX_DROP_BITS
    for (let drop0 = 7; drop0 <= MOST_DROPPED.answerDropBits[0]; drop0++) {
      layout.answerDropBits = [drop0, drop1]
      while (layout.queryDropBits >= 0 && bound(shape, layout) > NOISE_TARGET) layout.queryDropBits--
      if (layout.queryDropBits < 0) break
      const saved = sentCountOf(layout) * layout.queryDropBits + layout.answerCount * (drop0 + drop1)
      if (saved > mostSaved) {
        best = { ...layout }
        mostSaved = saved
      }
    }
  }
  return best
}

/**
 * The layout with which clients of protocol 1 query the matrix that `layout` prepares, or undefined if none meets
 * their noise bound.
 */
export function fallbackOf(shape: Shape, layout: Layout): Layout | undefined {
  return roundBest(shape, flatten(layout), fallbackNoiseBound)
}

interface Choice {
  layout?: Layout
  score: number
  obstacles: number
}

/**
 * Finds the layout with the lowest score. With `needsFallback`, only layouts that have a fallback count, and one that
 * exceeds fewer size limits (see `obstaclesOf`) wins whatever its score. `products` is set to false only to measure
 * what product queries save.
 */
export function choose(shape: Shape, products = true, needsFallback = true): Layout | undefined {
  let best: Choice = { score: Infinity, obstacles: Infinity }
  const beats = (next: number, obstacles = 0): boolean =>
    obstacles < best.obstacles || (obstacles === best.obstacles && next < best.score)
  const scoreOf = (layout: Layout): number => score(cost(shape, layout))

  function consider(form: Layout): void {
    if (!beats(scoreOf(form))) return
    if (noiseBound(shape, { ...form, queryDropBits: 0, answerDropBits: [7, 0] }) > NOISE_TARGET) return
    const offer = roundBest(shape, form, noiseBound)
    if (!offer || !beats(scoreOf(offer))) return
    const fallback = needsFallback ? fallbackOf(shape, offer) : offer
    if (!fallback) return
    // A server tells the two kinds of query apart by their lengths.
    const layout = cost(shape, offer).queryBytes < cost(shape, fallback).queryBytes ? offer : fallback
    const next = { layout, score: scoreOf(layout), obstacles: obstaclesOf(shape, fallback) }
    if (beats(next.score, next.obstacles)) best = next
  }

  // Each set of dimensions is a candidate twice: as a flat query, which has no factor count, and as a product query.
  // Candidates are tried in order of a lower bound on their score, so the search can stop at the first that cannot win.
  const candidates = [...candidateDimensions(shape)].filter(withinLimits).flatMap((dimensions) =>
    [[undefined], products ? factorCounts(dimensions) : []]
      .filter((counts) => counts.length > 0)
      .map((counts) => ({
        dimensions,
        counts,
        lowerBound: score(leastCost(shape, dimensions, counts[0])),
      })),
  )
  for (const { dimensions, counts, lowerBound } of candidates.sort((a, b) => a.lowerBound - b.lowerBound)) {
    if (!beats(lowerBound)) break
    const obstacles = needsFallback ? obstaclesOf(shape, dimensions) : 0
    for (const factorCount of counts) {
      if (!beats(score(leastCost(shape, dimensions, factorCount)), obstacles)) break
      for (
        let babySteps = 1;
        babySteps <= dimensions.laneWidth && dimensions.queryCount * babySteps <= MAX_INPUTS;
        babySteps *= 2
      )
        consider({
          ...dimensions,
          babySteps,
          keyDropBits: KEY_DROP_BITS,
          ...(factorCount && { factorCount }),
        })
    }
  }
  return best.layout
}

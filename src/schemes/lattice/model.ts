// Chooses, checks and prices layouts.
import * as v from 'valibot'
import { PirError } from '../../errors.js'
import { MAX_MESSAGE_BYTES } from '../../limits.js'
import { integer, validate } from '../../validation.js'
import { type Cost, type SchemeModel, score, type Shape } from '../scheme.js'
import { geometryOf, type Layout } from './layout.js'
import { NOISE_LIMIT, noiseBound } from './noise.js'
import { DEGREE, ROW_SLOTS } from './ring.js'
import { answerBytes, queryBytes } from './wire.js'

/** A prepared plaintext: one word a coefficient, for each of two primes. */
export const PLAINTEXT_BYTES = 2 * 4 * DEGREE
/** The plaintexts of one answer must share a WebAssembly memory: 1 GiB of them. */
const MAX_COLUMNS = 2 ** 15
/** Each turned query takes 128 KiB of every thread's scratch space. */
const MAX_INPUTS = 2 ** 10
/** Preparation holds a tile of the encoded database in one memory. */
const MAX_TILE_BYTES = 2 ** 30
const MAX_DROP_BITS = 12
/** Clients recompute the bound, and their logarithms may differ from ours in the last place. */
const NOISE_TARGET = NOISE_LIMIT - 1e-6

/** Milliseconds for each step, on one core. Only their proportions matter. */
const SERVER_MS = { plaintext: 0.0025, rotation: 0.14, query: 0.2, answer: 0.08, key: 0.6 }
const CLIENT_MS = { query: 1.8, answer: 1.7, key: 4 }

const powerOfTwo = v.pipe(
  integer(1, ROW_SLOTS),
  v.check((value) => (value & (value - 1)) === 0, 'expected a power of two'),
)
const dropBits = integer(0, MAX_DROP_BITS)
const layoutSchema = v.strictObject({
  laneWidth: powerOfTwo,
  lanesPerBucket: integer(1, DEGREE),
  queryCount: integer(1, MAX_INPUTS),
  answerCount: integer(1, MAX_MESSAGE_BYTES / DEGREE),
  babySteps: powerOfTwo,
  queryDropBits: dropBits,
  answerDropBits: v.strictTuple([dropBits, dropBits]),
})

function cost(shape: Shape, layout: Layout): Cost {
  const geometry = geometryOf(shape, layout)
  const queries = geometry.groupCount * layout.queryCount
  const answers = geometry.groupCount * layout.answerCount
  const keys = geometry.keySteps.length
  const plaintexts = queries * layout.answerCount * layout.laneWidth
  const rotations = queries * (layout.babySteps - 1) + answers * (geometry.giantSteps - 1)
  return {
    queryBytes: queryBytes(layout, geometry),
    answerBytes: answerBytes(layout, geometry),
    memoryBytes: plaintexts * PLAINTEXT_BYTES,
    serverMs:
      plaintexts * SERVER_MS.plaintext +
      rotations * SERVER_MS.rotation +
      queries * SERVER_MS.query +
      answers * SERVER_MS.answer +
      keys * SERVER_MS.key,
    clientMs: queries * CLIENT_MS.query + answers * CLIENT_MS.answer + keys * CLIENT_MS.key,
  }
}

function withinLimits({ laneWidth, queryCount, answerCount, babySteps }: Layout): boolean {
  return (
    queryCount * laneWidth <= MAX_COLUMNS &&
    queryCount * babySteps <= MAX_INPUTS &&
    2 * DEGREE * answerCount * laneWidth <= MAX_TILE_BYTES
  )
}

/** Every way to cut the buckets into rows and columns that is worth pricing, with the most bits dropped. */
function* outlines(shape: Shape): Generator<Layout> {
  for (let laneWidth = 1; laneWidth <= ROW_SLOTS; laneWidth *= 2) {
    const lanesPerBucket = Math.max(1, Math.floor(DEGREE / laneWidth / shape.bucketCount))
    const bytesPerAnswer = 2 * lanesPerBucket * laneWidth
    for (let queryCount = 1; queryCount <= MAX_INPUTS; queryCount += 1 + (queryCount >> 6)) {
      const symbolsPerColumn = Math.ceil(shape.bucketSize / (queryCount * laneWidth))
      const answerCount = Math.ceil((symbolsPerColumn * shape.symbolBytes) / bytesPerAnswer)
      for (let babySteps = 1; babySteps <= laneWidth; babySteps *= 2) {
        const counts = { laneWidth, lanesPerBucket, queryCount, answerCount, babySteps }
        yield { ...counts, queryDropBits: MAX_DROP_BITS, answerDropBits: [9, 2] }
      }
      if (symbolsPerColumn === 1 || answerCount === 1) break
    }
  }
}

/** For each rounding of the answers, the coarsest rounding of the queries that the noise bound allows. */
function* roundings(shape: Shape, outline: Layout): Generator<Layout> {
  for (let drop1 = outline.answerDropBits[1]; drop1 >= 0; drop1--) {
    for (let drop0 = outline.answerDropBits[0]; drop0 >= 7; drop0--) {
      const layout: Layout = { ...outline, answerDropBits: [drop0, drop1] }
      while (layout.queryDropBits >= 0 && noiseBound(shape, layout) > NOISE_TARGET) layout.queryDropBits--
      if (layout.queryDropBits >= 0) yield layout
    }
  }
}

function choose(shape: Shape): Layout | undefined {
  const priced = [...outlines(shape)]
    .filter(withinLimits)
    .map((outline) => ({ outline, floor: score(cost(shape, outline)) }))
    .sort((a, b) => a.floor - b.floor)
  let best: Layout | undefined
  let bestScore = Infinity
  for (const { outline, floor } of priced) {
    if (floor >= bestScore) break
    for (const layout of roundings(shape, outline)) {
      const layoutScore = score(cost(shape, layout))
      if (layoutScore < bestScore) [best, bestScore] = [layout, layoutScore]
    }
  }
  return best
}

function faultOf(shape: Shape, layout: Layout): string | undefined {
  if (layout.babySteps > layout.laneWidth) return 'has more baby steps than a lane has places'
  if (layout.laneWidth * layout.lanesPerBucket > DEGREE) return 'gives a bucket more lanes than there are'
  if (!withinLimits(layout)) return 'is larger than the limits allow'
  const capacity = layout.queryCount * layout.laneWidth * geometryOf(shape, layout).symbolsPerColumn
  if (capacity < shape.bucketSize) return `holds ${capacity} symbols to a bucket, not ${shape.bucketSize}`
  return noiseBound(shape, layout) > NOISE_LIMIT ? 'would fail to decrypt too often' : undefined
}

function parse(shape: Shape, parameters: unknown): Layout {
  const layout = validate(layoutSchema, parameters, 'INVALID_MANIFEST', 'the lattice layout')
  const fault = faultOf(shape, layout)
  if (fault) throw new PirError('INVALID_MANIFEST', `the lattice layout ${fault}`)
  return layout
}

export const latticeModel: SchemeModel<Layout> = { serverCount: 1, choose, parse, cost }

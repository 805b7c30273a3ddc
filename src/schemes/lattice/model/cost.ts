// What a layout costs, and the limits on its size.
import type { Cost, Shape } from '../../scheme.js'
import { keyFormsOf, listKeys } from '../shared/keys.js'
import { geometryOf, type Layout, queryPrimesOf, sentCountOf } from '../shared/layout.js'
import { selectorsByRotations } from '../shared/pairs.js'
import { DEGREE } from '../shared/ring.js'
import { answerBytes, queryBytes } from '../shared/wire.js'

/** The size of a plaintext in the fast form: 32 bits for each coefficient, modulo each of two primes. */
export const PLAINTEXT_BYTES = 2 * 4 * DEGREE
/**
 * The size of a plaintext in the compact form: 16 bits for each coefficient, and a cache line for the escape word
 * that stands for 65536.
 */
export const COMPACT_BYTES = 2 * DEGREE + 64

/** The plaintexts of one answer must fit in one WebAssembly memory. This many take 1 GiB. */
const MAX_COLUMNS = 2 ** 15
/**
 * The limit on the scan's inputs, which are the selectors in each of their baby-step rotations. Each input takes 128
 * KiB of every query's workspace.
 */
export const MAX_INPUTS = 2 ** 10
/** This many factors can make `MAX_INPUTS` selectors without any rotation. */
export const MAX_FACTORS = 46
/** Preparation holds a tile of the encoded database in one memory. */
const MAX_TILE_BYTES = 2 ** 30
export const MAX_DROP_BITS = 12
export const KEY_DROP_BITS = 24

/**
 * Milliseconds for each step, on one core. Only their proportions matter. Sent ciphertexts and key digits are counted
 * once for each of their primes.
 */
const SERVER_MS = {
  plaintext: 0.0022,
  input: 0.015,
  babyStep: 0.13,
  giantStep: 0.1,
  factorRotation: 0.22,
  product: 0.21,
  sent: 0.1,
  answer: 0.08,
  digit: 0.11,
}
const CLIENT_MS = { sent: 0.55, answer: 0.85, digit: 0.4 }

export function cost(shape: Shape, layout: Layout): Cost {
  const geometry = geometryOf(shape, layout)
  const { groupCount, giantSteps } = geometry
  const { queryCount, babySteps, factorCount = 0 } = layout
  const primeCount = queryPrimesOf(layout).length
  const sent = groupCount * sentCountOf(layout) * primeCount
  const selectors = groupCount * queryCount
  const answers = groupCount * layout.answerCount
  const plaintexts = selectors * layout.answerCount * layout.laneWidth
  const keys = listKeys(keyFormsOf(layout))
  const digits = keys.reduce((sum, { primes }) => sum + primes.length, 0) * (primeCount + 1)
  const factorRotations = groupCount * factorCount * (selectorsByRotations(layout).length - 1)
  const productMs = factorCount
    ? selectors * SERVER_MS.product + factorRotations * SERVER_MS.factorRotation
    : 0
  return {
    queryBytes: queryBytes(layout, geometry),
    answerBytes: answerBytes(layout, geometry),
    memoryBytes: plaintexts * PLAINTEXT_BYTES,
    compactBytes: plaintexts * COMPACT_BYTES,
    serverMs:
      plaintexts * SERVER_MS.plaintext +
      selectors * (babySteps * SERVER_MS.input + (babySteps - 1) * SERVER_MS.babyStep) +
      productMs +
      answers * ((giantSteps - 1) * SERVER_MS.giantStep + SERVER_MS.answer) +
      sent * SERVER_MS.sent +
      digits * SERVER_MS.digit,
    clientMs: sent * CLIENT_MS.sent + answers * CLIENT_MS.answer + digits * CLIENT_MS.digit,
  }
}

/**
 * A lower bound on the cost of every layout with these dimensions and at least this many factors. It leaves out the
 * Galois keys.
 */
export function leastCost(shape: Shape, dimensions: Layout, factorCount?: number): Omit<Cost, 'memoryBytes'> {
  const geometry = geometryOf(shape, dimensions)
  const { queryCount, answerCount, laneWidth } = dimensions
  const selectors = geometry.groupCount * queryCount
  const answers = geometry.groupCount * answerCount
  const withoutRotations = { ...dimensions, laneWidth: 1, factorCount }
  const sent = geometry.groupCount * sentCountOf(withoutRotations) * queryPrimesOf(withoutRotations).length
  return {
    queryBytes: queryBytes(withoutRotations, geometry),
    answerBytes: answerBytes(dimensions, geometry),
    serverMs:
      answers * (queryCount * laneWidth * SERVER_MS.plaintext + SERVER_MS.answer) +
      selectors * (SERVER_MS.input + (factorCount ? SERVER_MS.product : 0)) +
      sent * SERVER_MS.sent,
    clientMs: sent * CLIENT_MS.sent + answers * CLIENT_MS.answer,
  }
}

export function withinLimits({ laneWidth, queryCount, answerCount, babySteps }: Layout): boolean {
  return (
    queryCount * laneWidth <= MAX_COLUMNS &&
    queryCount * babySteps <= MAX_INPUTS &&
    2 * DEGREE * answerCount * laneWidth <= MAX_TILE_BYTES
  )
}

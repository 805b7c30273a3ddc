// How buckets map onto ciphertext slots. `docs/lattice.md` draws the picture.
//
// A lane is `laneWidth` evenly spaced slots of one row, so that one rotation of the rows moves every lane by one
// place. A bucket is a matrix of 16-bit words whose columns hold whole symbols. Each bucket takes `lanesPerBucket`
// lanes, which carry the same column selector and return different parts of the column. The buckets that fit side by
// side in one ciphertext form a group.
import type { Shape } from '../../scheme.js'
import { DEGREE, FACTOR_PRIMES, type Primes, ROW_SLOTS, SCAN_PRIMES } from './ring.js'

export interface Layout {
  laneWidth: number
  lanesPerBucket: number
  /** The number of selectors for each group. Each is a ciphertext that selects among `laneWidth` columns. */
  queryCount: number
  /** The number of answer ciphertexts for each group. Each carries `laneWidth` words in every lane. */
  answerCount: number
  /**
   * Before the scan, the server rotates each selector by 0 to `babySteps` − 1 places. The remaining rotations are the
   * giant steps, which it makes after the scan.
   */
  babySteps: number
  /** Low bits rounded off a query's first polynomial. */
  queryDropBits: number
  /** Low bits rounded off an answer's two polynomials. */
  answerDropBits: [number, number]
  /**
   * The number of factors that a product query sends for each group, which the server multiplies to get the
   * selectors. It is absent for a flat query, which sends the selectors themselves.
   */
  factorCount?: number
  /** Low bits rounded off the giant-step key. That key can be less precise, because it is used only after the scan. */
  keyDropBits?: number
}

export interface Geometry {
  bucketsPerGroup: number
  groupCount: number
  columnBytes: number
  symbolsPerColumn: number
  giantSteps: number
}

export function geometryOf(shape: Shape, layout: Layout): Geometry {
  const { laneWidth, lanesPerBucket, babySteps } = layout
  const bucketsPerGroup = Math.floor(DEGREE / laneWidth / lanesPerBucket)
  const columnBytes = 2 * lanesPerBucket * layout.answerCount * laneWidth
  return {
    bucketsPerGroup,
    groupCount: Math.ceil(shape.bucketCount / bucketsPerGroup),
    columnBytes,
    symbolsPerColumn: Math.floor(columnBytes / shape.symbolBytes),
    giantSteps: laneWidth / babySteps,
  }
}

/** The primes of the ciphertexts that a client sends. */
export function queryPrimesOf({ factorCount }: Layout): Primes {
  return factorCount ? FACTOR_PRIMES : SCAN_PRIMES
}

/** The number of ciphertexts that a client sends for each group. */
export function sentCountOf({ factorCount, queryCount }: Layout): number {
  return factorCount ?? queryCount
}

export function slotOf(laneWidth: number, lane: number, place: number): number {
  const lanesPerRow = ROW_SLOTS / laneWidth
  return (lane < lanesPerRow ? lane : ROW_SLOTS + lane - lanesPerRow) + place * lanesPerRow
}

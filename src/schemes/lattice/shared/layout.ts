// How buckets map onto ciphertext slots. `docs/lattice.md` draws the picture.
//
// A lane is `laneWidth` slots of one row, evenly spaced, so that one rotation turns every lane by one place.
// A bucket is a matrix of 16-bit words whose columns hold whole symbols. It takes `lanesPerBucket` lanes,
// which carry the same column selector and return different stretches of the column. The buckets that fit
// side by side in one ciphertext form a group.
import type { Shape } from '../../scheme.js'
import { DEGREE, FACTOR_PRIMES, type Primes, ROW_SLOTS, SCAN_PRIMES } from './ring.js'

export interface Layout {
  laneWidth: number
  lanesPerBucket: number
  /** Selectors to a group. Each is a ciphertext that selects among `laneWidth` columns. */
  queryCount: number
  /** Answer ciphertexts to a group. Each carries `laneWidth` words in every lane. */
  answerCount: number
  /** The server turns each selector this many ways before the scan, and makes the other turns after it. */
  babySteps: number
  /** Low bits rounded off a query's first polynomial. */
  queryDropBits: number
  /** Low bits rounded off an answer's two polynomials. */
  answerDropBits: [number, number]
  /** A flat query sends the selectors. A product query sends this many factors, whose products they are. */
  factorCount?: number
  /** Low bits rounded off a Galois key that is used only after the scan. */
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

/** How many it sends for each group. */
export function sentCountOf({ factorCount, queryCount }: Layout): number {
  return factorCount ?? queryCount
}

export function slotOf(laneWidth: number, lane: number, place: number): number {
  const lanesPerRow = ROW_SLOTS / laneWidth
  return (lane < lanesPerRow ? lane : ROW_SLOTS + lane - lanesPerRow) + place * lanesPerRow
}

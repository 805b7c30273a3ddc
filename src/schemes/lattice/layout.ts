// How buckets map onto ciphertext slots. `docs/lattice.md` draws the picture.
//
// A lane is `laneWidth` slots of one row, evenly spaced, so that one rotation turns every lane by one place.
// A bucket is a matrix of 16-bit words whose columns hold whole symbols. It takes `lanesPerBucket` lanes,
// which carry the same column selector and return different stretches of the column. The buckets that fit
// side by side in one ciphertext form a group.
import type { Shape } from '../scheme.js'
import { DEGREE, ROW_SLOTS } from './ring.js'

export interface Layout {
  laneWidth: number
  lanesPerBucket: number
  /** Query ciphertexts to a group. Each selects among `laneWidth` columns. */
  queryCount: number
  /** Answer ciphertexts to a group. Each carries `laneWidth` words in every lane. */
  answerCount: number
  /** The server turns each query this many ways before the scan, and makes the other turns after it. */
  babySteps: number
  /** Low bits rounded off a query's first polynomial. */
  queryDropBits: number
  /** Low bits rounded off an answer's two polynomials. */
  answerDropBits: [number, number]
}

export interface Geometry {
  bucketsPerGroup: number
  groupCount: number
  columnBytes: number
  symbolsPerColumn: number
  giantSteps: number
  /** The rotations, in slots, that need a Galois key: the baby step and then the giant step, where each is used. */
  keySteps: number[]
}

export function geometryOf(shape: Shape, layout: Layout): Geometry {
  const { laneWidth, lanesPerBucket, babySteps } = layout
  const bucketsPerGroup = Math.floor(DEGREE / laneWidth / lanesPerBucket)
  const columnBytes = 2 * lanesPerBucket * layout.answerCount * laneWidth
  const giantSteps = laneWidth / babySteps
  const step = ROW_SLOTS / laneWidth
  return {
    bucketsPerGroup,
    groupCount: Math.ceil(shape.bucketCount / bucketsPerGroup),
    columnBytes,
    symbolsPerColumn: Math.floor(columnBytes / shape.symbolBytes),
    giantSteps,
    keySteps: [...(babySteps > 1 ? [step] : []), ...(giantSteps > 1 ? [step * babySteps] : [])],
  }
}

export function slotOf(laneWidth: number, lane: number, place: number): number {
  const lanesPerRow = ROW_SLOTS / laneWidth
  return (lane < lanesPerRow ? lane : ROW_SLOTS + lane - lanesPerRow) + place * lanesPerRow
}

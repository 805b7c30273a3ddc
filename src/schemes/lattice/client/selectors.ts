// The vectors that a client encrypts, so that every lane of a bucket selects the column that holds its symbol.
import type { Setup } from '../../scheme.js'
import { geometryOf, type Layout, sentCountOf, slotOf } from '../shared/layout.js'
import { pairsOf } from '../shared/pairs.js'
import { DEGREE, FACTOR_PRIMES, invertMod, PLAIN_MODULUS } from '../shared/ring.js'

/**
 * The server's product of two factors comes out multiplied by −Q modulo t. The right factor's slot holds the inverse
 * of that in place of 1, to cancel it.
 */
const CORRECTION = invertMod(
  FACTOR_PRIMES.reduce((product, q) => (product * q) % PLAIN_MODULUS, PLAIN_MODULUS - 1),
  PLAIN_MODULUS,
)

/** A slot that a bucket sets in each of its lanes. */
interface NonZeroSlot {
  vector: number
  place: number
  value: number
}

function nonZeroSlotFinder(layout: Layout): (column: number) => NonZeroSlot[] {
  const { laneWidth } = layout
  const pairs = pairsOf(layout)
  return (column) => {
    const selector = Math.floor(column / laneWidth)
    const place = column % laneWidth
    if (!layout.factorCount) return [{ vector: selector, place, value: 1 }]
    const { rotations, left, right } = pairs[selector]
    return [
      { vector: left, place: (place + rotations) % laneWidth, value: 1 },
      { vector: right, place, value: CORRECTION },
    ]
  }
}

/**
 * Yields the slots of every ciphertext of a query, group by group. The work does not depend on the positions, so that
 * its timing does not reveal them.
 */
export function* queryVectors(
  { shape, parameters: layout }: Setup<Layout>,
  positions: readonly number[],
): Generator<Uint32Array> {
  const { bucketsPerGroup, symbolsPerColumn } = geometryOf(shape, layout)
  const { laneWidth, lanesPerBucket } = layout
  const nonZeroSlotsOf = nonZeroSlotFinder(layout)
  for (let first = 0; first < shape.bucketCount; first += bucketsPerGroup) {
    const nonZeroSlots = positions
      .slice(first, first + bucketsPerGroup)
      .map((position) => nonZeroSlotsOf(Math.floor(position / symbolsPerColumn)))
    for (let vector = 0; vector < sentCountOf(layout); vector++) {
      const slots = new Uint32Array(DEGREE)
      for (let lane = 0; lane < nonZeroSlots.length * lanesPerBucket; lane++) {
        for (const slot of nonZeroSlots[Math.floor(lane / lanesPerBucket)])
          slots[slotOf(laneWidth, lane, slot.place)] += slot.value * Number(slot.vector === vector)
      }
      yield slots
    }
  }
}

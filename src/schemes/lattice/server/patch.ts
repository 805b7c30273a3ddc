// Changes symbols in a prepared matrix. Each plaintext that holds a changed word is decoded, XORed and encoded again.
// The mask is also a XOR, so it commutes with the change and need not be removed.
import type { Setup, SymbolChanges } from '../../scheme.js'
import { geometryOf, type Layout, slotOf } from '../shared/layout.js'
import { slotPositions } from '../shared/ntt-tables.js'
import { DEGREE, PLAIN_MODULUS } from '../shared/ring.js'
import { Machine } from './machine.js'
import type { PreparedLattice, Slab } from './memory-map.js'
import { loadPlain, plainOf, storePlains } from './slab.js'

const WORD = 2 ** 16
/**
 * An edit is packed into one number, so that edits sort by plaintext. From high to low, it holds the plaintext's
 * index, the position in NTT order, and the word to XOR in.
 */
const PER_PLAINTEXT = DEGREE * WORD

let nttPositions: Uint16Array | undefined

/**
 * Lists one thread's share of the edits, sorted. Plaintexts are numbered by group, answer, giant step and then input.
 */
function editsOf(
  { shape, parameters }: Setup<Layout>,
  changes: SymbolChanges,
  share: number,
  shares: number,
): Float64Array {
  const { laneWidth, lanesPerBucket, answerCount, queryCount, babySteps } = parameters
  const { bucketsPerGroup, symbolsPerColumn, giantSteps } = geometryOf(shape, parameters)
  const { symbolBytes } = shape
  const { buckets, positions, deltas } = changes
  nttPositions ??= slotPositions()
  const order = nttPositions
  const edits = new Float64Array(buckets.length * ((symbolBytes >> 1) + 1))
  let count = 0
  buckets.forEach((bucket, i) => {
    const column = Math.floor(positions[i] / symbolsPerColumn)
    const tile = Math.floor(column / laneWidth)
    if (tile % shares !== share) return
    const start = (positions[i] % symbolsPerColumn) * symbolBytes
    const byteAt = (at: number): number =>
      at < start || at >= start + symbolBytes ? 0 : deltas[i * symbolBytes + at - start]
    for (let row = start >> 1; 2 * row < start + symbolBytes; row++) {
      const word = byteAt(2 * row) | (byteAt(2 * row + 1) << 8)
      if (word === 0) continue
      const stretch = Math.floor(row / laneWidth)
      const lane = (bucket % bucketsPerGroup) * lanesPerBucket + Math.floor(stretch / answerCount)
      const diagonal = (column - row) & (laneWidth - 1)
      const baby = diagonal % babySteps
      const answer = Math.floor(bucket / bucketsPerGroup) * answerCount + (stretch % answerCount)
      const plaintext =
        ((answer * giantSteps + (diagonal - baby) / babySteps) * queryCount + tile) * babySteps + baby
      edits[count++] =
        plaintext * PER_PLAINTEXT +
        order[slotOf(laneWidth, lane, (column - baby) & (laneWidth - 1))] * WORD +
        word
    }
  })
  return edits.subarray(0, count).sort()
}

export function patch(
  setup: Setup<Layout>,
  { map, memories }: PreparedLattice,
  changes: SymbolChanges,
  thread: number,
  threadCount: number,
): void {
  const { queryCount, babySteps, answerCount } = setup.parameters
  const { giantSteps } = geometryOf(setup.shape, setup.parameters)
  const inputCount = queryCount * babySteps
  const space = map.threads[thread]
  const plain = plainOf(space, 0)
  const edits = editsOf(setup, changes, thread, threadCount)
  for (let next = 0; next < edits.length;) {
    const plaintext = Math.floor(edits[next] / PER_PLAINTEXT)
    const input = plaintext % inputCount
    const outputs = Math.floor(plaintext / inputCount)
    const answers = Math.floor(outputs / giantSteps)
    const slabs = map.groups[Math.floor(answers / answerCount)]
    const slab = slabs.findLast(({ firstAnswer }) => firstAnswer <= answers % answerCount) as Slab
    const output = ((answers % answerCount) - slab.firstAnswer) * giantSteps + (outputs % giantSteps)
    const machine = Machine.of(memories[slab.memory])
    loadPlain(machine, space, slab, output, input)
    machine.forward(plain, PLAIN_MODULUS)
    const words = machine.poly(plain)
    for (; next < edits.length; next++) {
      const edit = edits[next] - plaintext * PER_PLAINTEXT
      if (edit >= PER_PLAINTEXT) break
      words[edit >>> 16] ^= edit & 0xffff
    }
    machine.inverse(plain, PLAIN_MODULUS)
    storePlains(machine, space, slab, output, input, 1)
  }
}

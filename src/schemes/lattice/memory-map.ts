// Where a prepared database lives. Every memory has the same front, so one address works in all of them:
//
//   NTT tables | rotation orders | scratch space for each slot | slabs of plaintexts
import { PirError } from '../../errors.js'
import { type Address, Arena, MAX_MEMORY_BYTES } from '../../kernels/kernels.js'
import type { Shape } from '../scheme.js'
import { CIPHER_BYTES, type CipherSpace, cipherSpace, KEY_BYTES } from './ciphers.js'
import { geometryOf, type Layout } from './layout.js'
import { TABLES_END } from './machine.js'
import { PLAINTEXT_BYTES } from './model.js'
import { DEGREE } from './ring.js'

/** A scanned input modulo one prime: two components of two limb pairs. */
const INPUT_BYTES = 4 * 4 * DEGREE
/** The extra cache line keeps the outputs from competing for the same cache sets. */
export const OUTPUT_STRIDE = CIPHER_BYTES + 64
/** Enough outputs to pay for reading the inputs, and few enough to stay in cache. */
const OUTPUTS_PER_SLAB = 96
const MAX_SLAB_BYTES = 2 ** 28
const SLAB_BYTES_PER_MEMORY = 2 ** 31

export interface Scratch {
  ciphers: CipherSpace
  /** Two ciphertexts, which baby steps alternate between. */
  turned: Address[]
  outputs: Address
  /** From here to `end` is what a query leaves behind: the keys, and the inputs modulo each prime. */
  start: Address
  keys: Address[]
  inputs: Address[]
  end: Address
}

/** The plaintexts of a run of answers, as one matrix for each prime. */
export interface Slab {
  memory: number
  firstAnswer: number
  answerCount: number
  matrices: Address[]
}

export interface MemoryMap {
  /** One for each Galois key. */
  orders: Address[]
  slots: Scratch[]
  /** The slabs of each group. */
  groups: Slab[][]
  memoryBytes: number[]
}

export function mapMemory(
  shape: Shape,
  layout: Layout,
  slotCount: number,
  slabBytesPerMemory = SLAB_BYTES_PER_MEMORY,
): MemoryMap {
  const { groupCount, giantSteps, keySteps } = geometryOf(shape, layout)
  const bytesPerAnswer = layout.queryCount * layout.laneWidth * PLAINTEXT_BYTES
  const answersPerSlab = Math.max(
    1,
    Math.floor(Math.min(OUTPUTS_PER_SLAB / giantSteps, MAX_SLAB_BYTES / bytesPerAnswer)),
  )
  const inputsBytes = layout.queryCount * layout.babySteps * INPUT_BYTES

  const front = new Arena(TABLES_END)
  const orders = keySteps.map(() => front.take(2 * DEGREE))
  const slots = Array.from({ length: slotCount }, () => ({
    ciphers: cipherSpace(front),
    turned: [front.take(CIPHER_BYTES), front.take(CIPHER_BYTES)],
    outputs: front.take(answersPerSlab * giantSteps * OUTPUT_STRIDE),
    start: front.end,
    keys: keySteps.map(() => front.take(KEY_BYTES)),
    inputs: [front.take(inputsBytes), front.take(inputsBytes)],
    end: front.end,
  }))

  if (front.end > MAX_MEMORY_BYTES - Math.max(MAX_SLAB_BYTES, bytesPerAnswer) - slabBytesPerMemory / 2) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the scratch space of ${slotCount} threads leaves no room in a WebAssembly memory; use fewer threads or more shards`,
    )
  }

  const full = Math.min(front.end + slabBytesPerMemory, MAX_MEMORY_BYTES)
  const arenas: Arena[] = []
  const groups = Array.from({ length: groupCount }, () => {
    const slabs: Slab[] = []
    for (let firstAnswer = 0; firstAnswer < layout.answerCount; firstAnswer += answersPerSlab) {
      const answerCount = Math.min(answersPerSlab, layout.answerCount - firstAnswer)
      const bytes = answerCount * bytesPerAnswer
      if ((arenas.at(-1)?.end ?? full) + bytes > full) arenas.push(new Arena(front.end))
      const memory = arenas.length - 1
      slabs.push({
        memory,
        firstAnswer,
        answerCount,
        matrices: [0, 1].map(() => arenas[memory].take(bytes / 2)),
      })
    }
    return slabs
  })
  return { orders, slots, groups, memoryBytes: arenas.map((arena) => arena.end) }
}

// Where a prepared database lives. Every memory has the same front, so one address works in all of them:
//
//   NTT tables | rotation orders | a workspace for each thread | slabs of plaintexts
import { type Address, Arena, MAX_MEMORY_BYTES } from '../../../kernels/kernels.js'
import type { Shape } from '../../scheme.js'
import { PLAINTEXT_BYTES } from '../model/cost.js'
import type { KeyForms } from '../shared/keys.js'
import { geometryOf, type Layout } from '../shared/layout.js'
import { ALL_PRIMES, DEGREE, SCAN_PRIMES } from '../shared/ring.js'
import { KEY_BYTES, type SwitchSpace, switchSpace } from './key-switch.js'
import { cipherBytes, TABLES_END } from './machine.js'
import { MULTIPLIER_BYTES } from './products.js'
import { type SamplerSpace, samplerSpace } from './sampler.js'

/** A scanned input modulo one prime: two components of two limb pairs. */
const INPUT_BYTES = 4 * 4 * DEGREE
/** The extra cache line keeps the outputs from competing for the same cache sets. */
export const OUTPUT_STRIDE = cipherBytes(SCAN_PRIMES) + 64
/** Preparing stores this many plaintexts at once: a divisor of the scan's block. */
export const STAGED_PLAINTEXTS = 8
export const STAGED_STRIDE = 4 * DEGREE + 64
/** Enough outputs to pay for reading the inputs, and few enough to stay in cache. */
const OUTPUTS_PER_SLAB = 96
/** The limits on a layout keep one answer's plaintexts within this. */
const MAX_SLAB_BYTES = 2 ** 30
const SLAB_BYTES_PER_MEMORY = 2 ** 31
/** The scan reads this far past a matrix. */
const READ_AHEAD_BYTES = 2048
const USABLE_BYTES = MAX_MEMORY_BYTES - READ_AHEAD_BYTES

export interface Workspace {
  sampler: SamplerSpace
  switching: SwitchSpace
  /** Three ciphertexts with room for every prime. */
  working: Address[]
  /** Each factor of a product query, as it is turned and as it multiplies. */
  factors: { turned: Address; multiplier: Address }[]
  outputs: Address
  /** Plaintexts on their way into a matrix, for each prime. */
  staged: Address
  /** From here to `end` is what a query leaves behind: the keys, and the inputs modulo each prime. */
  start: Address
  keys: Record<keyof KeyForms, Address>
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
  /** The permutations of the two rotations. */
  orders: { turn: Address; giant: Address }
  workspaces: Workspace[]
  /** The slabs of each group. */
  groups: Slab[][]
  memoryBytes: number[]
}

function plaintextBytesOf({ queryCount, laneWidth }: Layout): number {
  return queryCount * laneWidth * PLAINTEXT_BYTES
}

function answersPerSlabOf(layout: Layout): number {
  const most = Math.min(
    (OUTPUTS_PER_SLAB * layout.babySteps) / layout.laneWidth,
    MAX_SLAB_BYTES / plaintextBytesOf(layout),
  )
  // Slabs of equal size, since each reads all the inputs.
  return Math.ceil(layout.answerCount / Math.ceil(layout.answerCount / Math.max(1, Math.floor(most))))
}

function workspaceOf(layout: Layout, arena: Arena): Workspace {
  const inputsBytes = layout.queryCount * layout.babySteps * INPUT_BYTES
  return {
    sampler: samplerSpace(arena),
    switching: switchSpace(arena),
    working: Array.from({ length: 3 }, () => arena.take(cipherBytes(ALL_PRIMES))),
    factors: Array.from({ length: layout.factorCount ?? 0 }, () => ({
      turned: arena.take(cipherBytes(ALL_PRIMES)),
      multiplier: arena.take(MULTIPLIER_BYTES),
    })),
    outputs: arena.take(((answersPerSlabOf(layout) * layout.laneWidth) / layout.babySteps) * OUTPUT_STRIDE),
    staged: arena.take(SCAN_PRIMES.length * STAGED_PLAINTEXTS * STAGED_STRIDE),
    start: arena.end,
    keys: { turn: arena.take(KEY_BYTES), giant: arena.take(KEY_BYTES), relinearise: arena.take(KEY_BYTES) },
    inputs: [arena.take(inputsBytes), arena.take(inputsBytes)],
    end: arena.end,
  }
}

/** How many workspaces leave a memory room for the largest slab. */
export function maxWorkspacesOf(layout: Layout): number {
  return Math.floor(
    (USABLE_BYTES - MAX_SLAB_BYTES - TABLES_END - 4 * DEGREE) / workspaceOf(layout, new Arena()).end,
  )
}

/** The map of a layout serves its fallback too. */
export function mapMemory(
  shape: Shape,
  layout: Layout,
  workspaceCount: number,
  slabBytesPerMemory = SLAB_BYTES_PER_MEMORY,
): MemoryMap {
  const { groupCount } = geometryOf(shape, layout)
  const [bytesPerAnswer, answersPerSlab] = [plaintextBytesOf(layout), answersPerSlabOf(layout)]
  const front = new Arena(TABLES_END)
  const orders = { turn: front.take(2 * DEGREE), giant: front.take(2 * DEGREE) }
  const workspaces = Array.from({ length: workspaceCount }, () => workspaceOf(layout, front))

  const full = Math.min(front.end + slabBytesPerMemory, USABLE_BYTES)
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
  return { orders, workspaces, groups, memoryBytes: arenas.map((arena) => arena.end + READ_AHEAD_BYTES) }
}

// The memory layout of a prepared database, which may span several WebAssembly memories. Everything before the slabs
// is called the front. It is laid out alike in every memory, so an address in it is valid in all of them:
//
//   NTT tables | rotation orders | scratch for each thread | a workspace for each query | slabs of plaintexts
import { type MemoryAddress, Arena, MAX_MEMORY_BYTES } from '../../../kernels/kernels.js'
import { times } from '../../../math/range.js'
import type { MemoryAllowance, Shape } from '../../scheme.js'
import { COMPACT_BYTES, PLAINTEXT_BYTES } from '../model/cost.js'
import type { KeyForms } from '../shared/keys.js'
import { geometryOf, type Layout } from '../shared/layout.js'
import { ALL_PRIMES, DEGREE, SCAN_PRIMES } from '../shared/ring.js'
import { KEY_BYTES, type SwitchSpace, switchSpace } from './key-switch.js'
import { cipherBytes, POLY_BYTES, TABLES_END } from './machine.js'
import { MULTIPLIER_BYTES } from './products.js'
import { type SamplerSpace, samplerSpace } from './sampler.js'

/**
 * The size of one input of the scan, modulo one prime: two components, with two pairs of 16-bit limbs for each
 * coefficient.
 */
const INPUT_BYTES = 4 * 4 * DEGREE
/** The extra cache line keeps the outputs from competing for the same cache sets. */
export const OUTPUT_STRIDE = cipherBytes(SCAN_PRIMES) + 64
/** Preparation stores this many plaintexts at once. The number must divide the scan's block of 16 inputs. */
export const STAGED_PLAINTEXTS = 8
export const STAGED_STRIDE = 4 * DEGREE + 64
/**
 * A compact slab is converted to the fast form one submatrix of `outputs` × `inputs` plaintexts at a time, for one
 * prime. The submatrix is then scanned for every query, `chunks` chunks at a time. The number of outputs is odd so
 * that a plaintext's chunks spread over more cache sets.
 */
export const SUBMATRIX = { outputs: 21, inputs: 16, chunks: 16 }

/** A slab has enough outputs to amortise reading the inputs, and few enough for the outputs to stay in the cache. */
const OUTPUTS_PER_SLAB = 96
/** The limits on a layout keep one answer's plaintexts within this. */
const MAX_SLAB_BYTES = 2 ** 30
/** The scan reads this far past a matrix. */
const READ_AHEAD_BYTES = 2048
const USABLE_BYTES = MAX_MEMORY_BYTES - READ_AHEAD_BYTES

export interface ThreadSpace {
  sampler: SamplerSpace
  switching: SwitchSpace
  /** Three ciphertexts with room for every prime. */
  working: MemoryAddress[]
  /** For each prime, buffers for the plaintexts that are about to be stored in a matrix. */
  staged: MemoryAddress
  /** Holds the part of a compact slab that is being scanned, in the fast form. */
  submatrix: MemoryAddress
}

export interface Workspace {
  keys: Record<keyof KeyForms, MemoryAddress>
  /**
   * The scan's inputs, modulo each prime. They directly follow the keys and end at `inputsEnd`, so both can be copied
   * as one range.
   */
  inputs: MemoryAddress[]
  inputsEnd: MemoryAddress
  /**
   * Two copies of each factor of a product query: one that is rotated as a left factor, and one that is prepared as a
   * right factor.
   */
  factors: { rotated: MemoryAddress; multiplier: MemoryAddress }[]
  outputs: MemoryAddress
}

/**
 * The plaintexts of consecutive answers of one group. A fast slab holds a matrix for each prime. A compact slab holds
 * compact plaintexts, ordered by output and then by input.
 */
export interface Slab {
  memory: number
  firstAnswer: number
  answerCount: number
  outputCount: number
  inputCount: number
  isCompact: boolean
  start: MemoryAddress
}

export interface MemoryMap {
  /** The permutations of NTT positions that make a baby step and a giant step. */
  orders: { babyStep: MemoryAddress; giantStep: MemoryAddress }
  threads: ThreadSpace[]
  workspaces: Workspace[]
  /** The slabs of each group. */
  groups: Slab[][]
  memoryBytes: number[]
}

export interface PreparedLattice {
  map: MemoryMap
  memories: WebAssembly.Memory[]
}

function plaintextBytesOf({ queryCount, laneWidth }: Layout): number {
  return queryCount * laneWidth * PLAINTEXT_BYTES
}

function answersPerSlabOf(layout: Layout): number {
  const most = Math.min(
    (OUTPUTS_PER_SLAB * layout.babySteps) / layout.laneWidth,
    MAX_SLAB_BYTES / plaintextBytesOf(layout),
  )
  // Each slab reads all the inputs, so the answers are spread evenly to avoid a tiny last slab.
  return Math.ceil(layout.answerCount / Math.ceil(layout.answerCount / Math.max(1, Math.floor(most))))
}

function threadSpaceOf(arena: Arena, hasSubmatrix: boolean): ThreadSpace {
  return {
    sampler: samplerSpace(arena),
    switching: switchSpace(arena),
    working: times(3, () => arena.take(cipherBytes(ALL_PRIMES))),
    staged: arena.take(SCAN_PRIMES.length * STAGED_PLAINTEXTS * STAGED_STRIDE),
    submatrix: arena.take(hasSubmatrix ? SUBMATRIX.outputs * SUBMATRIX.inputs * POLY_BYTES : 0),
  }
}

function workspaceOf(layout: Layout, arena: Arena): Workspace {
  const inputsBytes = layout.queryCount * layout.babySteps * INPUT_BYTES
  return {
    keys: {
      babyStep: arena.take(KEY_BYTES),
      giantStep: arena.take(KEY_BYTES),
      relinearise: arena.take(KEY_BYTES),
    },
    inputs: [arena.take(inputsBytes), arena.take(inputsBytes)],
    inputsEnd: arena.end,
    factors: times(layout.factorCount ?? 0, () => ({
      rotated: arena.take(cipherBytes(ALL_PRIMES)),
      multiplier: arena.take(MULTIPLIER_BYTES),
    })),
    outputs: arena.take(((answersPerSlabOf(layout) * layout.laneWidth) / layout.babySteps) * OUTPUT_STRIDE),
  }
}

/**
 * Plans the memories of a layout. The same map serves the layout's fallback. If the front is too large, `memoryBytes`
 * exceeds what a memory can hold, which the caller must check.
 */
export function mapMemory(
  shape: Shape,
  layout: Layout,
  room: MemoryAllowance,
  slabBytesPerMemory = Infinity,
): MemoryMap {
  const { groupCount, giantSteps } = geometryOf(shape, layout)
  const answersPerSlab = answersPerSlabOf(layout)
  const inputCount = layout.queryCount * layout.babySteps
  const front = new Arena(TABLES_END)
  const orders = { babyStep: front.take(2 * DEGREE), giantStep: front.take(2 * DEGREE) }
  const threads = times(room.threads, () => threadSpaceOf(front, room.fastShare < 1))
  const workspaces = times(room.workspaces, () => workspaceOf(layout, front))

  const full = Math.min(front.end + slabBytesPerMemory, USABLE_BYTES)
  const arenas: Arena[] = []
  let fastLeft = Math.floor(room.fastShare * groupCount * layout.answerCount)
  const groups = times(groupCount, () => {
    const slabs: Slab[] = []
    for (let firstAnswer = 0, answerCount; firstAnswer < layout.answerCount; firstAnswer += answerCount) {
      const isCompact = fastLeft === 0
      answerCount = Math.min(answersPerSlab, layout.answerCount - firstAnswer, fastLeft || Infinity)
      if (!isCompact) fastLeft -= answerCount
      const outputCount = answerCount * giantSteps
      const bytes = outputCount * inputCount * (isCompact ? COMPACT_BYTES : PLAINTEXT_BYTES)
      if ((arenas.at(-1)?.end ?? full) + bytes > full) arenas.push(new Arena(front.end))
      const memory = arenas.length - 1
      slabs.push({
        memory,
        firstAnswer,
        answerCount,
        outputCount,
        inputCount,
        isCompact,
        start: arenas[memory].take(bytes),
      })
    }
    return slabs
  })
  return {
    orders,
    threads,
    workspaces,
    groups,
    memoryBytes: arenas.map((arena) => arena.end + READ_AHEAD_BYTES),
  }
}

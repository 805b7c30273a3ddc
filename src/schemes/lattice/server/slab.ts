// Stores, reads back and scans the plaintexts of a slab, which are in one of two forms.
//
//   fast     in NTT form modulo each prime, in the order in which the scan reads them
//   compact  as coefficients modulo t, in 16 bits: a quarter of the size, and transformed during every scan

import type { MemoryAddress } from '../../../kernels/kernels.js'
import { times } from '../../../math/range.js'
import type { Task } from '../../scheme.js'
import { COMPACT_BYTES } from '../model/cost.js'
import { DEGREE, PLAIN_MODULUS, Q0, SCAN_PRIMES } from '../shared/ring.js'
import { Machine, NOTHING, nttTableAt, PAIR_BYTES, POLY_BYTES } from './machine.js'
import {
  OUTPUT_STRIDE,
  type Slab,
  STAGED_PLAINTEXTS,
  STAGED_STRIDE,
  type ThreadSpace,
  SUBMATRIX,
  type Workspace,
} from './memory-map.js'

const CHUNKS = 256
const CHUNKS_PER_TASK = 8
/** The size of one chunk of one input. */
const INPUT_CHUNK_BYTES = 256
/** The inputs of more queries would push each other out of the first-level cache. */
const MAX_QUERIES_PER_SCAN = 4

function matrixOf({ start, outputCount, inputCount }: Slab, prime: number): MemoryAddress {
  return start + prime * outputCount * inputCount * POLY_BYTES
}

function compactAt({ start, inputCount }: Slab, output: number, input: number): MemoryAddress {
  return start + (output * inputCount + input) * COMPACT_BYTES
}

/** Where a thread keeps the coefficients of a plaintext that it is storing or has loaded. */
export function plainOf({ staged }: ThreadSpace, index: number): MemoryAddress {
  return staged + (STAGED_PLAINTEXTS + index) * STAGED_STRIDE
}

/**
 * Stores each coefficient in 16 bits. There are t = 65537 possible values, one too many. A plaintext has only 4096
 * coefficients, so some 16-bit word is unused. That escape word stands for the extra value, and is saved after the
 * coefficients.
 */
function storeCompact(machine: Machine, target: MemoryAddress, plain: MemoryAddress): void {
  const escape = new Uint32Array(machine.memory.buffer, target + 2 * DEGREE, 1).fill(PLAIN_MODULUS - 1)
  if (!machine.kernels.narrow(target, plain)) return
  const coefficients = machine.poly(plain)
  const words = new Uint16Array(machine.memory.buffer, target, DEGREE)
  const isUsed = new Uint8Array(DEGREE + 1)
  for (let i = 0; i < DEGREE; i++) if (words[i] <= DEGREE) isUsed[words[i]] = 1
  escape[0] = isUsed.indexOf(0)
  for (let i = 0; i < DEGREE; i++) if (coefficients[i] === PLAIN_MODULUS >> 1) words[i] = escape[0]
}

/**
 * Stores the thread's first `count` staged plaintexts (see `plainOf`) for consecutive inputs of one block. The staged
 * copies may be overwritten.
 */
export function storePlains(
  machine: Machine,
  space: ThreadSpace,
  slab: Slab,
  output: number,
  input: number,
  count: number,
): void {
  if (slab.isCompact) {
    for (let i = 0; i < count; i++)
      storeCompact(machine, compactAt(slab, output, input + i), plainOf(space, i))
    return
  }
  for (const [prime, q] of SCAN_PRIMES.entries()) {
    const lifted = space.staged + prime * STAGED_PLAINTEXTS * STAGED_STRIDE
    for (let i = 0; i < count; i++)
      machine.lift(lifted + i * STAGED_STRIDE, plainOf(space, i), PLAIN_MODULUS, q)
    machine.kernels.storePlaintexts(
      matrixOf(slab, prime),
      output,
      slab.outputCount,
      input,
      slab.inputCount,
      lifted,
      STAGED_STRIDE,
      count,
      q,
    )
  }
}

/** Loads a plaintext from a slab into the thread's first staged plaintext, with coefficients below 2t. */
export function loadPlain(
  machine: Machine,
  space: ThreadSpace,
  slab: Slab,
  output: number,
  input: number,
): void {
  const { kernels } = machine
  const plain = plainOf(space, 0)
  if (slab.isCompact) return kernels.widenCoefficients(plain, compactAt(slab, output, input), PLAIN_MODULUS)
  kernels.loadPlaintext(plain, matrixOf(slab, 0), output, slab.outputCount, input, slab.inputCount, Q0)
  machine.inverse(plain, Q0)
  kernels.scaleSigned(plain, NOTHING, plain, Q0, 1, PLAIN_MODULUS)
}

/** The first of `count` workspaces that lie `gap` bytes apart. One call of the scan kernel serves them all. */
type StridedWorkspaces = Workspace & { count: number; gap: number }

function groupByStride(workspaces: readonly Workspace[]): StridedWorkspaces[] {
  const sets: StridedWorkspaces[] = []
  for (const workspace of workspaces.toSorted((a, b) => a.outputs - b.outputs)) {
    const set = sets.at(-1)
    if (set?.count === 1) set.gap = workspace.outputs - set.outputs
    if (set && set.count < MAX_QUERIES_PER_SCAN && workspace.outputs === set.outputs + set.count * set.gap)
      set.count++
    else sets.push({ ...workspace, count: 1, gap: 0 })
  }
  return sets
}

/**
 * Scans chunks of a fast slab. Each chunk is scanned for all queries before the next one, so that it is still in the
 * cache.
 */
function scanFast(
  { kernels }: Machine,
  slab: Slab,
  sets: readonly StridedWorkspaces[],
  prime: number,
  first: number,
): void {
  const { outputCount, inputCount } = slab
  const inputStride = inputCount * INPUT_CHUNK_BYTES
  for (let chunk = first; chunk < first + CHUNKS_PER_TASK; chunk++) {
    const matrix = matrixOf(slab, prime) + 64 * chunk * outputCount * inputCount
    for (const { outputs, inputs, count, gap } of sets) {
      const sums = outputs + prime * PAIR_BYTES + 64 * chunk
      const own = inputs[prime] + chunk * inputStride
      kernels.scan(
        sums,
        OUTPUT_STRIDE,
        outputCount,
        own,
        inputStride,
        inputCount,
        matrix,
        1,
        0,
        SCAN_PRIMES[prime],
        count,
        gap,
      )
    }
  }
}

/**
 * Scans outputs of a compact slab. It converts one submatrix at a time to the fast form, and scans that for all
 * queries.
 */
function scanCompact(
  machine: Machine,
  { staged, submatrix }: ThreadSpace,
  slab: Slab,
  sets: readonly StridedWorkspaces[],
  prime: number,
  firstOutput: number,
): void {
  const { kernels } = machine
  const q = SCAN_PRIMES[prime]
  const table = nttTableAt(q, 'forward')
  const inputStride = slab.inputCount * INPUT_CHUNK_BYTES
  const outputCount = Math.min(SUBMATRIX.outputs, slab.outputCount - firstOutput)
  for (let firstInput = 0; firstInput < slab.inputCount; firstInput += SUBMATRIX.inputs) {
    const inputCount = Math.min(SUBMATRIX.inputs, slab.inputCount - firstInput)
    for (let output = 0; output < outputCount; output++) {
      const words = compactAt(slab, firstOutput + output, firstInput)
      kernels.expandPlaintexts(
        submatrix,
        output,
        outputCount,
        0,
        inputCount,
        words,
        staged,
        inputCount,
        table,
        q,
      )
    }
    for (let chunk = 0; chunk < CHUNKS; chunk += SUBMATRIX.chunks) {
      for (const { outputs, inputs, count, gap } of sets) {
        const sums = outputs + firstOutput * OUTPUT_STRIDE + prime * PAIR_BYTES + 64 * chunk
        const own = inputs[prime] + firstInput * INPUT_CHUNK_BYTES + chunk * inputStride
        const matrix = submatrix + 64 * chunk * outputCount * inputCount
        kernels.scan(
          sums,
          OUTPUT_STRIDE,
          outputCount,
          own,
          inputStride,
          inputCount,
          matrix,
          SUBMATRIX.chunks,
          firstInput,
          q,
          count,
          gap,
        )
      }
    }
  }
}

/** Returns the tasks that scan a slab. Together they fill the outputs of each workspace that `live` returns. */
export function scanTasks(machine: Machine, space: ThreadSpace, slab: Slab, live: () => Workspace[]): Task[] {
  const count = slab.isCompact ? Math.ceil(slab.outputCount / SUBMATRIX.outputs) : CHUNKS / CHUNKS_PER_TASK
  return times(SCAN_PRIMES.length * count, (task) => ({
    run(): void {
      const sets = groupByStride(live())
      const prime = Math.floor(task / count)
      const index = task % count
      if (sets.length === 0) return
      if (slab.isCompact) scanCompact(machine, space, slab, sets, prime, index * SUBMATRIX.outputs)
      else scanFast(machine, slab, sets, prime, index * CHUNKS_PER_TASK)
    },
  }))
}

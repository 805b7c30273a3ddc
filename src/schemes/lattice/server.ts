// The server half. Answer r of a group is Σ_J rot^(J·b)(Σ_c Σ_i rot^i(Q_c) ⊙ P_{r,J,c,i}), for b baby steps:
// turn the queries, scan, and fold the giant steps by Horner's rule.
import type { SchemeServer, Setup } from '../scheme.js'
import { CIPHER_BYTES, Ciphers, COMPONENT_BYTES, polyOf } from './ciphers.js'
import { geometryOf, type Layout } from './layout.js'
import { Machine } from './machine.js'
import { mapMemory, type MemoryMap, OUTPUT_STRIDE, type Scratch, type Slab } from './memory-map.js'
import { prepare, type PreparedLattice } from './prepare.js'
import { CIPHER_PRIMES } from './ring.js'
import { answerBytes, PolyReader, PolyWriter } from './wire.js'

/** One answer in progress. */
class Run {
  private ciphers: Ciphers

  constructor(
    private readonly layout: Layout,
    private readonly map: MemoryMap,
    private readonly scratch: Scratch,
    memory: WebAssembly.Memory,
  ) {
    this.ciphers = new Ciphers(new Machine(memory), scratch.ciphers)
  }

  /** Carries the keys and inputs over to the memory that holds the next slab. */
  moveTo(memory: WebAssembly.Memory): void {
    const { machine } = this.ciphers
    if (memory === machine.memory) return
    const { start, end, ciphers } = this.scratch
    this.ciphers = new Ciphers(new Machine(memory), ciphers)
    this.ciphers.machine.write(start, machine.bytes.subarray(start, end))
  }

  readKeys(reader: PolyReader): void {
    for (const key of this.scratch.keys) this.ciphers.readKey(key, reader)
  }

  readQueries(reader: PolyReader): void {
    const { ciphers, scratch } = this
    const { kernels } = ciphers.machine
    const { queryCount, babySteps, queryDropBits } = this.layout
    const inputCount = queryCount * babySteps
    for (let input = 0; input < inputCount; input++) {
      const cipher = scratch.turned[input % 2]
      if (input % babySteps === 0) ciphers.readQuery(cipher, reader, queryDropBits)
      else {
        kernels.clear(cipher, CIPHER_BYTES)
        ciphers.addRotated(cipher, scratch.turned[(input - 1) % 2], scratch.keys[0], this.map.orders[0])
      }
      for (const [prime, q] of CIPHER_PRIMES.entries()) {
        kernels.storeInput(
          scratch.inputs[prime],
          input,
          inputCount,
          polyOf(cipher, 0, prime),
          COMPONENT_BYTES,
          q,
        )
      }
    }
  }

  writeAnswers(writer: PolyWriter, slab: Slab): void {
    const { ciphers, scratch } = this
    const { laneWidth, queryCount, babySteps, answerDropBits } = this.layout
    const giantSteps = laneWidth / babySteps
    for (const [prime, q] of CIPHER_PRIMES.entries()) {
      ciphers.machine.kernels.scan(
        polyOf(scratch.outputs, 0, prime),
        OUTPUT_STRIDE,
        COMPONENT_BYTES,
        slab.answerCount * giantSteps,
        scratch.inputs[prime],
        queryCount * babySteps,
        slab.matrices[prime],
        q,
      )
    }
    const giantKey = scratch.keys.length - 1
    for (let answer = 0; answer < slab.answerCount; answer++) {
      const first = scratch.outputs + answer * giantSteps * OUTPUT_STRIDE
      for (let sum = first + (giantSteps - 1) * OUTPUT_STRIDE; sum > first; sum -= OUTPUT_STRIDE) {
        ciphers.addRotated(sum - OUTPUT_STRIDE, sum, scratch.keys[giantKey], this.map.orders[giantKey])
      }
      ciphers.writeAnswer(writer, first, answerDropBits)
    }
  }
}

function answer(
  { shape, parameters: layout }: Setup<Layout>,
  { map, memories }: PreparedLattice,
  query: Uint8Array,
  slot: number,
): Uint8Array {
  const reader = new PolyReader(query, 'INVALID_REQUEST')
  const writer = new PolyWriter(answerBytes(layout, geometryOf(shape, layout)))
  const run = new Run(layout, map, map.slots[slot], memories[0])
  run.readKeys(reader)
  for (const slabs of map.groups) {
    run.readQueries(reader)
    for (const slab of slabs) {
      run.moveTo(memories[slab.memory])
      run.writeAnswers(writer, slab)
    }
  }
  return writer.bytes
}

export const latticeServer: SchemeServer<Layout, PreparedLattice> = {
  prepare: (setup, read, { slotCount, onProgress }) =>
    prepare(setup, read, mapMemory(setup.shape, setup.parameters, slotCount), onProgress),
  answer,
}

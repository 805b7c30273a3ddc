// The server half. Answer r of a group is Σ_J rot^(J·b)(Σ_c Σ_i rot^i(Q_c) ⊙ P_{r,J,c,i}), for b baby steps: read or
// multiply out the selectors Q_c, turn them, scan, and fold the giant steps by Horner's rule.
import type { SchemeServer, Setup } from '../../scheme.js'
import { keyFormsOf } from '../shared/keys.js'
import { geometryOf, type Layout } from '../shared/layout.js'
import { pairsOf } from '../shared/pairs.js'
import { FACTOR_PRIMES, invertMod, Q0, Q1, SCAN_PRIMES, SPECIAL_PRIME } from '../shared/ring.js'
import { answerBytes, PolyWriter } from '../shared/wire.js'
import { KeySwitcher, overSpecial, type Rotation } from './key-switch.js'
import { Cipher, Machine, PAIR_BYTES, POLY_BYTES } from './machine.js'
import {
  mapMemory,
  maxWorkspacesOf,
  type MemoryMap,
  OUTPUT_STRIDE,
  type Slab,
  type Workspace,
} from './memory-map.js'
import { patch } from './patch.js'
import { allocate, filler, partCount, type PreparedLattice, spansOf } from './prepare.js'
import { multiply, storeMultiplier } from './products.js'
import { QueryReader } from './query-reader.js'

const Q1_INVERSE = invertMod(Q1, Q0)

/** Switches a ciphertext down to the first prime and packs it. The ciphertext is used up. */
export function writeAnswer(
  machine: Machine,
  writer: PolyWriter,
  cipher: Cipher,
  dropBits: readonly number[],
  settled: boolean,
): void {
  const { kernels } = machine
  for (const component of [0, 1]) {
    const [kept, removed, remainder] = [Q0, Q1, SPECIAL_PRIME].map((q) => cipher.poly(q, component))
    if (!settled) machine.inverse(remainder, SPECIAL_PRIME)
    for (const q of SCAN_PRIMES) {
      const poly = cipher.poly(q, component)
      machine.inverse(poly, q)
      if (!settled) kernels.scaleSigned(poly, poly, remainder, SPECIAL_PRIME, q - overSpecial(q), q)
    }
    kernels.recentre(removed, removed, Q1, Q0)
    kernels.subtractScale(kept, removed, Q1_INVERSE, Q0)
    writer.poly(machine.poly(kept), Q0, dropBits[component])
  }
}

/** One answer in progress. */
class Run {
  private switcher: KeySwitcher
  private readonly reader: QueryReader
  private readonly turn: Rotation
  private readonly giant: Rotation

  /** Reads the query's keys. */
  constructor(
    private readonly layout: Layout,
    { orders }: MemoryMap,
    private readonly scratch: Workspace,
    memory: WebAssembly.Memory,
    query: Uint8Array,
  ) {
    this.switcher = new KeySwitcher(Machine.of(memory), scratch.switching)
    this.reader = new QueryReader(query, layout, scratch.sampler)
    const forms = keyFormsOf(layout)
    for (const name of ['turn', 'giant', 'relinearise'] as const) {
      if (forms[name]) this.reader.readKey(this.switcher.machine, scratch.keys[name], forms[name])
    }
    this.turn = { key: scratch.keys.turn, order: orders.turn }
    this.giant = forms.giant ? { key: scratch.keys.giant, order: orders.giant } : this.turn
  }

  /** Carries the keys and inputs over to the memory that holds the next slab. */
  moveTo(memory: WebAssembly.Memory): void {
    const { machine } = this.switcher
    if (memory === machine.memory) return
    const { start, end, switching } = this.scratch
    this.switcher = new KeySwitcher(Machine.of(memory), switching)
    this.switcher.machine.write(start, machine.bytes.subarray(start, end))
  }

  /** Reads a group's part of the query, and stores every turn of every selector for the scan. */
  readInputs(): void {
    const { layout, scratch, switcher } = this
    const { queryCount, babySteps } = layout
    const [first, second] = scratch.working.map((address) => new Cipher(address))
    const fill = layout.factorCount
      ? this.readFactors()
      : (selector: Cipher): void => this.reader.readCipher(switcher.machine, selector)
    const inputCount = queryCount * babySteps
    for (let input = 0; input < inputCount; input++) {
      const [cipher, previous] = (input % babySteps) % 2 === 0 ? [first, second] : [second, first]
      if (input % babySteps === 0) fill(cipher, input / babySteps)
      else switcher.rotate(cipher, previous, this.turn, SCAN_PRIMES)
      for (const [prime, q] of SCAN_PRIMES.entries())
        switcher.machine.kernels.storeInput(
          scratch.inputs[prime],
          input,
          inputCount,
          cipher.poly(q, 0),
          POLY_BYTES,
          q,
        )
    }
  }

  /** Returns a function that makes the selectors, which must be asked for in order. */
  private readFactors(): (selector: Cipher, index: number) => void {
    const { scratch, switcher } = this
    const factors = scratch.factors.map(({ turned, multiplier }) => {
      const cipher = new Cipher(turned)
      this.reader.readCipher(switcher.machine, cipher)
      storeMultiplier(switcher.machine, multiplier, cipher)
      return { cipher, multiplier, turns: 0 }
    })
    const pairs = pairsOf(this.layout)
    let spare = new Cipher(scratch.working[2])
    return (selector, index) => {
      const { turns, left, right } = pairs[index]
      const factor = factors[left]
      for (; factor.turns < turns; factor.turns++) {
        switcher.rotate(spare, factor.cipher, this.turn, FACTOR_PRIMES)
        ;[spare, factor.cipher] = [factor.cipher, spare]
      }
      multiply(switcher, selector, factor.cipher, factors[right].multiplier, scratch.keys.relinearise)
    }
  }

  writeAnswers(writer: PolyWriter, slab: Slab): void {
    const { switcher, scratch } = this
    const { machine } = switcher
    const { laneWidth, queryCount, babySteps, answerDropBits } = this.layout
    const giantSteps = laneWidth / babySteps
    const outputOf = (answer: number, giant: number): Cipher =>
      new Cipher(scratch.outputs + (answer * giantSteps + giant) * OUTPUT_STRIDE, scratch.working[giant % 2])
    for (const [prime, q] of SCAN_PRIMES.entries()) {
      machine.kernels.scan(
        outputOf(0, 0).poly(q, 0),
        OUTPUT_STRIDE,
        slab.answerCount * giantSteps,
        scratch.inputs[prime],
        256 * queryCount * babySteps,
        queryCount * babySteps,
        slab.matrices[prime],
        256,
        0,
        q,
      )
    }
    // A first component is only permuted and added, so it waits until the end to be settled.
    for (let answer = 0; answer < slab.answerCount; answer++) {
      machine.kernels.clear(outputOf(answer, giantSteps - 1).special, PAIR_BYTES)
      for (let giant = giantSteps - 1; giant > 0; giant--) {
        const sum = outputOf(answer, giant)
        if (giant < giantSteps - 1) switcher.settle(sum, 1, SCAN_PRIMES)
        switcher.addRotated(outputOf(answer, giant - 1), sum, this.giant, SCAN_PRIMES)
      }
      writeAnswer(machine, writer, outputOf(answer, 0), answerDropBits, giantSteps === 1)
    }
  }
}

function answer(
  { shape, parameters: layout }: Setup<Layout>,
  { map, memories }: PreparedLattice,
  query: Uint8Array,
  workspace: number,
): Uint8Array {
  const writer = new PolyWriter(answerBytes(layout, geometryOf(shape, layout)))
  const run = new Run(layout, map, map.workspaces[workspace], memories[0], query)
  for (const slabs of map.groups) {
    run.readInputs()
    for (const slab of slabs) {
      run.moveTo(memories[slab.memory])
      run.writeAnswers(writer, slab)
    }
  }
  return writer.bytes
}

export const latticeServer: SchemeServer<Layout, PreparedLattice> = {
  allocate: (setup, workspaceCount) =>
    allocate(setup, mapMemory(setup.shape, setup.parameters, workspaceCount)),
  partCount,
  spansOf,
  filler,
  patch,
  answer,
  maxWorkspaces: ({ parameters }) => maxWorkspacesOf(parameters),
}

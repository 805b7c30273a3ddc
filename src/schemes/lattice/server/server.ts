// The server half. With b baby steps, answer r of a group is Σ_J rot^(J·b)(Σ_c Σ_i rot^i(Q_c) ⊙ P_{r,J,c,i}). The
// server reads the selectors Q_c, or multiplies them out from factors, and rotates each by every baby step. It then
// scans the plaintexts P, and sums the giant steps by Horner's rule.
import { type MemoryAddress, MAX_MEMORY_BYTES } from '../../../kernels/kernels.js'
import { times } from '../../../math/range.js'
import type { Question, SchemeServer, Task } from '../../scheme.js'
import { keyFormsOf } from '../shared/keys.js'
import { geometryOf, type Layout, sentCountOf } from '../shared/layout.js'
import { pairsOf } from '../shared/pairs.js'
import { FACTOR_PRIMES, invertMod, Q0, Q1, SCAN_PRIMES, SPECIAL_PRIME } from '../shared/ring.js'
import { cipherOffset, keyBytes, PolyWriter } from '../shared/wire.js'
import { KeySwitcher, overSpecial, type Rotation } from './key-switch.js'
import { Cipher, Machine, PAIR_BYTES, POLY_BYTES } from './machine.js'
import {
  mapMemory,
  type MemoryMap,
  OUTPUT_STRIDE,
  type PreparedLattice,
  type Slab,
  type ThreadSpace,
  type Workspace,
} from './memory-map.js'
import { patch } from './patch.js'
import { allocate, filler, partCount, spansOf } from './prepare.js'
import { multiply, storeMultiplier } from './products.js'
import { QueryReader } from './query-reader.js'
import { scanTasks } from './slab.js'

const COPY_BYTES_PER_TASK = 2 ** 22
const Q1_INVERSE = invertMod(Q1, Q0)

/** Switches a ciphertext down to the first prime and packs it. The ciphertext is overwritten. */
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

/** One thread's view of one query, in one memory. Each public method returns tasks that may run in parallel. */
class QueryInPass {
  private readonly layout: Layout
  private readonly own: Workspace
  private readonly switcher: KeySwitcher
  private readonly babyStep: Rotation
  private readonly giantStep: Rotation

  constructor(
    private readonly question: Question<Layout>,
    { orders, workspaces }: MemoryMap,
    private readonly space: ThreadSpace,
    private readonly machine: Machine,
  ) {
    this.layout = question.setup.parameters
    this.own = workspaces[question.workspace]
    this.switcher = new KeySwitcher(machine, space.switching)
    this.babyStep = { key: this.own.keys.babyStep, order: orders.babyStep }
    this.giantStep = keyFormsOf(this.layout).giantStep
      ? { key: this.own.keys.giantStep, order: orders.giantStep }
      : this.babyStep
  }

  readKeys(): Task[] {
    const forms = keyFormsOf(this.layout)
    let end = 0
    return (['babyStep', 'giantStep', 'relinearise'] as const).flatMap((name) => {
      const form = forms[name]
      const start = end
      if (!form) return []
      end += keyBytes(form)
      return this.tasks(1, () => this.readerAt(start).readKey(this.machine, this.own.keys[name], form))
    })
  }

  /** Copies the query's keys from another memory into this one, and with `hasInputs` the scan's inputs too. */
  copyFrom(from: Machine, hasInputs: boolean): Task[] {
    const start = this.own.keys.babyStep
    const end = hasInputs ? this.own.inputsEnd : this.own.inputs[0]
    return this.tasks(Math.ceil((end - start) / COPY_BYTES_PER_TASK), (i) => {
      const at = start + i * COPY_BYTES_PER_TASK
      this.machine.write(at, from.bytes.subarray(at, Math.min(end, at + COPY_BYTES_PER_TASK)))
    })
  }

  readFactors(group: number): Task[] {
    return this.tasks(this.layout.factorCount ?? 0, (i) => {
      const { rotated, multiplier } = this.own.factors[i]
      storeMultiplier(this.machine, multiplier, this.readCipher(group, i, rotated))
    })
  }

  /**
   * Makes the scan's inputs. A flat query has a task to read each selector. A product query has a task for each
   * factor, which multiplies out the selectors that have it as their left factor.
   */
  makeInputs(group: number): Task[] {
    const { layout, own, space, switcher } = this
    if (!layout.factorCount)
      return this.tasks(layout.queryCount, (i) =>
        this.storeBabySteps(this.readCipher(group, i, space.working[0]), i),
      )
    const pairs = pairsOf(layout)
    return this.tasks(layout.factorCount, (i) => {
      let factor = new Cipher(own.factors[i].rotated)
      let spare = new Cipher(space.working[2])
      let rotationsDone = 0
      for (let index = 0; index < pairs.length; index++) {
        const { rotations, left, right } = pairs[index]
        if (left !== i) continue
        for (; rotationsDone < rotations; rotationsDone++) {
          switcher.rotate(spare, factor, this.babyStep, FACTOR_PRIMES)
          const previous = factor
          factor = spare
          spare = previous
        }
        const selector = new Cipher(space.working[0])
        multiply(switcher, selector, factor, own.factors[right].multiplier, own.keys.relinearise)
        this.storeBabySteps(selector, index)
      }
    })
  }

  /** For each answer of a slab, sums the giant steps that the scan has left in the outputs, and writes the result. */
  writeAnswers(group: number, slab: Slab): Task[] {
    const { layout, machine, switcher } = this
    const { answer, setup } = this.question
    const { giantSteps, groupCount } = geometryOf(setup.shape, layout)
    const cipherBytes = answer.length / groupCount / layout.answerCount
    return this.tasks(slab.answerCount, (i) => {
      const outputOf = (giant: number): Cipher =>
        new Cipher(this.own.outputs + (i * giantSteps + giant) * OUTPUT_STRIDE, this.space.working[giant % 2])
      machine.kernels.clear(outputOf(giantSteps - 1).special, PAIR_BYTES)
      // A first component is only permuted and added, so it waits until the end to be settled.
      for (let giant = giantSteps - 1; giant > 0; giant--) {
        if (giant < giantSteps - 1) switcher.settle(outputOf(giant), 1, SCAN_PRIMES)
        switcher.addRotated(outputOf(giant - 1), outputOf(giant), this.giantStep, SCAN_PRIMES)
      }
      const writer = new PolyWriter(
        answer.subarray((group * layout.answerCount + slab.firstAnswer + i) * cipherBytes),
      )
      writeAnswer(machine, writer, outputOf(0), layout.answerDropBits, giantSteps === 1)
    })
  }

  private tasks(count: number, run: (index: number) => void): Task[] {
    return times(count, (index) => ({ of: this.question, run: () => run(index) }))
  }

  private readerAt(offset: number): QueryReader {
    return new QueryReader(this.question.query.subarray(offset), this.layout, this.space.sampler)
  }

  private readCipher(group: number, index: number, address: MemoryAddress): Cipher {
    const cipher = new Cipher(address)
    this.readerAt(cipherOffset(this.layout, group * sentCountOf(this.layout) + index)).readCipher(
      this.machine,
      cipher,
    )
    return cipher
  }

  /** Stores a selector as inputs of the scan, rotated by each of 0 to `babySteps` − 1 places. */
  private storeBabySteps(selector: Cipher, index: number): void {
    const { queryCount, babySteps } = this.layout
    let cipher = selector
    let spare = new Cipher(this.space.working[1])
    for (let baby = 0; baby < babySteps; baby++) {
      if (baby > 0) {
        this.switcher.rotate(spare, cipher, this.babyStep, SCAN_PRIMES)
        const previous = cipher
        cipher = spare
        spare = previous
      }
      for (const [prime, q] of SCAN_PRIMES.entries())
        this.machine.kernels.storeInput(
          this.own.inputs[prime],
          index * babySteps + baby,
          queryCount * babySteps,
          cipher.poly(q, 0),
          POLY_BYTES,
          q,
        )
    }
  }
}

function* pass(
  { map, memories }: PreparedLattice,
  questions: readonly Question<Layout>[],
  thread: number,
): Generator<Task[]> {
  const space = map.threads[thread]
  const live = (): Workspace[] =>
    questions.filter((one) => !one.isDropped()).map(({ workspace }) => map.workspaces[workspace])
  let machine = Machine.of(memories[0])
  const forEach = (tasksOf: (run: QueryInPass) => Task[]): Task[] =>
    questions.flatMap((one) => tasksOf(new QueryInPass(one, map, space, machine)))
  yield forEach((run) => run.readKeys())
  for (const [group, slabs] of map.groups.entries()) {
    for (const [i, slab] of slabs.entries()) {
      const from = machine
      machine = Machine.of(memories[slab.memory])
      if (machine !== from) yield forEach((run) => run.copyFrom(from, i > 0))
      if (i === 0) yield* [forEach((run) => run.readFactors(group)), forEach((run) => run.makeInputs(group))]
      yield scanTasks(machine, space, slab, live)
      yield forEach((run) => run.writeAnswers(group, slab))
    }
  }
}

export const latticeServer: SchemeServer<Layout, PreparedLattice> = {
  measure({ shape, parameters }, room) {
    const { memoryBytes } = mapMemory(shape, parameters, room)
    return memoryBytes.reduce((sum, bytes) => sum + (bytes > MAX_MEMORY_BYTES ? Infinity : bytes), 0)
  },
  allocate: (setup, room) => allocate(setup, mapMemory(setup.shape, setup.parameters, room)),
  partCount,
  spansOf,
  filler,
  patch,
  pass,
}

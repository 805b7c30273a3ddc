// The server of a two-server scheme: it keeps columns as they are, and XORs together those that a query selects.
import { viewOf, xorInto } from '../../base/bytes.js'
import { type MemoryAddress, Arena, createMemory, type Kernels, loadKernels } from '../../kernels/kernels.js'
import { times } from '../../math/range.js'
import { type Columns, patchColumns } from '../columns.js'
import type { Question, MemoryAllowance, SchemeServer, Setup, Span, Task } from '../scheme.js'
import { sizesOf } from './model.js'

const MAX_SLAB_COLUMNS = 2 ** 16
const MAX_SLAB_BYTES = 2 ** 23
const TASK_BYTES = 2 ** 20
const SLAB_BYTES_PER_MEMORY = 2 ** 31

export interface PreparedXor {
  /** Each thread's scratch space, which is at the same addresses in every memory. */
  threads: { sum: MemoryAddress; scratch: MemoryAddress }[]
  /** A spin lock for each workspace, held while a thread XORs a column into that workspace's answer. */
  locks: Int32Array
  memories: WebAssembly.Memory[]
  /** Two numbers for each slab: the index of its memory, and its address there. */
  places: Uint32Array
}

/**
 * A slab is a range of one bucket's columns that starts on a whole byte of the selector. Each slab is prepared as one
 * part.
 */
interface XorSlab {
  bucket: number
  firstColumn: number
  columnCount: number
}

interface KernelMemory {
  kernels: Kernels
  bytes: Uint8Array
}

/** Converts a scheme's query into a selector, which has one bit for each column. */
export interface SelectorSource {
  /** The scratch space that is needed for a slab of up to this many columns. */
  scratchBytes(columnCount: number): number
  /** Refuses a malformed query. */
  check?(setup: Setup<Columns>, query: Uint8Array): void
  /** Returns a function that writes a slab's selector bits into the scratch space, and returns their address. */
  open(
    setup: Setup<Columns>,
    query: Uint8Array,
  ): (slab: XorSlab, memory: KernelMemory, scratch: MemoryAddress) => MemoryAddress
}

interface Slabs {
  count: number
  columnsPerSlab: number
  slabsPerBucket: number
  at(slab: number): XorSlab
}

function slabsOf({ shape, parameters }: Setup<Columns>): Slabs {
  const { columnCount, storedBytes } = sizesOf(shape, parameters)
  const columnsPerSlab = Math.min(MAX_SLAB_COLUMNS, 8 * Math.ceil(MAX_SLAB_BYTES / storedBytes / 8))
  const slabsPerBucket = Math.ceil(columnCount / columnsPerSlab)
  return {
    columnsPerSlab,
    slabsPerBucket,
    count: shape.bucketCount * slabsPerBucket,
    at(slab) {
      const firstColumn = (slab % slabsPerBucket) * columnsPerSlab
      const bucket = Math.floor(slab / slabsPerBucket)
      return { bucket, firstColumn, columnCount: Math.min(columnsPerSlab, columnCount - firstColumn) }
    },
  }
}

export function allocate(
  source: SelectorSource,
  setup: Setup<Columns>,
  room: MemoryAllowance,
  slabBytesPerMemory = SLAB_BYTES_PER_MEMORY,
): PreparedXor {
  const { storedBytes } = sizesOf(setup.shape, setup.parameters)
  const slabs = slabsOf(setup)
  const front = new Arena()
  const threads = Array.from({ length: room.threads }, () => ({
    sum: front.take(storedBytes),
    scratch: front.take(source.scratchBytes(slabs.columnsPerSlab)),
  }))
  const arenas: Arena[] = []
  const places = new Uint32Array(2 * slabs.count)
  for (let slab = 0; slab < slabs.count; slab++) {
    if ((arenas.at(-1)?.end ?? Infinity) >= front.end + slabBytesPerMemory) arenas.push(new Arena(front.end))
    places[2 * slab] = arenas.length - 1
    places[2 * slab + 1] = arenas[arenas.length - 1].take(slabs.at(slab).columnCount * storedBytes)
  }
  const locks = new Int32Array(new SharedArrayBuffer(4 * room.workspaces))
  return { threads, locks, places, memories: arenas.map(({ end }) => createMemory(end)) }
}

function spansOf(setup: Setup<Columns>, slab: number): Span[] {
  const { bucket, firstColumn, columnCount } = slabsOf(setup).at(slab)
  const { symbolsPerColumn } = setup.parameters
  const columnBytes = sizesOf(setup.shape, setup.parameters).storedBytes
  return [
    {
      bucket,
      first: firstColumn * symbolsPerColumn,
      count: columnCount * symbolsPerColumn,
      symbolsPerColumn,
      columnBytes,
    },
  ]
}

/**
 * Lists the tasks of a pass. Each slab is scanned for all questions before the next one, so that it is still in the
 * cache.
 */
function pass(
  source: SelectorSource,
  { threads, locks, memories, places }: PreparedXor,
  questions: readonly Question<Columns>[],
  thread: number,
): Task[][] {
  const [{ setup }] = questions
  const { columnCount, columnBytes, storedBytes } = sizesOf(setup.shape, setup.parameters)
  const { sum, scratch } = threads[thread]
  const slabs = slabsOf(setup)
  const selects = questions.map(({ query }) => source.open(setup, query))
  const opened = memories.map((memory) => ({
    kernels: loadKernels(memory),
    bytes: new Uint8Array(memory.buffer),
  }))

  function open({ query, answer, workspace }: Question<Columns>): void {
    source.check?.(setup, query)
    if (slabs.slabsPerBucket > 1) {
      locks[workspace] = 0
      answer.fill(0)
    }
  }
  function addToAnswer(question: Question<Columns>, bucket: number, column: Uint8Array): void {
    const { answer, workspace } = question
    if (slabs.slabsPerBucket === 1) return answer.set(column, bucket * columnBytes)
    while (Atomics.exchange(locks, workspace, 1) === 1) if (question.isDropped()) return
    xorInto(viewOf(answer), bucket * columnBytes, viewOf(column), 0, columnBytes)
    Atomics.store(locks, workspace, 0)
  }
  function scan(first: number, end: number): void {
    const live = [...questions.keys()].filter((i) => !questions[i].isDropped())
    for (let slab = first; slab < end; slab++) {
      const part = slabs.at(slab)
      const memory = opened[places[2 * slab]]
      for (const i of live) {
        const selector = selects[i](part, memory, scratch)
        memory.kernels.clear(sum, storedBytes)
        memory.kernels.xorColumns(sum, places[2 * slab + 1], storedBytes, part.columnCount, selector)
        addToAnswer(questions[i], part.bucket, memory.bytes.subarray(sum, sum + columnBytes))
      }
    }
  }
  const step = Math.ceil(TASK_BYTES / storedBytes / Math.min(columnCount, slabs.columnsPerSlab))
  return [
    questions.map((of) => ({ of, run: () => open(of) })),
    times(Math.ceil(slabs.count / step), (i) => ({
      run: () => scan(i * step, Math.min(slabs.count, (i + 1) * step)),
    })),
  ]
}

export function scanningServer(source: SelectorSource): SchemeServer<Columns, PreparedXor> {
  return {
    measure(setup, { threads }) {
      const { columnCount, storedBytes } = sizesOf(setup.shape, setup.parameters)
      const scratchBytes = storedBytes + source.scratchBytes(slabsOf(setup).columnsPerSlab)
      return setup.shape.bucketCount * columnCount * storedBytes + threads * scratchBytes
    },
    allocate: (setup, room) => allocate(source, setup, room),
    partCount: (setup) => slabsOf(setup).count,
    spansOf,
    filler:
      (setup, { memories, places }, read) =>
      (slab) =>
        read(
          spansOf(setup, slab)[0],
          new DataView(memories[places[2 * slab]].buffer, places[2 * slab + 1]),
          0,
        ),
    patch(setup, { memories, places }, changes, thread) {
      if (thread > 0) return
      const { columnsPerSlab, slabsPerBucket } = slabsOf(setup)
      const { storedBytes } = sizesOf(setup.shape, setup.parameters)
      patchColumns(setup, changes, (bucket, column) => {
        const slab = bucket * slabsPerBucket + Math.floor(column / columnsPerSlab)
        return new DataView(
          memories[places[2 * slab]].buffer,
          places[2 * slab + 1] + (column % columnsPerSlab) * storedBytes,
        )
      })
    },
    pass: (...given) => pass(source, ...given),
  }
}

/** In the XOR scheme, a query already consists of the selector bits, so they are only copied. */
export const xorSelection: SelectorSource = {
  scratchBytes: (columnCount) => Math.ceil(columnCount / 8),

  open({ shape, parameters }, query) {
    const { selectorBytes } = sizesOf(shape, parameters)
    return ({ bucket, firstColumn, columnCount }, { bytes }, scratch) => {
      const start = bucket * selectorBytes + firstColumn / 8
      bytes.set(query.subarray(start, start + Math.ceil(columnCount / 8)), scratch)
      return scratch
    }
  },
}

export const xorServer = scanningServer(xorSelection)

// The server of a two-server scheme: it keeps columns as they are, and XORs together those that a query selects.
import { type Address, Arena, createMemory, type Kernels, loadKernels } from '../../kernels/kernels.js'
import { type Columns, patchColumns } from '../columns.js'
import type { SchemeServer, Setup, Span } from '../scheme.js'
import { sizesOf } from './model.js'

const MAX_SLAB_COLUMNS = 2 ** 16
const MAX_SLAB_BYTES = 2 ** 23
const SLAB_BYTES_PER_MEMORY = 2 ** 31

export interface PreparedXor {
  /** At the same addresses in every memory. */
  workspaces: { sum: Address; scratch: Address }[]
  memories: WebAssembly.Memory[]
  /** Each slab's memory and address. */
  places: Uint32Array
}

/** A part is a slab: a run of one bucket's columns, which starts on a whole byte of the selector. */
interface Slab {
  bucket: number
  firstColumn: number
  columnCount: number
}

interface Opened {
  kernels: Kernels
  bytes: Uint8Array
}

/** How a scheme's query becomes a bit for each column. */
export interface Selecting {
  /** The room that it needs for a slab of up to this many columns. */
  scratchBytes(columnCount: number): number
  /** Refuses a malformed query. The result puts a slab's bits somewhere in the scratch space, and says where. */
  open(setup: Setup<Columns>, query: Uint8Array): (slab: Slab, memory: Opened, scratch: Address) => Address
}

interface Slabs {
  count: number
  columnsPerSlab: number
  slabsPerBucket: number
  at(slab: number): Slab
}

function slabsOf({ shape, parameters }: Setup<Columns>): Slabs {
  const { columnCount, storedBytes } = sizesOf(shape, parameters)
  const columnsPerSlab = Math.min(MAX_SLAB_COLUMNS, 8 * Math.ceil(MAX_SLAB_BYTES / storedBytes / 8))
  const slabsPerBucket = Math.ceil(columnCount / columnsPerSlab)
  return {
    ...{ columnsPerSlab, slabsPerBucket, count: shape.bucketCount * slabsPerBucket },
    at(slab) {
      const firstColumn = (slab % slabsPerBucket) * columnsPerSlab
      const bucket = Math.floor(slab / slabsPerBucket)
      return { bucket, firstColumn, columnCount: Math.min(columnsPerSlab, columnCount - firstColumn) }
    },
  }
}

export function allocate(
  selecting: Selecting,
  setup: Setup<Columns>,
  workspaceCount: number,
  slabBytesPerMemory = SLAB_BYTES_PER_MEMORY,
): PreparedXor {
  const { storedBytes } = sizesOf(setup.shape, setup.parameters)
  const slabs = slabsOf(setup)
  const front = new Arena()
  const workspaces = Array.from({ length: workspaceCount }, () => ({
    sum: front.take(storedBytes),
    scratch: front.take(selecting.scratchBytes(slabs.columnsPerSlab)),
  }))
  const arenas: Arena[] = []
  const places = new Uint32Array(2 * slabs.count)
  for (let slab = 0; slab < slabs.count; slab++) {
    if ((arenas.at(-1)?.end ?? Infinity) >= front.end + slabBytesPerMemory) arenas.push(new Arena(front.end))
    places[2 * slab] = arenas.length - 1
    places[2 * slab + 1] = arenas[arenas.length - 1].take(slabs.at(slab).columnCount * storedBytes)
  }
  return { workspaces, places, memories: arenas.map(({ end }) => createMemory(end)) }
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

function answer(
  selecting: Selecting,
  setup: Setup<Columns>,
  { workspaces, memories, places }: PreparedXor,
  query: Uint8Array,
  workspace: number,
): Uint8Array {
  const select = selecting.open(setup, query)
  const { columnBytes, storedBytes } = sizesOf(setup.shape, setup.parameters)
  const { sum, scratch } = workspaces[workspace]
  const slabs = slabsOf(setup)
  const result = new Uint8Array(setup.shape.bucketCount * columnBytes)
  const opened = memories.map((memory) => ({
    kernels: loadKernels(memory),
    bytes: new Uint8Array(memory.buffer),
  }))
  for (let slab = 0; slab < slabs.count; slab++) {
    const [part, memory] = [slabs.at(slab), opened[places[2 * slab]]]
    const [{ bucket, columnCount }, { kernels, bytes }] = [part, memory]
    const column = result.subarray(bucket * columnBytes, (bucket + 1) * columnBytes)
    const selector = select(part, memory, scratch)
    bytes.set(column, sum)
    kernels.xorColumns(sum, places[2 * slab + 1], storedBytes, columnCount, selector)
    column.set(bytes.subarray(sum, sum + columnBytes))
  }
  return result
}

export function scanningServer(selecting: Selecting): SchemeServer<Columns, PreparedXor> {
  return {
    allocate: (setup, workspaceCount) => allocate(selecting, setup, workspaceCount),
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
    patch(setup, { memories, places }, changes, workspace) {
      if (workspace > 0) return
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
    answer: (...given) => answer(selecting, ...given),
  }
}

/** A query is the selector bits themselves. */
export const xorSelection: Selecting = {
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

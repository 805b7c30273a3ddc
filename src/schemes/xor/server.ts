import { type Address, Arena, createMemory, loadKernels } from '../../kernels/kernels.js'
import type { Columns } from '../columns.js'
import type { PrepareOptions, SchemeServer, Setup, SymbolReader } from '../scheme.js'
import { sizesOf } from './model.js'

const MAX_SLAB_COLUMNS = 2 ** 16
const MAX_SLAB_BYTES = 2 ** 26
const SLAB_BYTES_PER_MEMORY = 2 ** 31

/** A run of one bucket's columns. It starts on a whole byte of the selector. */
interface Slab {
  bucket: number
  firstColumn: number
  columnCount: number
  address: Address
}

export interface PreparedXor {
  /** At the same addresses in every memory. */
  slots: { sum: Address; selector: Address }[]
  parts: { memory: WebAssembly.Memory; slabs: Slab[] }[]
}

export function prepare(
  { shape, parameters }: Setup<Columns>,
  read: SymbolReader,
  { slotCount, onProgress }: PrepareOptions,
  slabBytesPerMemory = SLAB_BYTES_PER_MEMORY,
): PreparedXor {
  const { columnCount, storedBytes } = sizesOf(shape, parameters)
  const { symbolsPerColumn } = parameters
  const columnsPerSlab = Math.min(MAX_SLAB_COLUMNS, 8 * Math.ceil(MAX_SLAB_BYTES / storedBytes / 8))
  const front = new Arena()
  const slots = Array.from({ length: slotCount }, () => ({
    sum: front.take(storedBytes),
    selector: front.take(columnsPerSlab / 8),
  }))

  const planned: { arena: Arena; slabs: Slab[] }[] = []
  for (let bucket = 0; bucket < shape.bucketCount; bucket++) {
    for (let firstColumn = 0; firstColumn < columnCount; firstColumn += columnsPerSlab) {
      const count = Math.min(columnsPerSlab, columnCount - firstColumn)
      if ((planned.at(-1)?.arena.end ?? Infinity) >= front.end + slabBytesPerMemory)
        planned.push({ arena: new Arena(front.end), slabs: [] })
      const { arena, slabs } = planned[planned.length - 1]
      slabs.push({ bucket, firstColumn, columnCount: count, address: arena.take(count * storedBytes) })
    }
  }

  const parts = planned.map(({ arena, slabs }) => {
    const memory = createMemory(arena.end)
    for (const slab of slabs) {
      const view = new DataView(memory.buffer, slab.address, slab.columnCount * storedBytes)
      for (let i = 0; i < slab.columnCount; i++) {
        read(slab.bucket, (slab.firstColumn + i) * symbolsPerColumn, symbolsPerColumn, view, i * storedBytes)
      }
      onProgress?.({ step: 'preparing', done: slab.bucket + 1, total: shape.bucketCount })
    }
    return { memory, slabs }
  })
  return { slots, parts }
}

function answer(
  { shape, parameters }: Setup<Columns>,
  { slots, parts }: PreparedXor,
  query: Uint8Array,
  slot: number,
): Uint8Array {
  const { selectorBytes, columnBytes, storedBytes } = sizesOf(shape, parameters)
  const { sum, selector } = slots[slot]
  const result = new Uint8Array(shape.bucketCount * columnBytes)
  for (const { memory, slabs } of parts) {
    const kernels = loadKernels(memory)
    const bytes = new Uint8Array(memory.buffer)
    for (const { bucket, firstColumn, columnCount, address } of slabs) {
      const bits = bucket * selectorBytes + firstColumn / 8
      const column = result.subarray(bucket * columnBytes, (bucket + 1) * columnBytes)
      bytes.set(query.subarray(bits, bits + Math.ceil(columnCount / 8)), selector)
      bytes.set(column, sum)
      kernels.xorColumns(sum, address, storedBytes, columnCount, selector)
      column.set(bytes.subarray(sum, sum + columnBytes))
    }
  }
  return result
}

export const xorServer: SchemeServer<Columns, PreparedXor> = { prepare, answer }

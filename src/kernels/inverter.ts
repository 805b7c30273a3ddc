// Applies the inverse of a permutation to an array of values, several times faster than to one value at a time.
import type { Invert, Network } from '../math/permutation.js'
import { type MemoryAddress, Arena, createMemory, loadKernels } from './kernels.js'

/**
 * Enough for the tables of 48 Feistel networks of the largest size. Only the pages that are touched take physical
 * memory.
 */
const MEMORY_BYTES = 2 ** 26
const STREAM_ROUNDS = 20
const STREAM_WORK_BYTES = 512

type InvertNetwork = (network: Network, size: number, images: Uint32Array, count: number) => void

function networkInverter(runLength: number): InvertNetwork {
  const memory = createMemory(MEMORY_BYTES)
  const kernels = loadKernels(memory)
  const arena = new Arena()
  const run = new Uint32Array(memory.buffer, arena.take(4 * runLength), runLength)
  const work = arena.take(Math.max(4 * runLength, STREAM_WORK_BYTES))
  const key = new Uint8Array(memory.buffer, arena.take(32), 32)
  const tables = new Map<Network, MemoryAddress>()

  /**
   * Builds a network's table. The keystream that it is made from is twice as long, and overflows into memory that the
   * arena has not yet handed out.
   */
  function fill(network: Network): MemoryAddress {
    const entryCount = network.rounds * network.side
    const table = arena.take(2 * entryCount)
    key.set(network.key)
    kernels.clear(table, 4 * entryCount)
    kernels.xorStream(table, 4 * entryCount, key.byteOffset, 0, 0, STREAM_ROUNDS, work)
    kernels.feistelTable(table, entryCount, network.side)
    tables.set(network, table)
    return table
  }

  return (network, size, images, count) => {
    const table = tables.get(network) ?? fill(network)
    run.set(images)
    kernels.feistelBackward(run.byteOffset, count, table, network.side, network.rounds, size, work)
    images.set(run)
  }
}

/**
 * Creates an inverter for the permutations of one code. It takes arrays of `runLength` images, which must be a
 * multiple of 8.
 */
export function createInverter(runLength: number): Invert {
  let invertNetwork: InvertNetwork | undefined
  return (permutation, images, count) => {
    const { network, size } = permutation
    if (network) {
      invertNetwork ??= networkInverter(runLength)
      invertNetwork(network, size, images, count)
    } else {
      for (let i = 0; i < count; i++) if (images[i] < size) images[i] = permutation.backward(images[i])
    }
  }
}

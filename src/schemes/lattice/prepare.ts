// Turns buckets into the plaintexts that the scan reads: generalised diagonals, in NTT form, in scan order.
import { viewOf } from '../../bytes.js'
import { type Address, Arena } from '../../kernels/kernels.js'
import type { OnProgress } from '../../progress.js'
import type { Setup, SymbolReader } from '../scheme.js'
import { type Geometry, geometryOf, type Layout, slotOf } from './layout.js'
import { Machine, POLY_BYTES, TABLES_END } from './machine.js'
import { applyMask } from './mask.js'
import type { MemoryMap } from './memory-map.js'
import { rotationOrder, slotPositions } from './ntt-tables.js'
import { CIPHER_PRIMES, DEGREE, PLAIN_MODULUS } from './ring.js'

export interface PreparedLattice {
  map: MemoryMap
  memories: WebAssembly.Memory[]
}

/** Holds one tile at a time: the columns that one query ciphertext of one group selects among. */
class Stage {
  private readonly geometry: Geometry
  private readonly machine: Machine
  private readonly order: Address
  private readonly laneStarts: Address
  private readonly plain: Address
  private readonly words: Uint8Array

  constructor(
    private readonly setup: Setup<Layout>,
    private readonly read: SymbolReader,
  ) {
    const { laneWidth, lanesPerBucket, answerCount } = setup.parameters
    this.geometry = geometryOf(setup.shape, setup.parameters)
    const laneCount = DEGREE / laneWidth
    const bucketBytes = laneWidth * this.geometry.columnBytes
    // Lanes that no bucket uses are masked too, as if they served an empty one.
    const tileBytes = Math.ceil(laneCount / lanesPerBucket) * bucketBytes

    const arena = new Arena(TABLES_END)
    this.order = arena.take(2 * DEGREE)
    this.laneStarts = arena.take(4 * laneCount)
    this.plain = arena.take(POLY_BYTES)
    const words = arena.take(tileBytes)
    this.machine = Machine.create(arena.end)
    this.words = this.machine.bytes.subarray(words, words + tileBytes)

    const positions = slotPositions()
    const positionOf = (i: number): number =>
      positions[slotOf(laneWidth, Math.floor(i / laneWidth), i % laneWidth)]
    const startOf = (lane: number): number =>
      Math.floor(lane / lanesPerBucket) * bucketBytes + (lane % lanesPerBucket) * answerCount * laneWidth * 2
    this.machine.write(
      this.order,
      positions.map((_, i) => positionOf(i)),
    )
    this.machine.write(
      this.laneStarts,
      new Uint32Array(laneCount).map((_, lane) => startOf(lane)),
    )
  }

  load(group: number, tile: number): void {
    const { words, read } = this
    const { shape, parameters, seed } = this.setup
    const { bucketsPerGroup, columnBytes, symbolsPerColumn } = this.geometry
    const firstBucket = group * bucketsPerGroup
    const endBucket = Math.min(firstBucket + bucketsPerGroup, shape.bucketCount)
    const view = viewOf(words)
    this.machine.kernels.clear(words.byteOffset, words.length)
    for (let bucket = firstBucket, start = 0; bucket < endBucket; bucket++) {
      for (let place = 0; place < parameters.laneWidth; place++, start += columnBytes) {
        const first = (tile * parameters.laneWidth + place) * symbolsPerColumn
        read(bucket, first, symbolsPerColumn, view, start)
      }
    }
    applyMask(seed, group, tile, 0, words)
  }

  /**
   * The coefficients of the plaintext that multiplies the query turned `baby` places, in a sum that is then
   * turned `giant` giant steps. The view is valid until the next call.
   */
  diagonal(answer: number, giant: number, baby: number): Uint32Array {
    const { machine, plain } = this
    const { laneWidth, babySteps } = this.setup.parameters
    const rows = this.words.byteOffset + answer * laneWidth * 2
    const { columnBytes } = this.geometry
    machine.kernels.gatherDiagonal(
      plain,
      rows,
      this.laneStarts,
      this.order,
      laneWidth,
      columnBytes,
      giant * babySteps,
      baby,
    )
    machine.inverse(plain, PLAIN_MODULUS)
    return machine.poly(plain)
  }
}

export function prepare(
  setup: Setup<Layout>,
  read: SymbolReader,
  map: MemoryMap,
  onProgress?: OnProgress,
): PreparedLattice {
  const { queryCount, babySteps } = setup.parameters
  const { giantSteps, keySteps } = geometryOf(setup.shape, setup.parameters)
  const machines = map.memoryBytes.map((bytes) => Machine.create(bytes))
  for (const machine of machines)
    keySteps.forEach((step, key) => machine.write(map.orders[key], rotationOrder(step)))

  const stage = new Stage(setup, read)
  const [plain, lifted] = map.slots[0].turned
  for (const [group, slabs] of map.groups.entries()) {
    for (let tile = 0; tile < queryCount; tile++) {
      stage.load(group, tile)
      for (const { memory, firstAnswer, answerCount, matrices } of slabs) {
        const machine = machines[memory]
        const outputCount = answerCount * giantSteps
        for (let output = 0; output < outputCount; output++) {
          for (let baby = 0; baby < babySteps; baby++) {
            machine.write(
              plain,
              stage.diagonal(firstAnswer + Math.floor(output / giantSteps), output % giantSteps, baby),
            )
            const input = tile * babySteps + baby
            for (const [prime, q] of CIPHER_PRIMES.entries()) {
              machine.lift(lifted, plain, PLAIN_MODULUS, q)
              machine.kernels.storePlaintext(
                matrices[prime],
                output,
                outputCount,
                input,
                queryCount * babySteps,
                lifted,
                q,
              )
            }
          }
        }
      }
      onProgress?.({
        step: 'preparing',
        done: group * queryCount + tile + 1,
        total: map.groups.length * queryCount,
      })
    }
  }
  return { map, memories: machines.map((machine) => machine.memory) }
}

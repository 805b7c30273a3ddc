// Converts buckets into the plaintexts that the scan reads, which are the generalised diagonals of the buckets'
// matrices.
//
// A tile is the columns that one selector of one group selects among, and a part is a few neighbouring tiles.
import { viewOf } from '../../../base/bytes.js'
import { type MemoryAddress, Arena } from '../../../kernels/kernels.js'
import type { Setup, Span, SymbolReader } from '../../scheme.js'
import { geometryOf, type Layout, slotOf } from '../shared/layout.js'
import { MASK_ROUNDS } from '../shared/mask.js'
import { rotationOrder, slotPositions } from '../shared/ntt-tables.js'
import { DEGREE, PLAIN_MODULUS, ROW_SLOTS } from '../shared/ring.js'
import { Machine, POLY_BYTES, TABLES_END } from './machine.js'
import { type MemoryMap, type PreparedLattice, STAGED_PLAINTEXTS } from './memory-map.js'
import { plainOf, storePlains } from './slab.js'

const MAX_PART_BYTES = 2 ** 23
const MIN_PART_COUNT = 16
/** The extra cache line keeps the diagonals from competing for the same cache sets. */
const DIAGONAL_STRIDE = 2 * DEGREE + 64

export function allocate({ parameters }: Setup<Layout>, map: MemoryMap): PreparedLattice {
  const step = ROW_SLOTS / parameters.laneWidth
  const machines = map.memoryBytes.map((bytes) => Machine.create(bytes))
  for (const machine of machines) {
    machine.write(map.orders.babyStep, rotationOrder(step))
    machine.write(map.orders.giantStep, rotationOrder(step * parameters.babySteps))
  }
  return { map, memories: machines.map((machine) => machine.memory) }
}

interface Tiling {
  bucketBytes: number
  tileBytes: number
  tilesPerPart: number
  partsPerGroup: number
}

function tilingOf({ shape, parameters }: Setup<Layout>): Tiling {
  const { laneWidth, lanesPerBucket, queryCount, babySteps } = parameters
  const bucketBytes = laneWidth * geometryOf(shape, parameters).columnBytes
  // Lanes that no bucket uses are masked too, as if they served an empty one.
  const tileBytes = Math.ceil(DEGREE / laneWidth / lanesPerBucket) * bucketBytes
  const most = Math.min(
    STAGED_PLAINTEXTS / babySteps,
    MAX_PART_BYTES / tileBytes,
    queryCount / MIN_PART_COUNT,
  )
  const tilesPerPart = 2 ** Math.floor(Math.log2(Math.max(1, most)))
  return { bucketBytes, tileBytes, tilesPerPart, partsPerGroup: Math.ceil(queryCount / tilesPerPart) }
}

export function partCount(setup: Setup<Layout>): number {
  return geometryOf(setup.shape, setup.parameters).groupCount * tilingOf(setup).partsPerGroup
}

function tilesOf(setup: Setup<Layout>, part: number): { group: number; tiles: number[] } {
  const { tilesPerPart, partsPerGroup } = tilingOf(setup)
  const first = (part % partsPerGroup) * tilesPerPart
  const length = Math.min(tilesPerPart, setup.parameters.queryCount - first)
  return { group: Math.floor(part / partsPerGroup), tiles: Array.from({ length }, (_, i) => first + i) }
}

function tileSpans({ shape, parameters }: Setup<Layout>, group: number, tile: number): Span[] {
  const { bucketsPerGroup, columnBytes, symbolsPerColumn } = geometryOf(shape, parameters)
  const count = parameters.laneWidth * symbolsPerColumn
  const firstBucket = group * bucketsPerGroup
  const length = Math.min(bucketsPerGroup, shape.bucketCount - firstBucket)
  return Array.from({ length }, (_, i) => ({
    bucket: firstBucket + i,
    first: tile * count,
    count,
    symbolsPerColumn,
    columnBytes,
  }))
}

export function spansOf(setup: Setup<Layout>, part: number): Span[] {
  const { group, tiles } = tilesOf(setup, part)
  return tiles.flatMap((tile) => tileSpans(setup, group, tile))
}

/** One thread's own memory, which holds the tiles of one part. */
class TileBuffer {
  private readonly tiling: Tiling
  private readonly machine: Machine
  private readonly order: MemoryAddress
  private readonly laneStarts: MemoryAddress
  private readonly plain: MemoryAddress
  private readonly key: MemoryAddress
  private readonly tiles: MemoryAddress[]
  private readonly diagonals: MemoryAddress[]

  constructor(
    private readonly setup: Setup<Layout>,
    private readonly read: SymbolReader,
  ) {
    const { laneWidth, lanesPerBucket, answerCount } = setup.parameters
    this.tiling = tilingOf(setup)
    const { bucketBytes, tileBytes, tilesPerPart } = this.tiling
    const laneCount = DEGREE / laneWidth
    const arena = new Arena(TABLES_END)
    this.order = arena.take(2 * DEGREE)
    this.laneStarts = arena.take(4 * laneCount)
    this.plain = arena.take(POLY_BYTES)
    this.key = arena.take(setup.seed.length)
    // The kernel that applies the mask rounds its length up to a multiple of 256 bytes, so each tile needs padding.
    this.tiles = Array.from({ length: tilesPerPart }, () => arena.take(tileBytes + 256))
    this.diagonals = this.tiles.map(() => arena.take(laneWidth * DIAGONAL_STRIDE))
    this.machine = Machine.create(arena.end)

    const positions = slotPositions()
    const positionOf = (i: number): number =>
      positions[slotOf(laneWidth, Math.floor(i / laneWidth), i % laneWidth)]
    const startOf = (lane: number): number =>
      Math.floor(lane / lanesPerBucket) * bucketBytes + (lane % lanesPerBucket) * answerCount * laneWidth * 2
    this.machine.write(this.key, setup.seed)
    this.machine.write(
      this.order,
      positions.map((_, i) => positionOf(i)),
    )
    this.machine.write(
      this.laneStarts,
      new Uint32Array(laneCount).map((_, lane) => startOf(lane)),
    )
  }

  load(place: number, group: number, tile: number): void {
    const { kernels, bytes } = this.machine
    const { bucketBytes, tileBytes } = this.tiling
    const words = this.tiles[place]
    const view = viewOf(bytes.subarray(words, words + tileBytes))
    kernels.clear(words, tileBytes)
    tileSpans(this.setup, group, tile).forEach((span, i) => this.read(span, view, i * bucketBytes))
    kernels.xorStream(words, tileBytes, this.key, group, tile, MASK_ROUNDS, this.plain)
  }

  /** Sorts one answer's words of a loaded tile into its diagonals. */
  select(place: number, answer: number): void {
    const { laneWidth, babySteps } = this.setup.parameters
    const rows = this.tiles[place] + answer * laneWidth * 2
    const columnBytes = this.tiling.bucketBytes / laneWidth
    this.machine.kernels.gatherDiagonals(
      this.diagonals[place],
      DIAGONAL_STRIDE,
      rows,
      this.laneStarts,
      this.order,
      laneWidth,
      columnBytes,
      babySteps,
    )
  }

  /**
   * Returns the coefficients of one plaintext: the one that multiplies a selector rotated by `baby` places, in the
   * sum that is then rotated by `giant` giant steps. The view is valid until the next call.
   */
  diagonal(place: number, giant: number, baby: number): Uint32Array {
    const { machine, plain } = this
    const index = giant * this.setup.parameters.babySteps + baby
    machine.kernels.widen(plain, this.diagonals[place] + index * DIAGONAL_STRIDE)
    machine.inverse(plain, PLAIN_MODULUS)
    return machine.poly(plain)
  }
}

export function filler(
  setup: Setup<Layout>,
  { map, memories }: PreparedLattice,
  read: SymbolReader,
  thread: number,
): (part: number) => void {
  const { babySteps } = setup.parameters
  const { giantSteps } = geometryOf(setup.shape, setup.parameters)
  const buffer = new TileBuffer(setup, read)
  const space = map.threads[thread]
  return (part) => {
    const { group, tiles } = tilesOf(setup, part)
    tiles.forEach((tile, place) => buffer.load(place, group, tile))
    const inputs = tiles.length * babySteps
    for (const slab of map.groups[group]) {
      const machine = Machine.of(memories[slab.memory])
      for (let output = 0; output < slab.outputCount; output++) {
        if (output % giantSteps === 0)
          tiles.forEach((_, place) => buffer.select(place, slab.firstAnswer + output / giantSteps))
        for (let first = 0; first < inputs; first += STAGED_PLAINTEXTS) {
          const count = Math.min(STAGED_PLAINTEXTS, inputs - first)
          for (let i = 0; i < count; i++) {
            const place = Math.floor((first + i) / babySteps)
            const baby = (first + i) % babySteps
            machine.write(plainOf(space, i), buffer.diagonal(place, output % giantSteps, baby))
          }
          storePlains(machine, space, slab, output, tiles[0] * babySteps + first, count)
        }
      }
    }
  }
}

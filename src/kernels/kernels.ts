// Loads the WebAssembly kernels over a shared memory. Their contracts are documented in `assembly/`.
import { fromBase64 } from '../base/bytes.js'
import { PirError } from '../base/errors.js'
import { KERNELS_BASE64 } from './binary.generated.js'

/** A byte offset in a kernel memory. */
export type Address = number

export interface Kernels {
  forwardNtt(poly: Address, table: Address, modulus: number): void
  inverseNtt(poly: Address, table: Address, modulus: number): void
  clear(target: Address, bytes: number): void
  add(target: Address, source: Address, modulus: number): void
  shoupQuotients(factor: Address, modulus: number): void
  multiplyAddPair(targets: Address, source: Address, factors: Address, modulus: number): void
  addTensor(targets: Address, third: Address, sources: Address, factors: Address, modulus: number): void
  scaleSigned(
    target: Address,
    addend: Address,
    source: Address,
    from: number,
    scale: number,
    to: number,
  ): void
  subtractScale(target: Address, source: Address, scale: number, modulus: number): void
  scaleAdd(target: Address, source: Address, scale: number, modulus: number): void
  recentre(target: Address, source: Address, from: number, to: number): void
  permute(target: Address, source: Address, order: Address): void
  reduceSamples(target: Address, samples: Address, limit: bigint, modulus: number): number
  blake2xb(target: Address, seed: Address, first: number, count: number, work: Address): void
  xorStream(
    target: Address,
    bytes: number,
    key: Address,
    a: number,
    b: number,
    rounds: number,
    work: Address,
  ): void
  storePlaintexts(
    matrix: Address,
    output: number,
    outputCount: number,
    input: number,
    inputCount: number,
    polys: Address,
    gap: number,
    count: number,
    modulus: number,
  ): void
  loadPlaintext(
    poly: Address,
    matrix: Address,
    output: number,
    outputCount: number,
    input: number,
    inputCount: number,
    modulus: number,
  ): void
  storeInput(inputs: Address, index: number, count: number, poly: Address, gap: number, modulus: number): void
  scan(
    outputs: Address,
    stride: number,
    gap: number,
    outputCount: number,
    inputs: Address,
    inputCount: number,
    matrix: Address,
    modulus: number,
  ): void
  xorColumns(sum: Address, columns: Address, columnBytes: number, count: number, selector: Address): void
  feistelBackward(
    values: Address,
    count: number,
    table: Address,
    side: number,
    rounds: number,
    size: number,
    work: Address,
  ): void
  feistelTable(words: Address, count: number, side: number): void
  readAll(start: Address, bytes: number): number
  gatherDiagonals(
    diagonals: Address,
    stride: number,
    words: Address,
    laneStarts: Address,
    order: Address,
    width: number,
    columnBytes: number,
    babySteps: number,
  ): void
  widen(poly: Address, words: Address): void
}

const PAGE_BYTES = 65536

/** Just under 4 GiB, so that the address one past any buffer still fits in 32 bits. */
export const MAX_MEMORY_BYTES = 2 ** 32 - PAGE_BYTES

let compiled: WebAssembly.Module | undefined

export function loadKernels(memory: WebAssembly.Memory): Kernels {
  compiled ??= new WebAssembly.Module(fromBase64(KERNELS_BASE64))
  return new WebAssembly.Instance(compiled, { env: { memory } }).exports as unknown as Kernels
}

/** A memory that threads can share. Pages take up no physical memory until they are touched. */
export function createMemory(bytes: number): WebAssembly.Memory {
  const pages = Math.max(1, Math.ceil(bytes / PAGE_BYTES))
  try {
    if (bytes > MAX_MEMORY_BYTES) throw new RangeError('one memory holds 4 GiB at most')
    return new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true })
  } catch (cause) {
    throw new PirError('LIMIT_EXCEEDED', `could not allocate ${bytes} bytes of WebAssembly memory`, { cause })
  }
}

/** Hands out consecutive addresses, each on a cache line of its own. */
export class Arena {
  constructor(public end: Address = 0) {}

  take(bytes: number): Address {
    const address = this.end
    this.end += Math.ceil(bytes / 64) * 64
    return address
  }
}

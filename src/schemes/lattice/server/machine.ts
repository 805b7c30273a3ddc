// One kernel memory, seen as polynomials and ciphertexts. Its first bytes hold the NTT tables of every modulus.
import { type MemoryAddress, createMemory, type Kernels, loadKernels } from '../../../kernels/kernels.js'
import { NTT_TABLE_WORDS, nttTable } from '../shared/ntt-tables.js'
import { ALL_PRIMES, DEGREE, PLAIN_MODULUS, type Primes, SPECIAL_PRIME } from '../shared/ring.js'

export const POLY_BYTES = 4 * DEGREE
export const PAIR_BYTES = 2 * POLY_BYTES

/** The address to pass to `scaleSigned` when there is no addend. */
export const NOTHING: MemoryAddress = 0

const MODULI: readonly number[] = [...ALL_PRIMES, PLAIN_MODULUS]
const TABLE_BYTES = 64 * Math.ceil(NTT_TABLE_WORDS / 16)

/** The first address that is free for other use. */
export const TABLES_END: MemoryAddress = 2 * MODULI.length * TABLE_BYTES

export function nttTableAt(modulus: number, direction: 'forward' | 'inverse'): MemoryAddress {
  return (2 * MODULI.indexOf(modulus) + Number(direction === 'inverse')) * TABLE_BYTES
}

let tables: Uint32Array[] | undefined
const machines = new WeakMap<WebAssembly.Memory, Machine>()

export class Machine {
  readonly bytes: Uint8Array

  private constructor(readonly memory: WebAssembly.Memory) {
    this.bytes = new Uint8Array(memory.buffer)
  }

  /** Returns this thread's `Machine` for a memory. `create` must have made that memory, on this thread or another. */
  static of(memory: WebAssembly.Memory): Machine {
    const machine = machines.get(memory) ?? new Machine(memory)
    machines.set(memory, machine)
    return machine
  }

  static create(bytes: number): Machine {
    const machine = Machine.of(createMemory(bytes))
    tables ??= MODULI.flatMap((q) => [nttTable(q, 'forward'), nttTable(q, 'inverse')])
    tables.forEach((table, index) => machine.write(index * TABLE_BYTES, table))
    return machine
  }

  get kernels(): Kernels {
    return loadKernels(this.memory)
  }

  poly(address: MemoryAddress): Uint32Array {
    return new Uint32Array(this.memory.buffer, address, DEGREE)
  }

  write(address: MemoryAddress, values: ArrayBufferView): void {
    this.bytes.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), address)
  }

  forward(poly: MemoryAddress, modulus: number): void {
    this.kernels.forwardNtt(poly, nttTableAt(modulus, 'forward'), modulus)
  }

  inverse(poly: MemoryAddress, modulus: number): void {
    this.kernels.inverseNtt(poly, nttTableAt(modulus, 'inverse'), modulus)
  }

  /**
   * Reads the coefficients at `source` as signed residues modulo `from`, and writes their NTT modulo `to` to
   * `target`.
   */
  lift(target: MemoryAddress, source: MemoryAddress, from: number, to: number): void {
    if (from < 4 * to) this.kernels.recentre(target, source, from, to)
    else this.kernels.scaleSigned(target, NOTHING, source, from, 1, to)
    this.forward(target, to)
  }
}

export function cipherBytes(primes: Primes): number {
  return primes.length * PAIR_BYTES
}

/**
 * A ciphertext in a kernel memory. For each prime it has two adjacent components, in NTT form.
 *
 * A key switch ends with a rounded division by the special prime, and the rounding can be postponed. Until then the
 * ciphertext is "unsettled": its residues modulo the other primes hold the exact modular quotient, and its residues
 * modulo the special prime hold the remainder that is still to be rounded away. In a "settled" ciphertext, the
 * residues modulo the special prime are zero.
 */
export class Cipher {
  /**
   * `special` is the address of the residues modulo the special prime. The scan's outputs have no space for those, so
   * they pass a scratch buffer.
   */
  constructor(
    readonly start: MemoryAddress,
    readonly special: MemoryAddress = start + ALL_PRIMES.indexOf(SPECIAL_PRIME) * PAIR_BYTES,
  ) {}

  poly(prime: number, component: number): MemoryAddress {
    const pair = prime === SPECIAL_PRIME ? this.special : this.start + ALL_PRIMES.indexOf(prime) * PAIR_BYTES
    return pair + component * POLY_BYTES
  }
}

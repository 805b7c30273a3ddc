// One kernel memory, seen as polynomials and ciphertexts. Its first bytes hold the NTT tables of every modulus.
import { type MemoryAddress, createMemory, type Kernels, loadKernels } from '../../../kernels/kernels.js'
import { NTT_TABLE_WORDS, nttTable } from '../shared/ntt-tables.js'
import { ALL_PRIMES, DEGREE, PLAIN_MODULUS, type Primes, SPECIAL_PRIME } from '../shared/ring.js'

export const POLY_BYTES = 4 * DEGREE
export const PAIR_BYTES = 2 * POLY_BYTES

/** In place of an addend. */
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

  /** For a memory that `create` made, on any thread. */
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

  /** The NTT modulo `to` of the signed polynomial whose coefficients modulo `from` are at `source`. */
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
 * For each prime, two components side by side, in NTT form.
 *
 * A key switch ends in a division by the special prime, which it may put off. Its residues modulo the other primes
 * then hold the exact quotient, and those modulo the special prime say what is still to be rounded away. They are
 * zero in a ciphertext that is settled.
 */
export class Cipher {
  /** The scan's outputs have no room for the special prime, and borrow it. */
  constructor(
    readonly start: MemoryAddress,
    readonly special: MemoryAddress = start + ALL_PRIMES.indexOf(SPECIAL_PRIME) * PAIR_BYTES,
  ) {}

  poly(prime: number, component: number): MemoryAddress {
    const pair = prime === SPECIAL_PRIME ? this.special : this.start + ALL_PRIMES.indexOf(prime) * PAIR_BYTES
    return pair + component * POLY_BYTES
  }
}

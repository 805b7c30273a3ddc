// One kernel memory, seen as polynomials. Its first bytes hold the NTT tables of every modulus.
import { type Address, createMemory, type Kernels, loadKernels } from '../../kernels/kernels.js'
import { NTT_TABLE_WORDS, nttTable } from './ntt-tables.js'
import { DEGREE, KEY_PRIMES, PLAIN_MODULUS } from './ring.js'

export const POLY_BYTES = 4 * DEGREE

const MODULI: readonly number[] = [...KEY_PRIMES, PLAIN_MODULUS]
const TABLE_BYTES = 4 * NTT_TABLE_WORDS

/** The first address that is free for other use. */
export const TABLES_END: Address = 2 * MODULI.length * TABLE_BYTES

let tables: Uint32Array[] | undefined

export class Machine {
  readonly kernels: Kernels
  readonly bytes: Uint8Array

  constructor(readonly memory: WebAssembly.Memory) {
    this.kernels = loadKernels(memory)
    this.bytes = new Uint8Array(memory.buffer)
  }

  static create(bytes: number): Machine {
    const machine = new Machine(createMemory(bytes))
    tables ??= MODULI.flatMap((q) => [nttTable(q, 'forward'), nttTable(q, 'inverse')])
    tables.forEach((table, index) => machine.write(index * TABLE_BYTES, table))
    return machine
  }

  poly(address: Address): Uint32Array {
    return new Uint32Array(this.memory.buffer, address, DEGREE)
  }

  write(address: Address, values: ArrayBufferView): void {
    this.bytes.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), address)
  }

  forward(poly: Address, modulus: number): void {
    this.kernels.forwardNtt(poly, 2 * MODULI.indexOf(modulus) * TABLE_BYTES, modulus)
  }

  inverse(poly: Address, modulus: number): void {
    this.kernels.inverseNtt(poly, (2 * MODULI.indexOf(modulus) + 1) * TABLE_BYTES, modulus)
  }

  /** The NTT modulo `to` of the signed polynomial whose coefficients modulo `from` are at `source`. */
  lift(target: Address, source: Address, from: number, to: number): void {
    this.kernels.recentre(target, source, from, to)
    this.forward(target, to)
  }
}

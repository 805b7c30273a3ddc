// Parses a query on the server, and expands its keys and ciphertexts into a kernel memory.
import type { MemoryAddress } from '../../../kernels/kernels.js'
import type { KeyForm } from '../shared/keys.js'
import { type Layout, queryPrimesOf } from '../shared/layout.js'
import { keyPrimesOf, type Primes, Q0, Q1 } from '../shared/ring.js'
import { PolyReader } from '../shared/wire.js'
import { keyPolyOf, overSpecial } from './key-switch.js'
import { type Cipher, type Machine, NOTHING, PAIR_BYTES, POLY_BYTES } from './machine.js'
import { expandSeed, type SamplerSpace } from './sampler.js'

export class QueryReader {
  private readonly reader: PolyReader

  constructor(
    query: Uint8Array,
    private readonly layout: Layout,
    private readonly sampler: SamplerSpace,
  ) {
    this.reader = new PolyReader(query, 'INVALID_REQUEST')
  }

  readKey(machine: Machine, key: MemoryAddress, form: KeyForm): void {
    const { kernels } = machine
    const primes = keyPrimesOf(form.primes)
    const drawn = keyPrimesOf(queryPrimesOf(this.layout))
    for (const [index, digit] of form.digits.entries()) {
      const polyOf = (q: number, component: number): MemoryAddress => keyPolyOf(key, index, q, component)
      // Each seed is expanded into the space for the Shoup quotients, which are not computed until the end.
      const expanded = (q: number): MemoryAddress => polyOf(q, 1) + POLY_BYTES
      for (const summand of digit.primes.keys()) {
        expandSeed(machine, this.sampler, this.reader.seed(), drawn, expanded)
        for (const q of primes)
          kernels.scaleSigned(
            polyOf(q, 1),
            summand ? polyOf(q, 1) : NOTHING,
            expanded(q),
            q,
            overSpecial(q),
            q,
          )
      }
      this.readResidues(machine, primes, digit.dropBits, (q) => polyOf(q, 0))
      for (const q of primes) {
        if (digit.dropBits > 0) machine.forward(polyOf(q, 0), q)
        kernels.scaleSigned(polyOf(q, 0), NOTHING, polyOf(q, 0), q, overSpecial(q), q)
        for (const component of [0, 1]) kernels.shoupQuotients(polyOf(q, component), q)
      }
    }
  }

  /** Reads the next selector of a flat query, or the next factor of a product query. */
  readCipher(machine: Machine, cipher: Cipher): void {
    const { layout } = this
    const primes = queryPrimesOf(layout)
    expandSeed(machine, this.sampler, this.reader.seed(), primes, (q) => cipher.poly(q, 1))
    this.readResidues(machine, primes, layout.queryDropBits, (q) => cipher.poly(q, 0))
    // A flat query has ⌊x/q₀⌋ in place of the second residue.
    if (!layout.factorCount) machine.kernels.scaleAdd(cipher.poly(Q1, 0), cipher.poly(Q0, 0), Q0, Q1)
    for (const q of primes) for (const component of [0, 1]) machine.forward(cipher.poly(q, component), q)
    machine.kernels.clear(cipher.special, PAIR_BYTES)
  }

  private readResidues(
    machine: Machine,
    primes: Primes,
    dropBits: number,
    polyOf: (q: number) => MemoryAddress,
  ): void {
    for (const q of primes) this.reader.poly(machine.poly(polyOf(q)), q, q === Q0 ? dropBits : 0)
  }
}

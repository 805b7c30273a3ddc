// Serialises a query on the client. This code handles only what SEAL has already encrypted, which is public.
import type { KeyForm } from '../shared/keys.js'
import { type Geometry, type Layout, queryPrimesOf } from '../shared/layout.js'
import { rootPowers } from '../shared/ntt-tables.js'
import { DEGREE, invertMod, keyPrimesOf, multiplyMod, type Primes, Q0, Q1 } from '../shared/ring.js'
import { PolyWriter, queryBytes, roundOff } from '../shared/wire.js'
import type { SeededCipher } from './seal-format.js'

const Q0_INVERSE = invertMod(Q0, Q1)
const inverseRoots = new Map<number, Uint32Array>()

/** Takes x from [−q, q) to [0, q). */
function wrap(x: number, q: number): number {
  return x + ((x >> 31) & q)
}

/**
 * Computes the inverse NTT in place. It is written here because SEAL will not transform a key, and a client has no
 * kernels.
 */
export function inverseNtt(poly: Uint32Array, q: number): void {
  const roots = inverseRoots.get(q) ?? rootPowers(q, 'inverse')
  inverseRoots.set(q, roots)
  for (let gap = 1; gap < DEGREE; gap *= 2) {
    for (let start = 0, group = DEGREE / (2 * gap); start < DEGREE; start += 2 * gap, group++) {
      for (let i = start; i < start + gap; i++) {
        const a = poly[i]
        const b = poly[i + gap]
        poly[i] = wrap(a + b - q, q)
        poly[i + gap] = multiplyMod(wrap(a - b, q), roots[group], q)
      }
    }
  }
  const scale = invertMod(DEGREE, q)
  for (let i = 0; i < DEGREE; i++) poly[i] = multiplyMod(poly[i], scale, q)
}

export class QueryWriter {
  private readonly writer: PolyWriter

  constructor(
    private readonly layout: Layout,
    geometry: Geometry,
  ) {
    this.writer = new PolyWriter(queryBytes(layout, geometry))
  }

  get bytes(): Uint8Array {
    return this.writer.bytes
  }

  /** Writes a key in the given form. `digits` must be all the digits that SEAL made, and they are overwritten. */
  writeKey(form: KeyForm, digits: readonly SeededCipher[]): void {
    const drawn = keyPrimesOf(queryPrimesOf(this.layout))
    const primes = keyPrimesOf(form.primes)
    for (const { primes: own, dropBits } of form.digits) {
      const summands = own.map((q) => digits[drawn.indexOf(q)])
      for (const { seed } of summands) this.writer.seed(seed)
      const residues = primes.map((q) => {
        const [sum, ...others] = summands.map(({ first }) => first[drawn.indexOf(q)])
        for (const other of others) for (let i = 0; i < DEGREE; i++) sum[i] = wrap(sum[i] + other[i] - q, q)
        if (dropBits > 0) inverseNtt(sum, q)
        return sum
      })
      this.writeResidues(residues, primes, dropBits)
    }
  }

  /** Writes a selector or a factor. The ciphertext's polynomials are overwritten. */
  writeCipher({ seed, first }: SeededCipher): void {
    const { layout, writer } = this
    writer.seed(seed)
    if (layout.factorCount) return this.writeResidues(first, queryPrimesOf(layout), layout.queryDropBits)
    // A flat query writes a coefficient as low + q₀·high, and rounds the low part.
    const [low, high] = first
    for (let i = 0; i < DEGREE; i++) high[i] = multiplyMod(wrap(high[i] - low[i], Q1), Q0_INVERSE, Q1)
    writer.poly(low, Q0, layout.queryDropBits)
    writer.poly(high, Q1)
  }

  /**
   * Writes a polynomial, after moving each coefficient to the nearest value whose residue modulo q₀ is a multiple of
   * 2^dropBits.
   */
  private writeResidues([low, ...others]: Uint32Array[], [, ...primes]: Primes, dropBits: number): void {
    const shifts = new Int32Array(DEGREE)
    for (let i = 0; i < DEGREE; i++) {
      const rounded = Math.min(roundOff(low[i], dropBits), Q0)
      shifts[i] = rounded - low[i]
      low[i] = rounded % Q0
    }
    this.writer.poly(low, Q0, dropBits)
    for (const [index, q] of primes.entries()) {
      const poly = others[index]
      if (dropBits > 0) for (let i = 0; i < DEGREE; i++) poly[i] = wrap((poly[i] + shifts[i]) % q, q)
      this.writer.poly(poly, q)
    }
  }
}

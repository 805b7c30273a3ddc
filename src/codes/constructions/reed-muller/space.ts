// The points of GF(q)^l, and the values on them of a polynomial of degree at most d. A point is the integer whose
// base-q digits are its coordinates; q is a power of two, so points add by XOR, and so do field elements.
//
// The records are the values on the lower set S of points whose coordinates, as integers, sum to at most d. For β
// in S let N_β(x) = Π_j Π_{i<β_j} (x_j − i). These have degree at most d, and N_β(α) = 0 unless β ≤ α in every
// coordinate, so they are triangular on S and S is an information set. Newton's formula gives
//
//   f(x) = Σ_{α∈S} f(α) · Σ_{β∈S, β≥α} N_β(x) · Π_j w(α_j, β_j),   with w(a, b) = 1 / Π_{i≤b, i≠a} (a − i),
//
// and the inner sum is taken one coordinate at a time. A row of the generator costs O(|S|·d), and none is stored.
import { type Field, fieldOf } from '../../../math/field.js'
import type { Read, Term } from '../../code.js'
import type { ReedMullerParameters } from './parameters.js'

export class AffineSpace {
  private readonly field: Field
  private lowerSet?: number[]
  private tables?: { recordAt: Map<number, number>; weights: number[][] }

  constructor(private readonly parameters: ReedMullerParameters) {
    this.field = fieldOf(parameters.q)
  }

  /** The point that holds each record, in increasing order. */
  get recordPoints(): readonly number[] {
    const { q, d, l } = this.parameters
    const extend = (prefix: number, axes: number, budget: number): number[] =>
      axes === 0
        ? [prefix]
        : Array.from({ length: budget + 1 }, (_, x) => extend(prefix * q + x, axes - 1, budget - x)).flat()
    this.lowerSet ??= extend(0, l, d)
    return this.lowerSet
  }

  /** origin + step·direction */
  along(origin: number, direction: number, step: number): number {
    const { order, degree } = this.field
    for (let shift = 0; direction !== 0; shift += degree, direction >>= degree)
      origin ^= this.field.multiply(step, direction % order) << shift
    return origin
  }

  /** The value at the origin, by Lagrange interpolation from d+1 distinct nonzero steps along a line. */
  lineReads(origin: number, direction: number, steps: readonly number[]): Read[] {
    const { field } = this
    return steps.map((step) => {
      let numerator = 1
      let denominator = 1
      for (const other of steps) {
        if (other === step) continue
        numerator = field.multiply(numerator, other)
        denominator = field.multiply(denominator, other ^ step)
      }
      const coefficient = field.multiply(numerator, field.invert(denominator))
      return { bucket: this.along(origin, direction, step), position: 0, coefficient }
    })
  }

  /** The value at a point, as a sum of records. */
  terms(point: number): Term[] {
    const { field, recordPoints } = this
    const { q, d, l } = this.parameters
    this.tables ??= {
      recordAt: new Map(recordPoints.map((alpha, record) => [alpha, record])),
      weights: Array.from({ length: d + 1 }, (_, a) =>
        this.products(a, a)
          .slice(1)
          .map((x) => field.invert(x)),
      ),
    }
    const { recordAt, weights } = this.tables
    const strides = Array.from({ length: l }, (_, axis) => q ** axis)
    const digit = (of: number, stride: number): number => Math.floor(of / stride) % q
    const factors = strides.map((stride) => this.products(digit(point, stride)))
    const row = recordPoints.map((beta) =>
      strides.reduce(
        (product, stride, axis) => field.multiply(product, factors[axis][digit(beta, stride)]),
        1,
      ),
    )
    for (const stride of strides) {
      // The row can be updated in place, because an entry depends only on itself and on later entries.
      recordPoints.forEach((alpha, record) => {
        const a = digit(alpha, stride)
        let sum = 0
        for (let b = a; b <= d; b++) {
          const source = recordAt.get(alpha + (b - a) * stride)
          if (source === undefined) break
          sum ^= field.multiply(weights[a][b], row[source])
        }
        row[record] = sum
      })
    }
    return row
      .map((coefficient, record) => ({ record, coefficient }))
      .filter((term) => term.coefficient !== 0)
  }

  /** Entry b is Π (x − i) over i < b, leaving out i = `skipped`, for b up to d+1. */
  private products(x: number, skipped?: number): number[] {
    const products = [1]
    for (let i = 0; i <= this.parameters.d; i++)
      products.push(i === skipped ? products[i] : this.field.multiply(products[i], x ^ i))
    return products
  }
}

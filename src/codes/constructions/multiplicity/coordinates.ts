// The layout of a multiplicity code (Asi, Yaakobi, Definition 3). A point of GF(q)^s is numbered by reading its
// coordinates as base-q digits, the first one highest. Bucket point·width + j holds the j-th derivative there, with the
// orders of weight below m in lexicographic order.
//
// Whole points need not form an information set, so a record is one derivative at one point. There is a record
// for each vector α of weight at most d, in lexicographic order: the derivative of order ⌊α/q⌋ at the point α mod q,
// entry by entry. That order has weight at most d/q < m, so it is stored.
//
// The records determine the polynomial. Let N_β(x) = Π_j Π_{i<β_j} (x_j − (i mod q)), of degree wt(β). In variable j it
// vanishes at α_j mod q more than ⌊α_j/q⌋ times if β_j > α_j, and exactly that often if β_j = α_j. So record α of N_β
// is 0 unless β ≤ α, and is not 0 for β = α: a triangular system. Planning thus needs no generator matrix.
import { type Field, fieldOf } from '../../../math/field.js'
import { invertMatrix, type Matrix } from '../../../math/linear-algebra.js'
import type { Term } from '../../code.js'
import { derivativeAt, type Vector, vectorsUpTo } from './derivatives.js'
import { type MultiplicityParameters, widthOf } from './parameters.js'

/** One stored field element. */
export interface Coordinate {
  point: Vector
  order: Vector
}

/** The lowest `count` digits of a number, highest first. */
export function digitsOf(value: number, base: number, count: number): Vector {
  return Array.from({ length: count }, (_, i) => Math.floor(value / base ** (count - 1 - i)) % base)
}

export class Coordinates {
  readonly field: Field
  readonly width: number
  private tables: { orders?: Vector[]; exponents?: Vector[]; inverse?: Matrix } = {}

  constructor(readonly parameters: MultiplicityParameters) {
    this.field = fieldOf(parameters.q)
    this.width = widthOf(parameters)
  }

  /** The derivatives that a point holds, in the order of their buckets. */
  get orders(): readonly Vector[] {
    this.tables.orders ??= vectorsUpTo(this.parameters.s, this.parameters.m - 1)
    return this.tables.orders
  }

  /** The vectors of weight at most d. Their order numbers both the monomials and the records. */
  private get exponents(): readonly Vector[] {
    this.tables.exponents ??= vectorsUpTo(this.parameters.s, this.parameters.d)
    return this.tables.exponents
  }

  /** The number of a point, which is the paper's server. */
  serverOf(point: Vector): number {
    return point.reduce((number, x) => number * this.parameters.q + x, 0)
  }

  bucketOf({ point, order }: Coordinate): number {
    const index = this.orders.findIndex((other) => other.every((i, axis) => i === order[axis]))
    return this.serverOf(point) * this.width + index
  }

  coordinateOf(record: number): Coordinate {
    const { q } = this.parameters
    const alpha = this.exponents[record]
    return { point: alpha.map((a) => a % q), order: alpha.map((a) => Math.floor(a / q)) }
  }

  /** What a bucket holds, as a sum of records. */
  terms(bucket: number): Term[] {
    const { field, width, exponents } = this
    const { s, q } = this.parameters
    // The matrix is not singular, by the argument in this file's header.
    this.tables.inverse ??= invertMatrix(
      field,
      exponents.map((_, record) => this.monomialRow(this.coordinateOf(record))),
    ) as Matrix
    const { inverse } = this.tables
    const point = digitsOf(Math.floor(bucket / width), q, s)
    const row = new Array<number>(exponents.length).fill(0)
    this.monomialRow({ point, order: this.orders[bucket % width] }).forEach((value, monomial) => {
      if (value === 0) return
      const source = inverse[monomial]
      for (let record = 0; record < row.length; record++) row[record] ^= field.multiply(value, source[record])
    })
    return row
      .map((coefficient, record) => ({ record, coefficient }))
      .filter((term) => term.coefficient !== 0)
  }

  /** The value that each monomial would store at a coordinate. */
  private monomialRow({ point, order }: Coordinate): number[] {
    return this.exponents.map((exponents) => derivativeAt(this.field, exponents, order, point))
  }
}

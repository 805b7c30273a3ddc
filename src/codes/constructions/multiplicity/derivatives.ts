// Hasse derivatives in characteristic 2 (Asi, Yaakobi, Definition 2): P^(i)(x) is the coefficient of z^i in P(x+z).
// Exponents, orders and points are vectors, with an entry for each variable.
import type { Field } from '../../../math/field.js'

export type Vector = readonly number[]

export const weightOf = (vector: Vector): number => vector.reduce((sum, entry) => sum + entry, 0)

/** Every vector whose entries sum to at most `maxWeight`, in lexicographic order. */
export function vectorsUpTo(length: number, maxWeight: number): Vector[] {
  if (length === 0) return [[]]
  return Array.from({ length: maxWeight + 1 }, (_, first) =>
    vectorsUpTo(length - 1, maxWeight - first).map((rest) => [first, ...rest]),
  ).flat()
}

export function monomialAt(field: Field, exponents: Vector, point: Vector): number {
  return point.reduce((product, x, axis) => field.multiply(product, field.power(x, exponents[axis])), 1)
}

/** Π C(e, i)·x^(e−i) over the variables. By Lucas's theorem, C(e, i) is odd just when e has every bit of i. */
export function derivativeAt(field: Field, exponents: Vector, order: Vector, point: Vector): number {
  if (order.some((i, axis) => (exponents[axis] & i) !== i)) return 0
  const lowered = exponents.map((e, axis) => e - order[axis])
  return monomialAt(field, lowered, point)
}

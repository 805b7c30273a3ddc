// Recovering a derivative of P at the point w from lines through w (Asi, Yaakobi, Lemmas 5 and 7, Theorem 8).
//
// On the line with direction v, p(λ) = P(w + λv) has degree at most d, and its e-th derivative at λ is
// Σ_{wt(i)=e} P^(i)(w + λv)·v^i. So each point gives m conditions on p, and ⌈(d+1)/m⌉ points give all of it (step 1).
// Its coefficient of λ^j is Σ_{wt(i)=j} P^(i)(w)·v^i, a homogeneous polynomial in v, whose values on a grid of
// directions give its coefficients (step 2). Both steps are linear, and are solved for the weight of each read.
import type { Field } from '../../../math/field.js'
import { type Matrix, solve } from '../../../math/linear-algebra.js'
import type { Read } from '../../code.js'
import { derivativeAt, monomialAt, type Vector, weightOf } from './derivatives.js'
import { type Coordinate, digitsOf, type Coordinates } from './coordinates.js'
import { type MultiplicityParameters, pointsPerLineOf } from './parameters.js'

/** The m^(s−1) directions A_1 × … × A_(s−1) × {1}, each A a run of m elements. No two grids share a line. */
function directionsOf({ m, s, q }: MultiplicityParameters, grid: number): Vector[] {
  const runs = digitsOf(grid, Math.floor(q / m), s - 1)
  return Array.from({ length: m ** (s - 1) }, (_, i) => [
    ...digitsOf(i, m, s - 1).map((offset, axis) => runs[axis] * m + offset),
    1,
  ])
}

/**
 * Returns the weights that combine a polynomial's values into its coefficient of monomial `wanted`. Row g of `values`
 * holds the values of monomial g, and the rows must be independent.
 */
function weightsFor(field: Field, values: Matrix, wanted: number): number[] {
  const unit = values.map((_, row) => (row === wanted ? 1 : 0))
  return solve(field, values, unit) as number[]
}

/** Step 1: reads that sum to `scale` times the coefficient of λ^power, from the first free points of a line. */
function lineReads(
  coordinates: Coordinates,
  { origin, direction, power, scale }: { origin: Vector; direction: Vector; power: number; scale: number },
  taken: ReadonlySet<number>,
): Read[] {
  const { field, orders, width, parameters } = coordinates
  const { m, d, q } = parameters
  const stops: { step: number; server: number }[] = []
  for (let step = 1; step < q && stops.length < pointsPerLineOf(parameters); step++) {
    const server = coordinates.serverOf(origin.map((x, axis) => x ^ field.multiply(step, direction[axis])))
    if (!taken.has(server)) stops.push({ step, server })
  }
  const values = Array.from({ length: d + 1 }, (_, g) =>
    stops.flatMap(({ step }) => Array.from({ length: m }, (_, e) => derivativeAt(field, [g], [e], [step]))),
  )
  const weights = weightsFor(field, values, power)
  const factors = orders.map((order) => field.multiply(scale, monomialAt(field, order, direction)))
  return stops
    .flatMap(({ server }, stop) =>
      orders.map((order, j) => ({
        bucket: server * width + j,
        position: 0,
        coefficient: field.multiply(factors[j], weights[stop * m + weightOf(order)]),
      })),
    )
    .filter(({ coefficient }) => coefficient !== 0)
}

/** Reads that sum to a coordinate, along one grid. Each of its lines must have ⌈(d+1)/m⌉ points that are not taken. */
export function gridReads(
  coordinates: Coordinates,
  { point, order }: Coordinate,
  grid: number,
  taken: ReadonlySet<number>,
): Read[] {
  const { field } = coordinates
  const power = weightOf(order)
  const directions = directionsOf(coordinates.parameters, grid)
  const peers = coordinates.orders.filter((other) => weightOf(other) === power)
  const values = peers.map((peer) => directions.map((direction) => monomialAt(field, peer, direction)))
  const wanted = peers.findIndex((peer) => String(peer) === String(order))
  return weightsFor(field, values, wanted).flatMap((scale, i) =>
    scale === 0
      ? []
      : lineReads(coordinates, { origin: point, direction: directions[i], power, scale }, taken),
  )
}

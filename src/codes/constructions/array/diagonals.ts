// The array construction (Asi, Yaakobi, Definition 16 and Construction 1). Records fill r rows of p columns, where p is
// prime and r ≤ p, and each of k slopes adds the XORs of its p diagonals. Diagonal t of slope s has the cells (i, t +
// i·s mod p). The diagonals of one slope partition the array, and two of different slopes share at most one cell
// (Lemmas 17 and 18).
//
// Cell (i, j) is record and bucket i·p + j. A diagonal is identified by the bucket of its parity, which is (r + l)·p +
// t for the l-th slope.
import type { Code, Guarantee, GuaranteeKind } from '../../code.js'
import { primitiveCode, readsOf, xorOf } from '../../primitive.js'

export class Diagonals {
  constructor(
    readonly r: number,
    readonly p: number,
    readonly slopes: readonly number[],
  ) {}

  /** The diagonal of the l-th slope through a cell. */
  at(cell: number, l: number): number {
    const { r, p } = this
    return (r + l) * p + ((cell + Math.floor(cell / p) * (p - this.slopes[l])) % p)
  }

  cells(diagonal: number): number[] {
    const { r, p } = this
    const slope = this.slopes[Math.floor(diagonal / p) - r]
    return Array.from({ length: r }, (_, i) => i * p + ((diagonal + i * slope) % p))
  }

  /** The buckets that sum to a cell. An odd number of the given diagonals must contain that cell. */
  recoverySet(cell: number, ...diagonals: number[]): number[] {
    const odd = new Set([cell])
    for (const other of diagonals.flatMap((diagonal) => this.cells(diagonal)))
      if (!odd.delete(other)) odd.add(other)
    return [...diagonals, ...odd]
  }
}

/** Returns, for each request, the buckets whose XOR is the requested record. */
export type Planner = (array: Diagonals, requests: readonly number[]) => number[][]

/** Makes the code of an array. Its batch size is the number of slopes. */
export function diagonalCode<Kind extends GuaranteeKind>(
  spec: string,
  array: Diagonals,
  planner: Planner,
  guarantee: Guarantee<Kind>,
): Code<Kind> {
  const { r, p, slopes } = array
  return primitiveCode({
    spec,
    recordCount: r * p,
    batchSize: slopes.length,
    bucketCount: (r + slopes.length) * p,
    guarantee,
    terms: (bucket) => xorOf(bucket < r * p ? [bucket] : array.cells(bucket)),
    plan: (requests) => planner(array, requests).map(readsOf),
  })
}

// Two copies of the Hadamard code (Yohananov, Yaakobi, Theorem 4(c)): s records in 2^(s+1) − 2 buckets serve any
// k = 2^s XORs, and no fewer buckets can. Request i reads the column a[i] of one copy and c[i] of the other, so
// two orders of the columns are needed with a[i] ⊕ c[i] = v[i]. The paper leaves the proof to its long version.
// This is the exchange argument of M. Hall, "A combinatorial problem on abelian groups" (1952).
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { FunctionalCode } from '../../code.js'
import { bucketsOf, checkDimension, functionalCode } from './functional.js'
import { suggestDimensions } from './hadamard.js'
import { ColumnArrangement } from './pairing.js'

/**
 * Serves request t and keeps those before it served. A request takes the column of c that it needs, and the request
 * that held it trades its column of a for the one in the last slot z, and then does the same.
 *
 * No request is displaced twice, so this ends within t + 1 steps. The sum K = a[i] ⊕ v[i] ⊕ a[z] never changes,
 * so the column taken is K ⊕ a[z]. Until a request is displaced twice, a[z] is new at each step; so the columns
 * taken all differ, and a request that has taken one keeps it.
 */
function insert(a: ColumnArrangement, c: ColumnArrangement, v: readonly number[], t: number): void {
  const z = a.columnAt.length - 1
  for (let i = t; ;) {
    const j = c.slotOf[a.columnAt[i] ^ v[i]]
    c.swap(i, j)
    if (j === i || j > t) return
    a.swap(j, z)
    i = j
  }
}

function solve(s: number, v: readonly number[]): number[][] {
  const a = new ColumnArrangement(s)
  const c = new ColumnArrangement(s)
  const last = v.length - 1
  const z = 2 ** s - 1
  for (let t = 0; t < last; t++) insert(a, c, v, t)
  // Adding one constant to both copies keeps every sum, and can turn a[z] into the last request.
  const shift = a.columnAt[z] ^ v[last]
  return v.map((mask, i) =>
    i < last
      ? [...bucketsOf([a.columnAt[i] ^ shift]), ...bucketsOf([c.columnAt[i] ^ shift], z)]
      : bucketsOf([mask]),
  )
}

/**
 * Builds two copies of the Hadamard code (Yohananov and Yaakobi, Theorem 4(c)).
 *
 * @param parameters - The number of records `s`, from 1 to 16.
 * @returns A code of 2^(s+1) − 2 buckets, which serves any 2^s XORs with at most two reads each.
 * @throws `INVALID_ARGUMENT` if `s` is not a positive integer.
 * @throws `LIMIT_EXCEEDED` if s > 16.
 */
export function hadamardDoubleCode({ s }: { s: number }): FunctionalCode {
  const specAt = (s: number): string => formatSpec('hadamard-double', { s })
  checkDimension(s, specAt)
  const columnCount = 2 ** s - 1
  return functionalCode({
    spec: specAt(s),
    source: 'Yohananov and Yaakobi, Theorem 4(c)',
    recordCount: s,
    batchSize: 2 ** s,
    bucketCount: 2 * columnCount,
    maskOf: (bucket) => (bucket % columnCount) + 1,
    solve: (masks) => solve(s, masks),
  })
}

export const HADAMARD_DOUBLE = blockEntry({
  summary: 'two Hadamard codes, serving any 2^s XORs: optimal',
  example: { s: 3 },
  build: ({ s }) => hadamardDoubleCode({ s }),
  suggest: suggestDimensions,
  bounds: 'functional',
})

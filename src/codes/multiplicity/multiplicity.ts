// PIR and batch codes from multiplicity codes (Asi, Yaakobi, Theorem 9 and Lemma 13). The records determine a
// polynomial of degree at most d in s variables over GF(q), and each of the q^s points holds its Hasse derivatives
// of order below m. A request reads its own point if that is free, and otherwise the lines of its own grid of
// directions, of which there are ⌊q/m⌋^(s−1). No point serves two requests.
//
// Theorem 9. Lines through one point meet nowhere else. So if d < m(q−1), every grid serves a repeat of a request.
//
// Lemma 13. An earlier request took one point, or points on m^(s−1) lines of other directions, so it took at most
// m^(s−1) points of any line of this one. The line keeps the ⌈(d+1)/m⌉ that it needs throughout a batch of k if
//
//   d < m·(q − 1 − (k−1)·m^(s−1)),
//
// which allows a little more than the paper's d ≤ m·(q − k·m^(s−1) − 2).
import { checkRequests } from '../checks.js'
import type { Code, Guarantee, GuaranteeKind, Read } from '../code.js'
import { formatSpec } from '../spec.js'
import { Layout } from './layout.js'
import {
  batchSizeOf,
  bucketCountOf,
  checkParameters,
  gridCountOf,
  type MultiplicityParameters,
  recordCountOf,
} from './parameters.js'
import { gridReads } from './recovery.js'

/** The paper's symbol is all that a point holds. Here that is `width` buckets in a row, of one element each. */
export interface MultiplicityCode<Kind extends GuaranteeKind = GuaranteeKind> extends Code<Kind> {
  /** The paper's length, q^s. Bucket b is on server ⌊b/width⌋, and a plan gives a server to one request at most. */
  readonly serverCount: number
  /** The number of derivatives on a server, C(s+m−1, s). */
  readonly width: number
}

function planGrids(layout: Layout, requests: readonly number[]): Read[][] {
  const taken = new Set<number>()
  return requests.map((record, grid) => {
    const coordinate = layout.coordinateOf(record)
    const reads = taken.has(layout.serverOf(coordinate.point))
      ? gridReads(layout, coordinate, grid, taken)
      : [{ bucket: layout.bucketOf(coordinate), position: 0, coefficient: 1 }]
    for (const { bucket } of reads) taken.add(Math.floor(bucket / layout.width))
    return reads
  })
}

function createCode<Kind extends GuaranteeKind>(
  name: string,
  given: MultiplicityParameters,
  sizeOf: (parameters: MultiplicityParameters) => number,
  claim: Pick<Guarantee<Kind>, 'kind' | 'source'>,
): MultiplicityCode<Kind> {
  const parameters = checkParameters(name, given)
  const layout = new Layout(parameters)
  const code: MultiplicityCode<Kind> = {
    spec: formatSpec(name, parameters),
    recordCount: recordCountOf(parameters),
    batchSize: sizeOf(parameters),
    bucketCount: bucketCountOf(parameters),
    serverCount: parameters.q ** parameters.s,
    width: layout.width,
    readsPerBucket: 1,
    fieldBits: layout.field.degree,
    guarantee: { ...claim, failureLog2: -Infinity },
    bucketSize: () => 1,
    terms: (bucket) => layout.terms(bucket),
    plan(requests) {
      checkRequests(code, requests)
      return planGrids(layout, requests)
    },
  }
  return code
}

/** Serves one record ⌊q/m⌋^(s−1) times. */
export function multiplicityPirCode(parameters: MultiplicityParameters): MultiplicityCode<'pir'> {
  return createCode('multiplicity-pir', parameters, gridCountOf, {
    kind: 'pir',
    source: 'Asi and Yaakobi, Theorem 9',
  })
}

/** Stores the same, and serves any batch: the lower the degree, the larger. */
export function multiplicityCode(parameters: MultiplicityParameters): MultiplicityCode<'multiset'> {
  return createCode('multiplicity', parameters, batchSizeOf, {
    kind: 'multiset',
    source: 'Asi and Yaakobi, Lemma 13, by counting points',
  })
}

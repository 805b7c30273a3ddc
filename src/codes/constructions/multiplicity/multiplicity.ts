// PIR and batch codes from multiplicity codes (Asi, Yaakobi, Theorem 9 and Lemma 13). The records determine a
// polynomial of degree at most d in s variables over GF(q), and each of the q^s points holds its Hasse derivatives
// of order below m. A request reads its own point if that is free, and otherwise the lines of its own grid of
// directions, of which there are ⌊q/m⌋^(s−1). No point serves two requests.
//
// Theorem 9. Lines through one point meet nowhere else. So if d < m(q−1), every grid serves a repeat of a request.
//
// Lemma 13. An earlier request took one point, or points on m^(s−1) lines of other directions, so it took at most
// m^(s−1) points of any line of the current request. The line keeps the ⌈(d+1)/m⌉ that it needs throughout a batch of k
// if
//
//   d < m·(q − 1 − (k−1)·m^(s−1)),
//
// which allows a little more than the paper's d ≤ m·(q − k·m^(s−1) − 2).
import type { CatalogueEntry } from '../../catalogue/entry.js'
import { blockEntry } from '../../catalogue/fit.js'
import { formatSpec } from '../../catalogue/spec.js'
import type { Code, Guarantee, GuaranteeKind, Read } from '../../code.js'
import { certain, primitiveCode, readsOf } from '../../primitive.js'
import { Coordinates } from './coordinates.js'
import {
  batchSizeOf,
  bucketCountOf,
  checkParameters,
  gridCountOf,
  type MultiplicityParameters,
  recordCountOf,
  suggestParameters,
} from './parameters.js'
import { gridReads } from './recovery.js'

/**
 * A multiplicity code. The paper treats all the derivatives at one point as one symbol on one server. Here a server is
 * `width` consecutive buckets, each of which holds one field element.
 */
export interface MultiplicityCode<Kind extends GuaranteeKind = GuaranteeKind> extends Code<Kind> {
  /**
   * The number of servers, q^s. Bucket b is on server ⌊b/width⌋, and a plan gives each server to at most one request.
   */
  readonly serverCount: number
  /** The number of derivatives on a server, C(s+m−1, s). */
  readonly width: number
}

function planGrids(coordinates: Coordinates, requests: readonly number[]): Read[][] {
  const taken = new Set<number>()
  return requests.map((record, grid) => {
    const coordinate = coordinates.coordinateOf(record)
    const reads = taken.has(coordinates.serverOf(coordinate.point))
      ? gridReads(coordinates, coordinate, grid, taken)
      : readsOf([coordinates.bucketOf(coordinate)])
    for (const { bucket } of reads) taken.add(Math.floor(bucket / coordinates.width))
    return reads
  })
}

function createCode<Kind extends GuaranteeKind>(
  name: string,
  given: MultiplicityParameters,
  sizeOf: (parameters: MultiplicityParameters) => number,
  guarantee: Guarantee<Kind>,
): MultiplicityCode<Kind> {
  const parameters = checkParameters(name, given)
  const coordinates = new Coordinates(parameters)
  const code = primitiveCode({
    spec: formatSpec(name, parameters),
    recordCount: recordCountOf(parameters),
    batchSize: sizeOf(parameters),
    bucketCount: bucketCountOf(parameters),
    fieldBits: coordinates.field.degree,
    guarantee,
    terms: (bucket) => coordinates.terms(bucket),
    plan: (requests) => planGrids(coordinates, requests),
  })
  return { ...code, serverCount: parameters.q ** parameters.s, width: coordinates.width }
}

/**
 * Builds a multiplicity code as a PIR code (Asi and Yaakobi, Theorem 9).
 *
 * @param parameters - The derivative bound `m`, the degree `d`, the number of variables `s` and the field order `q`.
 * @returns A code of C(d+s,s) records, which serves one record ⌊q/m⌋^(s−1) times.
 * @throws `INVALID_ARGUMENT` if the parameters break a condition of `MultiplicityParameters`, or are out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets, or records² × buckets would pass 2^30.
 */
export function multiplicityPirCode(parameters: MultiplicityParameters): MultiplicityCode<'pir'> {
  return createCode('multiplicity-pir', parameters, gridCountOf, certain('pir', 'Asi and Yaakobi, Theorem 9'))
}

/**
 * Builds a multiplicity code as a batch code (Asi and Yaakobi, Lemma 13). It stores the same symbols as
 * `multiplicityPirCode`.
 *
 * @param parameters - The derivative bound `m`, the degree `d`, the number of variables `s` and the field order `q`.
 * @returns A code of C(d+s,s) records. A lower degree gives a larger batch size, up to ⌊q/m⌋^(s−1).
 * @throws `INVALID_ARGUMENT` if the parameters break a condition of `MultiplicityParameters`, or are out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets, or records² × buckets would pass 2^30.
 */
export function multiplicityCode(parameters: MultiplicityParameters): MultiplicityCode<'multiset'> {
  return createCode(
    'multiplicity',
    parameters,
    batchSizeOf,
    certain('multiset', 'Asi and Yaakobi, Lemma 13, by counting points'),
  )
}

export const MULTIPLICITY = blockEntry({
  summary: 'polynomials of degree d in s variables, with derivatives of order below m',
  example: { m: 2, d: 9, s: 2, q: 8 },
  build: ({ m, d, s, q }) => multiplicityCode({ m, d, s, q }),
  suggest: suggestParameters,
  bounds: 'redundancy',
})

export const MULTIPLICITY_PIR: CatalogueEntry = {
  summary: 'the multiplicity code as a PIR code, which allows a higher degree',
  example: { m: 2, d: 5, s: 2, q: 4 },
  build: ({ m, d, s, q }) => multiplicityPirCode({ m, d, s, q }),
  bounds: 'redundancy',
}

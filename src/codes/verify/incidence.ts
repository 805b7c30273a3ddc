// Hall's condition (Silberstein, Gál, Lemma 2): a set system of n records in m buckets serves every k distinct records
// iff no r ≤ k of them lie in fewer than r buckets.
//
// Such records lie within k−1 buckets, and so avoid the other m−k+1. It is therefore enough to match the records that
// avoid each set of m−k+1 buckets, or else to match each batch. The first is far less work when k is close to m.
import { checkInteger, PirError, show } from '../../base/errors.js'
import { allSubsets, binomial } from '../../math/counting.js'
import { matchAll } from '../../math/matching.js'
import { range } from '../../math/range.js'
import { type RandomBelow, seededDraws } from '../../math/seeded-words.js'
import { contentsOf, copyCount, type SetSystem } from '../constructions/designs/set-system.js'
import { randomSubset } from './batches.js'
import type { Verdict } from './verdict.js'

/** The budget of a check, counted in copies of records visited, which takes a few seconds. */
const MAX_WORK = 2 ** 24
const MAX_SAMPLES = 500
const MAX_ENTRIES = 2 ** 20

/** Finds r of these records that lie in only r − 1 buckets, if there are any. */
function violatorsAmong({ bucketsOf }: SetSystem, records: readonly number[]): number[] | undefined {
  const matching = matchAll(records.map((record) => bucketsOf[record]))
  return matching.complete ? undefined : matching.violators.map((i) => records[i]).sort((a, b) => a - b)
}

function recordsAvoiding({ bucketsOf }: SetSystem, contents: number[][], buckets: number[]): number[] {
  const touched = new Uint8Array(bucketsOf.length)
  for (const bucket of buckets) for (const record of contents[bucket]) touched[record] = 1
  return range(bucketsOf.length).filter((record) => touched[record] === 0)
}

/** A batch that is hard to serve: after a random start, each next record adds the fewest new buckets. */
function crowdedBatch(
  { bucketsOf }: SetSystem,
  contents: number[][],
  k: number,
  random: RandomBelow,
): number[] {
  const order = randomSubset(bucketsOf.length, bucketsOf.length, random)
  const added = bucketsOf.map((buckets) => buckets.length)
  const covered = new Set<number>()
  return range(k).map((i) => {
    const next =
      i === 0 ? order[0] : order.reduce((best, other) => (added[other] < added[best] ? other : best))
    added[next] = Infinity
    for (const bucket of bucketsOf[next].filter((bucket) => !covered.has(bucket))) {
      covered.add(bucket)
      for (const record of contents[bucket]) added[record]--
    }
    return next
  })
}

interface IncidenceSearch extends Pick<Verdict, 'exhaustive' | 'method'> {
  /** The sets of records to test. Each set must have a complete matching to buckets. */
  recordSets: Iterable<number[]>
}

function chooseSearch(system: SetSystem, k: number): IncidenceSearch {
  const n = system.bucketsOf.length
  const m = system.bucketCount
  const copies = copyCount(system)
  if (k > m) return { exhaustive: true, method: 'a count of the buckets', recordSets: [range(m + 1)] }
  const contents = contentsOf(system)
  const batchCount = binomial(n, k)
  const setCount = binomial(m, m - k + 1)
  const setWork = n + m + copies
  const byBatches = batchCount * k * (1 + copies / n)
  const bySets = setCount * setWork
  if (byBatches <= Math.min(bySets, MAX_WORK)) {
    const method = `Hall's condition, on all ${batchCount} batches of ${k}`
    return { exhaustive: true, method, recordSets: allSubsets(n, k) }
  }
  function* everySet(): Generator<number[]> {
    for (const buckets of allSubsets(m, m - k + 1)) yield recordsAvoiding(system, contents, buckets)
  }
  if (bySets <= MAX_WORK) {
    const method = `Hall's condition, on the records within each of the ${setCount} sets of ${k - 1} buckets`
    return { exhaustive: true, method, recordSets: everySet() }
  }
  // Growing a batch scans the records k times, at a small part of the cost of matching them.
  const count = Math.min(MAX_SAMPLES, Math.ceil(MAX_WORK / (2 * setWork + (n * k) / 8)))
  function* sample(): Generator<number[]> {
    const random = seededDraws('hall')
    for (let i = 0; i < count; i++) {
      yield crowdedBatch(system, contents, k, random)
      yield recordsAvoiding(system, contents, randomSubset(m, m - k + 1, random))
    }
  }
  const method = `Hall's condition, on a seeded sample of ${count} crowded batches of ${k} and as many sets of ${k - 1} buckets`
  return { exhaustive: false, method, recordSets: sample() }
}

/** Checks Hall's condition: exactly if that takes a few seconds at most, and on a sample otherwise. */
export function verifySetSystem(system: SetSystem, batchSize: number): Verdict {
  const { exhaustive, method, recordSets } = chooseSearch(system, batchSize)
  for (const records of recordSets) {
    const failingBatch = violatorsAmong(system, records)
    if (!failingBatch) continue
    const held = failingBatch.length - 1
    const fault =
      held === 0
        ? 'no bucket holds this record'
        : `these ${held + 1} records lie in only ${held} ${held === 1 ? 'bucket' : 'buckets'}`
    return { holds: false, exhaustive, method, failingBatch, fault }
  }
  return { holds: true, exhaustive, method }
}

function systemOfMatrix(matrix: readonly (readonly number[])[]): SetSystem {
  const isRow = (row: unknown): row is unknown[] => Array.isArray(row) && row.length > 0
  if (!isRow(matrix) || !isRow(matrix[0]))
    throw new PirError('INVALID_ARGUMENT', `the matrix must be rows of 0 and 1, got ${show(matrix)}`)
  const m = matrix.length
  const n = matrix[0].length
  if (m * n > MAX_ENTRIES)
    throw new PirError('LIMIT_EXCEEDED', `the matrix has ${m * n} entries, and the limit is ${MAX_ENTRIES}`)
  const bucketsOf = range(n).map((): number[] => [])
  for (const [bucket, row] of matrix.entries()) {
    if (!isRow(row) || row.length !== n)
      throw new PirError(
        'INVALID_ARGUMENT',
        `row ${bucket} of the matrix must have ${n} entries, as row 0 has`,
      )
    for (const [record, entry] of row.entries())
      if (checkInteger('an entry of the matrix', entry, 0, 1) === 1) bucketsOf[record].push(bucket)
  }
  return { bucketCount: m, bucketsOf }
}

/**
 * Checks Hall's condition on a code that stores only copies: whether any `batchSize` distinct records can be read from
 * different buckets. The check is exact if that takes a few seconds at most, and sampled otherwise.
 *
 * @param matrix - Zeros and ones, with a row for each bucket and a column for each record.
 * @param batchSize - The number of distinct requests in a batch.
 * @returns The verdict. A failing batch is a set of records that lie in too few buckets.
 * @throws `INVALID_ARGUMENT` if the matrix is malformed, or `batchSize` is not from 1 to the number of records.
 * @throws `LIMIT_EXCEEDED` if the matrix has over 2^20 entries.
 */
export function verifyIncidence(matrix: readonly (readonly number[])[], batchSize: number): Verdict {
  const system = systemOfMatrix(matrix)
  const name = 'the batch size, as each column is one record,'
  return verifySetSystem(system, checkInteger(name, batchSize, 1, system.bucketsOf.length))
}

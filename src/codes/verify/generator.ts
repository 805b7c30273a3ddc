// Checks any small linear code, such as a binary generator matrix whose rows are records and whose columns are servers:
// is it a multiset batch code (Riet, Skachek, Thomas, Definition II.1), and is it an asynchronous one (Definition III.1)?
import { checkInteger, PirError, show } from '../../base/errors.js'
import { MAX_BATCH_SIZE } from '../../base/limits.js'
import { binomial } from '../../math/counting.js'
import { fieldOf } from '../../math/field.js'
import { solve } from '../../math/linear-algebra.js'
import { range, times } from '../../math/range.js'
import type { Term } from '../code.js'
import { xorOf } from '../primitive.js'
import { canServe } from './batch-search.js'
import { allBatches, countBatches, sampleBatches } from './batches.js'
import { type ServerContents, RecoverySearch } from './recovery-search.js'
import { MAX_STATES, searchSchedules } from './schedule-search.js'
import { tryEach, type Verdict } from './verdict.js'

const MAX_ROWS = 64
const MAX_COLUMNS = 128
const MAX_EXHAUSTIVE_BATCHES = 20_000
const RANDOM_BATCHES = 2000

export function checkGeneratorSize(recordCount: number, serverCount: number): void {
  if (recordCount <= MAX_ROWS && serverCount <= MAX_COLUMNS) return
  throw new PirError(
    'LIMIT_EXCEEDED',
    `a matrix of ${recordCount} by ${serverCount} is too large to search; the limit is ${MAX_ROWS} by ${MAX_COLUMNS}`,
  )
}

function contentsOfMatrix(matrix: number[][]): ServerContents {
  const refuse = (fault: string): PirError => new PirError('INVALID_ARGUMENT', `a generator matrix ${fault}`)
  if (!Array.isArray(matrix)) throw refuse(`must be an array of rows, got ${show(matrix)}`)
  if (!Array.isArray(matrix[0]) || matrix[0].length === 0)
    throw refuse('needs at least one row and one column')
  const width = matrix[0].length
  checkGeneratorSize(matrix.length, width)
  for (const [i, row] of matrix.entries()) {
    if (!Array.isArray(row)) throw refuse(`must be an array of rows, and row ${i} is ${show(row)}`)
    if (row.length !== width)
      throw refuse(`needs rows of one length: row 0 has ${width} entries, and row ${i} has ${row.length}`)
    const j = row.findIndex((entry) => entry !== 0 && entry !== 1)
    if (j >= 0) throw refuse(`holds only 0 and 1, got ${show(row[j])} in row ${i}, column ${j}`)
  }
  const records = range(matrix.length)
  const servers = times(width, (j) => [xorOf(records.filter((record) => matrix[record][j] === 1))])
  return { recordCount: matrix.length, fieldBits: 1, servers }
}

/** Finds the faults that need no search. */
function obviousFault(
  { recordCount, fieldBits, servers }: ServerContents,
  batchSize: number,
): Verdict | undefined {
  checkInteger('batchSize', batchSize, 1, MAX_BATCH_SIZE)
  const factorOf = (record: number, terms: readonly Term[]): number =>
    terms.reduce((sum, term) => (term.record === record ? sum ^ term.coefficient : sum), 0)
  const matrix = times(recordCount, (record) => servers.flat().map((terms) => factorOf(record, terms)))
  for (const record of range(recordCount)) {
    const failure = (method: string, fault: string): Verdict => {
      const failingBatch = new Array<number>(batchSize).fill(record)
      return { holds: false, exhaustive: true, method, failingBatch, fault }
    }
    const unit = matrix.map((_, i) => (i === record ? 1 : 0))
    if (!solve(fieldOf(2 ** fieldBits), matrix, unit))
      return failure('the span of the columns', `no sum of servers gives record ${record}`)
    const weight = servers.filter((symbols) => symbols.some((terms) => factorOf(record, terms) !== 0)).length
    if (weight < batchSize) {
      const fault = `record ${record} is in ${weight} of the servers, and each request for it needs one of its own`
      return failure('the weights of the rows', fault)
    }
  }
  return undefined
}

export function searchBatches(
  contents: ServerContents,
  kind: 'multiset' | 'pir',
  batchSize: number,
): Verdict {
  const search = new RecoverySearch(contents)
  const obvious = obviousFault(contents, batchSize)
  if (obvious) return obvious
  const n = contents.recordCount
  const batchCount = countBatches(kind, n, batchSize)
  const exhaustive = batchCount <= MAX_EXHAUSTIVE_BATCHES
  const method = `${exhaustive ? `all ${batchCount}` : `a seeded sample of ${n + RANDOM_BATCHES}`} batches of ${batchSize}`
  function* batches(): Generator<number[]> {
    yield* allBatches(exhaustive ? kind : 'pir', n, batchSize)
    if (!exhaustive)
      for (const batch of sampleBatches(kind, n, batchSize, RANDOM_BATCHES)) yield batch.sort((a, b) => a - b)
  }
  return tryEach(
    batches(),
    (batch) => (canServe(search, batch) ? undefined : 'it has no disjoint recovery sets'),
    () => ({ exhaustive, method }),
  )
}

export function searchAsynchronous(contents: ServerContents, batchSize: number): Verdict {
  const search = new RecoverySearch(contents)
  const obvious = obviousFault(contents, batchSize)
  if (obvious) return obvious
  // Refuse early if the search must be too large. Any scheduler has a state for each multiset of requests, and for each
  // subset of a full state.
  if (Math.max(binomial(contents.recordCount + batchSize, batchSize), 2 ** batchSize) > MAX_STATES) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${batchSize} requests in flight among ${contents.recordCount} records make over ${MAX_STATES} states to search`,
    )
  }
  const { holds, stateCount } = searchSchedules(search, batchSize)
  const method = `every schedule with ${batchSize} in flight, through ${stateCount} states`
  if (holds) return { holds, exhaustive: true, method }
  const fault =
    'whichever recovery sets are chosen, some order of arrivals and releases leaves a request none'
  return { holds, exhaustive: true, method, fault }
}

/**
 * Checks whether a binary generator matrix is a multiset batch code: whether every batch, repeats included, has
 * disjoint recovery sets. If there are too many batches, it tries a fixed sample. A failing batch is always a proof,
 * because all its recovery sets were tried.
 *
 * @param matrix - Zeros and ones, with a row for each record and a column for each bucket.
 * @param batchSize - The number of requests in a batch.
 * @returns The verdict, with a failing batch if one was found.
 * @throws `INVALID_ARGUMENT` if the matrix is malformed, or `batchSize` is out of range.
 * @throws `LIMIT_EXCEEDED` if the matrix has over 64 rows or 128 columns, or the search runs out of steps.
 * @example
 * ```ts
 * import { verifyGenerator } from 'batchpir/codes'
 *
 * const matrix = [[1, 0, 1], [0, 1, 1]]
 * console.log(verifyGenerator(matrix, 2).holds, verifyGenerator(matrix, 3).holds) // true false
 * ```
 */
export function verifyGenerator(matrix: number[][], batchSize: number): Verdict {
  return searchBatches(contentsOfMatrix(matrix), 'multiset', batchSize)
}

/**
 * Checks whether some scheduler can keep `batchSize` requests in flight on a binary generator matrix, in whatever order
 * they arrive and finish. The check never samples.
 *
 * @param matrix - Zeros and ones, with a row for each record and a column for each bucket.
 * @param batchSize - The number of requests in flight.
 * @returns The verdict. A failure may have no `failingBatch`, because the requests that defeat a scheduler depend on
 *   its choices.
 * @throws `INVALID_ARGUMENT` if the matrix is malformed, or `batchSize` is out of range.
 * @throws `LIMIT_EXCEEDED` if the matrix has over 64 rows or 128 columns, or the search runs out of steps or states.
 */
export function verifyAsynchronous(matrix: number[][], batchSize: number): Verdict {
  return searchAsynchronous(contentsOfMatrix(matrix), batchSize)
}

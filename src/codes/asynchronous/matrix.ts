// Checks any small binary generator matrix, whose rows are records and whose columns are servers: is it a multiset
// batch code (Riet, Skachek, Thomas, Definition II.1), and is it an asynchronous one (Definition III.1)?
import { checkInteger, PirError, show } from '../../errors.js'
import { MAX_BATCH_SIZE } from '../../limits.js'
import { fieldOf } from '../../math/field.js'
import { solve } from '../../math/linear-algebra.js'
import { logBinomial } from '../../math/logarithms.js'
import { SeededWords } from '../../math/seeded-words.js'
import type { Verdict } from '../construction.js'
import { canServe } from './batch-search.js'
import { RecoverySearch } from './recovery-search.js'
import { MAX_STATES, searchSchedules } from './schedule-search.js'

const MAX_ROWS = 64
const MAX_COLUMNS = 128
const MAX_EXHAUSTIVE_BATCHES = 20_000
const RANDOM_BATCHES = 2000

function checkMatrix(matrix: number[][]): void {
  const refuse = (fault: string): PirError => new PirError('INVALID_ARGUMENT', `a generator matrix ${fault}`)
  if (!Array.isArray(matrix)) throw refuse(`must be an array of rows, got ${show(matrix)}`)
  if (!Array.isArray(matrix[0]) || matrix[0].length === 0)
    throw refuse('needs at least one row and one column')
  const width = matrix[0].length
  if (matrix.length > MAX_ROWS || width > MAX_COLUMNS) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `a matrix of ${matrix.length} by ${width} is too large to search; the limit is ${MAX_ROWS} by ${MAX_COLUMNS}`,
    )
  }
  for (const [i, row] of matrix.entries()) {
    if (!Array.isArray(row)) throw refuse(`must be an array of rows, and row ${i} is ${show(row)}`)
    if (row.length !== width)
      throw refuse(`needs rows of one length: row 0 has ${width} entries, and row ${i} has ${row.length}`)
    const j = row.findIndex((entry) => entry !== 0 && entry !== 1)
    if (j >= 0) throw refuse(`holds only 0 and 1, got ${show(row[j])} in row ${i}, column ${j}`)
  }
}

/** Validates the arguments, and finds the faults that need no search. */
function obviousFault(matrix: number[][], batchSize: number): Verdict | undefined {
  checkMatrix(matrix)
  checkInteger('batchSize', batchSize, 1, MAX_BATCH_SIZE)
  for (const [record, row] of matrix.entries()) {
    const failure = (method: string, fault: string): Verdict => {
      const failingBatch = new Array<number>(batchSize).fill(record)
      return { holds: false, exhaustive: true, method, failingBatch, fault }
    }
    const unit = matrix.map((_, i) => (i === record ? 1 : 0))
    if (!solve(fieldOf(2), matrix, unit))
      return failure('the span of the columns', `no sum of servers gives record ${record}`)
    const weight = row.reduce((sum, entry) => sum + entry)
    if (weight < batchSize) {
      const fault = `record ${record} is in ${weight} of the servers, and each request for it needs one of its own`
      return failure('the weights of the rows', fault)
    }
  }
  return undefined
}

const binomial = (n: number, k: number): number => Math.round(Math.exp(logBinomial(n, k)))

function* allBatches(recordCount: number, batchSize: number): Generator<number[]> {
  const batch = new Array<number>(batchSize).fill(0)
  for (;;) {
    yield [...batch]
    const last = batch.findLastIndex((record) => record < recordCount - 1)
    if (last < 0) return
    batch.fill(batch[last] + 1, last)
  }
}

/** Batches with many repeats are the hard ones, and uniform draws would seldom give them. */
function* sampledBatches(recordCount: number, batchSize: number): Generator<number[]> {
  for (let record = 0; record < recordCount; record++) yield new Array<number>(batchSize).fill(record)
  const words = new SeededWords(new Uint8Array(), 'generator matrix').read(0, 2 * batchSize * RANDOM_BATCHES)
  let used = 0
  const below = (bound: number): number => words[used++] % bound
  for (let i = 0; i < RANDOM_BATCHES; i++) {
    const pool = Array.from({ length: Math.min(batchSize, 2 + (i % batchSize)) }, () => below(recordCount))
    const batch = Array.from({ length: batchSize }, (_, j) => pool[j < pool.length ? j : below(pool.length)])
    yield batch.sort((a, b) => a - b)
  }
}

/**
 * Whether every `batchSize` requests, repeats included, have disjoint recovery sets. Where there are too many
 * batches it tries a fixed sample. A failing batch is always a proof, since all its recovery sets were tried.
 */
export function verifyGenerator(matrix: number[][], batchSize: number): Verdict {
  const obvious = obviousFault(matrix, batchSize)
  if (obvious) return obvious
  const search = new RecoverySearch(matrix)
  const batchCount = binomial(matrix.length + batchSize - 1, batchSize)
  const exhaustive = batchCount <= MAX_EXHAUSTIVE_BATCHES
  const method = exhaustive
    ? `all ${batchCount} batches of ${batchSize}`
    : `a seeded sample of ${matrix.length + RANDOM_BATCHES} batches of ${batchSize}`
  for (const batch of (exhaustive ? allBatches : sampledBatches)(matrix.length, batchSize)) {
    if (canServe(search, batch)) continue
    return {
      holds: false,
      exhaustive,
      method,
      failingBatch: batch,
      fault: 'it has no disjoint recovery sets',
    }
  }
  return { holds: true, exhaustive, method }
}

/**
 * Whether some scheduler can keep `batchSize` requests in flight, in whatever order they come and go. It never
 * samples. What defeats a scheduler depends on the scheduler's choices, so a failure may come with no batch.
 */
export function verifyAsynchronous(matrix: number[][], batchSize: number): Verdict {
  const obvious = obviousFault(matrix, batchSize)
  if (obvious) return obvious
  // Any scheduler has a state for each multiset of requests, and for each part of a full state.
  if (Math.max(binomial(matrix.length + batchSize, batchSize), 2 ** batchSize) > MAX_STATES) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `${batchSize} requests in flight among ${matrix.length} records make over ${MAX_STATES} states to search`,
    )
  }
  const { holds, stateCount } = searchSchedules(new RecoverySearch(matrix), batchSize)
  const method = `every schedule with ${batchSize} in flight, through ${stateCount} states`
  if (holds) return { holds, exhaustive: true, method }
  const fault =
    'whichever recovery sets are chosen, some order of arrivals and releases leaves a request none'
  return { holds, exhaustive: true, method, fault }
}

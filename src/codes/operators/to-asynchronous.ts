// Asynchronous codes from ordinary ones (Riet, Skachek, Thomas, Propositions VIII.3 and VIII.4). Both take a record's
// recovery sets from the plan for a batch of that record alone. Planning every record would be slow, so record 0 is
// checked at once, and each other record when it is first used.
import { checkInteger, PirError } from '../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../base/limits.js'
import { times } from '../../math/range.js'
import { checkBucketCount, checkKind } from '../checks.js'
import type { AsynchronousCode, MultisetCode, Read } from '../code.js'
import { type Incidence, systematic } from '../constructions/graphs/systematic.js'
import { asynchronousCode, type ServerSets } from '../scheduling/first-fit.js'
import { derive } from './basic.js'

function unfit(code: MultisetCode, purpose: string, need: string): PirError {
  return new PirError('INVALID_ARGUMENT', `${purpose} needs ${need}, which ${code.spec} does not have`)
}

function checkBase(code: MultisetCode, purpose: string): void {
  checkKind(code, ['multiset'], purpose)
  if (code.readsPerBucket !== 1) throw unfit(code, purpose, 'one read to a bucket')
  if (code.guarantee.failureLog2 !== -Infinity) throw unfit(code, purpose, 'a guarantee that is certain')
}

/**
 * Proposition VIII.3, where each record is in two parities that share nothing else. A set in flight that holds
 * another record's singleton goes through one of that record's parities, and so leaves its other parity set free.
 * Only a request for the record itself can take its copy. So no two requests block all four sets.
 */
export function secondCopyCode(graph: Incidence, spec: string): AsynchronousCode {
  const base = systematic(graph)
  const n = base.bucketCount
  const servers: ServerSets = {
    recordCount: base.recordCount,
    bucketCount: checkBucketCount(spec, n + base.recordCount),
    recordsIn: (bucket) => (bucket < n ? base.recordsIn(bucket) : [bucket - n]),
    setsOf(record) {
      // The paper tries the copy last. Any order is safe, and this one reads less.
      const [singleton, ...throughParities] = base.setsOf(record)
      return [singleton, [n + record], ...throughParities]
    },
  }
  // In a batch, the singleton and the copy serve two requests for each record, so the code serves a fourth request.
  const source = 'Riet et al., Proposition VIII.3, with singletons'
  return asynchronousCode(servers, { spec, source, batchSize: 4, asynchronousBatchSize: 3 })
}

/**
 * Makes a code asynchronous for three requests in flight, by storing one more copy of its records (Riet et al.,
 * Proposition VIII.3).
 *
 * Each parity first loses the records that it is not chosen to recover. The paper's proof assumes this, and without it
 * one request can block three recovery sets of another record.
 *
 * @param code - A binary code that never fails and serves batches of three, with one symbol and one read per bucket.
 *   Its records must fill its first buckets, and each record needs two recovery sets of one parity each.
 * @returns A code for three requests in flight, or four in a batch.
 * @throws `INVALID_ARGUMENT` if `code` does not meet these conditions. The recovery sets of record 0 are checked at
 *   once, and those of each other record when they are first used.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function withSecondCopy(code: MultisetCode): AsynchronousCode {
  const refuse = (need: string): PirError => unfit(code, 'withSecondCopy', need)
  checkBase(code, 'withSecondCopy')
  if (code.batchSize < 3) throw refuse('batches of three')
  if (code.fieldBits !== 1) throw refuse('binary coefficients')
  const k = code.recordCount
  const recordsIn = (bucket: number): number[] => code.terms(bucket, 0).map(({ record }) => record)
  for (let bucket = 0; bucket < code.bucketCount; bucket++) {
    if (code.bucketSize(bucket) !== 1) throw refuse('one symbol to a bucket')
    if (bucket < k && String(recordsIn(bucket)) !== String(bucket))
      throw refuse('its records in its first buckets')
  }
  const chosen = new Map<number, number[]>()
  function choose(record: number): number[] {
    const sets = code.plan([record, record, record]).map((reads) => reads.filter(({ bucket }) => bucket >= k))
    const parities = sets
      .filter((reads) => reads.length === 1 && recordsIn(reads[0].bucket).includes(record))
      .map(([{ bucket }]) => bucket - k)
    if (parities.length < 2) throw refuse(`two recovery sets of one parity each for record ${record}`)
    const two = parities.slice(0, 2)
    chosen.set(record, two)
    return two
  }
  const paritiesOf = (record: number): number[] => chosen.get(record) ?? choose(record)
  const membersOf = (parity: number): number[] =>
    recordsIn(k + parity).filter((record) => paritiesOf(record).includes(parity))
  choose(0)
  const graph = { recordCount: k, parityCount: code.bucketCount - k, paritiesOf, membersOf }
  return secondCopyCode(graph, `withSecondCopy(${code.spec})`)
}

/**
 * Makes a code with small recovery sets asynchronous (Riet et al., Proposition VIII.4). A code for batches of t, whose
 * sets have at most r buckets, serves ⌈t/r⌉ requests in flight. The paper rounds down, but ⌈t/r⌉ − 1 requests in flight
 * already block fewer than t disjoint sets.
 *
 * @param code - A multiset code that never fails and reads each bucket once.
 * @param r - The most buckets in a recovery set.
 * @returns An asynchronous code that stores the same symbols.
 * @throws `INVALID_ARGUMENT` if `code` does not meet these conditions, `r` is out of range, or a set of record 0 has
 *   more than `r` buckets. Each other record is checked when `recoverySets` is called for it.
 */
export function withSmallSets(code: MultisetCode, r: number): AsynchronousCode {
  checkBase(code, 'withSmallSets')
  checkInteger('r', r, 1, MAX_BUCKET_COUNT)
  function recoverySets(record: number): Read[][] {
    checkInteger('record', record, 0, code.recordCount - 1)
    const sets = code.plan(times(code.batchSize, () => record)).toSorted((a, b) => a.length - b.length)
    const largest = sets[sets.length - 1].length
    if (largest <= r) return sets
    throw new PirError(
      'INVALID_ARGUMENT',
      `${code.spec} reads ${largest} buckets for record ${record}, so r must be at least ${largest}; got ${r}`,
    )
  }
  recoverySets(0)
  return {
    ...derive(code, { spec: `withSmallSets(${code.spec},${r})` }),
    asynchronousBatchSize: Math.ceil(code.batchSize / r),
    recoverySets,
  }
}

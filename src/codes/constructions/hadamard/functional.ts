// Functional batch codes (Yohananov, Yaakobi, Definition 1): a request is any XOR of the s records, and k requests
// decode from disjoint sets of buckets. Requests and stored symbols are both written as masks, in which bit i
// stands for record i. The paper's n, its number of servers, is `bucketCount` here.
import { checkInteger, PirError } from '../../../base/errors.js'
import { range } from '../../../math/range.js'
import { checkRequests } from '../../checks.js'
import type { FunctionalCode, MultisetCode, Read } from '../../code.js'
import { certain, primitiveCode, readsOf, xorOf } from '../../primitive.js'

/** Planning a full batch takes up to 4^s steps, so planning time limits s before the limit on buckets does. */
export const MAX_DIMENSION = 16

export interface FunctionalDesign {
  spec: string
  recordCount: number
  batchSize: number
  bucketCount: number
  source: string
  /** The mask of the records whose XOR a bucket stores. */
  maskOf(bucket: number): number
  /** Returns a set of buckets for each mask, with all sets disjoint. There is at least one mask, and none is 0. */
  solve(masks: readonly number[]): number[][]
}

export function checkDimension(s: number, specAt: (s: number) => string): void {
  checkInteger('s', s, 1, Number.MAX_SAFE_INTEGER)
  if (s <= MAX_DIMENSION) return
  throw new PirError(
    'LIMIT_EXCEEDED',
    `${specAt(s)} would take too long to plan; the nearest that fits is ${specAt(MAX_DIMENSION)}`,
  )
}

/** Checks a batch of masks, and returns the nonzero masks, which are the ones that need reads. */
export function checkMasks(code: MultisetCode, requests: readonly number[]): number[] {
  checkRequests({ ...code, recordCount: 2 ** code.recordCount }, requests)
  return requests.filter((mask) => mask !== 0)
}

/** Makes a plan for all the requests, given the sets of buckets for the nonzero ones. */
export function planOf(requests: readonly number[], sets: readonly (readonly number[])[]): Read[][] {
  let next = 0
  return requests.map((mask) => (mask === 0 ? [] : readsOf(sets[next++])))
}

/** The buckets of some columns, where column x is in bucket `first` + x − 1. The column 0 is not stored. */
export function bucketsOf(columns: readonly number[], first = 0): number[] {
  return columns.filter((column) => column !== 0).map((column) => first + column - 1)
}

export function functionalCode(design: FunctionalDesign): FunctionalCode {
  const { spec, recordCount, batchSize, bucketCount, source } = design
  const records = range(recordCount)
  function planSums(requests: readonly number[]): Read[][] {
    const masks = checkMasks(code, requests)
    return planOf(requests, masks.length > 0 ? design.solve(masks) : [])
  }
  const code = primitiveCode({
    spec,
    recordCount,
    batchSize,
    bucketCount,
    guarantee: certain('multiset', source),
    terms: (bucket) => xorOf(records.filter((record) => (design.maskOf(bucket) >> record) & 1)),
    plan: (requests) => planSums(requests.map((record) => 1 << record)),
  })
  return { ...code, planSums }
}

/**
 * Chooses the request that is set aside, to be served by one column instead of a pair.
 *
 * All columns sum to 0 when s > 1, so the two columns that a full batch leaves over sum to the XOR of the paired
 * requests. Those two columns differ, so that XOR must not be 0. The request that is set aside must therefore differ
 * from the XOR of all the requests.
 */
export function chooseAside(masks: readonly number[]): number {
  const total = masks.reduce((sum, mask) => sum ^ mask)
  const index = masks.findIndex((mask) => mask !== total)
  return Math.max(0, index)
}

/**
 * Each request has the pair {start, start ⊕ mask}, except that the one set aside has only a column that no pair holds.
 * Adding one constant to all columns keeps every pair's sum, and can turn that column into the request itself.
 */
export function bucketsOfPairs(
  masks: readonly number[],
  starts: readonly number[],
  aside: number,
): number[][] {
  const shift = starts[aside] ^ masks[aside]
  return masks.map((v, i) => bucketsOf(i === aside ? [v] : [starts[i] ^ shift, starts[i] ^ v ^ shift]))
}

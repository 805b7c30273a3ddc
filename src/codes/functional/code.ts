// Functional batch codes (Yohananov, Yaakobi, Definition 1): a request is any XOR of the s records, and k requests
// decode from disjoint sets of buckets. Requests and stored symbols are both written as masks, in which bit i
// stands for record i. The paper's n, its number of servers, is `bucketCount` here.
import { checkInteger, PirError } from '../../errors.js'
import { checkRequests } from '../checks.js'
import type { MultisetCode, Read } from '../code.js'

/** Planning a full batch takes up to 4^s steps, which is out of reach before the limit on buckets is. */
export const MAX_DIMENSION = 16

export interface FunctionalCode extends MultisetCode {
  /**
   * For each mask, the reads that sum to the XOR of its records: `0b101` asks for record 0 ⊕ record 2. It serves
   * `batchSize` masks, repeats included, and reads no bucket twice. The mask 0 takes no reads.
   */
  planSums(requests: readonly number[]): Read[][]
}

export interface FunctionalDesign {
  spec: string
  recordCount: number
  batchSize: number
  bucketCount: number
  source: string
  /** The one symbol that a bucket stores. */
  maskOf(bucket: number): number
  /** Disjoint sets of buckets for one or more masks, none of them 0. */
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

/** Refuses what is not a batch of masks, and returns those that need reads. */
export function checkMasks(code: MultisetCode, requests: readonly number[]): number[] {
  checkRequests({ ...code, recordCount: 2 ** code.recordCount }, requests)
  return requests.filter((mask) => mask !== 0)
}

/** A plan for all the requests, from the sets of buckets for those that are not 0. */
export function planOf(requests: readonly number[], sets: readonly (readonly number[])[]): Read[][] {
  let next = 0
  return requests.map((mask) =>
    mask === 0 ? [] : sets[next++].map((bucket) => ({ bucket, position: 0, coefficient: 1 })),
  )
}

/** The buckets of some columns, where column x is in bucket `first` + x − 1. The column 0 is not stored. */
export function bucketsOf(columns: readonly number[], first = 0): number[] {
  return columns.filter((column) => column !== 0).map((column) => first + column - 1)
}

export function functionalCode(design: FunctionalDesign): FunctionalCode {
  const { spec, recordCount, batchSize, bucketCount, source } = design
  const records = Array.from({ length: recordCount }, (_, record) => record)
  const code: FunctionalCode = {
    ...{ spec, recordCount, batchSize, bucketCount },
    readsPerBucket: 1,
    fieldBits: 1,
    guarantee: { kind: 'multiset', source, failureLog2: -Infinity },
    bucketSize: () => 1,
    terms(bucket) {
      const mask = design.maskOf(bucket)
      return records.filter((record) => (mask >> record) & 1).map((record) => ({ record, coefficient: 1 }))
    },
    plan(requests) {
      checkRequests(code, requests)
      return code.planSums(requests.map((record) => 1 << record))
    },
    planSums(requests) {
      const masks = checkMasks(code, requests)
      return planOf(requests, masks.length > 0 ? design.solve(masks) : [])
    },
  }
  return code
}

// Binary codes with one symbol to a server, from a description of their servers and recovery sets.
import { checkInteger, PirError } from '../../errors.js'
import { MAX_BUCKET_COUNT } from '../../limits.js'
import { leastPassing } from '../../math/search.js'
import { checkRequests } from '../checks.js'
import type { Code, GuaranteeKind, Read } from '../code.js'
import { formatSpec } from '../spec.js'
import { tooManyBuckets } from '../target.js'
import type { AsynchronousCode } from './code.js'

export interface Layout {
  recordCount: number
  bucketCount: number
  /** The records that a server holds the XOR of. */
  recordsIn(bucket: number): number[]
  /** The servers of each recovery set, best first. */
  setsOf(record: number): Iterable<number[]>
}

/** The bipartite graph of Construction II.1, between records and the parities that they are part of. */
export interface Incidence {
  recordCount: number
  parityCount: number
  paritiesOf(record: number): number[]
  membersOf(parity: number): number[]
}

interface Claim {
  spec: string
  source: string
  batchSize: number
}

export function times<T>(count: number, make: (i: number) => T): T[] {
  return Array.from({ length: count }, (_, i) => make(i))
}

/** The largest size that fits the limit on buckets, or `min` − 1 if none does. */
export function largestSize(min: number, bucketsOf: (size: number) => number): number {
  const firstTooLarge = leastPassing(min, MAX_BUCKET_COUNT, (size) => bucketsOf(size) > MAX_BUCKET_COUNT)
  return firstTooLarge === undefined ? MAX_BUCKET_COUNT : firstTooLarge - 1
}

/** Checks the only parameter of a construction, and returns its spec. */
export function checkedSpec(
  name: string,
  letter: string,
  size: number,
  min: number,
  bucketsOf: (size: number) => number,
): string {
  const specOf = (value: number): string => formatSpec(name, { [letter]: value })
  checkInteger(letter, size, min, Number.MAX_SAFE_INTEGER)
  if (bucketsOf(size) > MAX_BUCKET_COUNT)
    throw tooManyBuckets(specOf(size), specOf(largestSize(min, bucketsOf)))
  return specOf(size)
}

/** The records and then the parities, with the recovery sets of Definition VII.1: a singleton, or one parity. */
export function systematic(graph: Incidence): Layout {
  const k = graph.recordCount
  return {
    recordCount: k,
    bucketCount: k + graph.parityCount,
    recordsIn: (bucket) => (bucket < k ? [bucket] : graph.membersOf(bucket - k)),
    *setsOf(record) {
      yield [record]
      for (const parity of graph.paritiesOf(record))
        yield [k + parity, ...graph.membersOf(parity).filter((member) => member !== record)]
    },
  }
}

const readsOf = (set: number[]): Read[] => set.map((bucket) => ({ bucket, position: 0, coefficient: 1 }))

/**
 * Gives each request the first of its sets that is free. Repeats go last, so that no parity set takes a singleton
 * that is wanted. That is why most of these codes serve one request more in a batch than they do asynchronously.
 */
function firstFit(layout: Layout, requests: readonly number[]): Read[][] {
  const busy = new Set<number>()
  // Servers are never freed here, so a set that was passed over need not be tried again.
  const untried = new Map<number, Iterator<number[], unknown>>()
  function take(record: number): Read[] {
    const sets = untried.get(record) ?? layout.setsOf(record)[Symbol.iterator]()
    untried.set(record, sets)
    for (let set = sets.next(); !set.done; set = sets.next()) {
      if (set.value.some((bucket) => busy.has(bucket))) continue
      for (const bucket of set.value) busy.add(bucket)
      return readsOf(set.value)
    }
    throw new PirError('UNPLANNABLE_BATCH', `record ${record} has no free recovery set`)
  }
  const firsts = requests.map((record) => (untried.has(record) ? undefined : take(record)))
  return firsts.map((reads, i) => reads ?? take(requests[i]))
}

export function layoutCode<Kind extends GuaranteeKind>(
  layout: Layout,
  kind: Kind,
  { spec, source, batchSize }: Claim,
): Code<Kind> {
  const code: Code<Kind> = {
    spec,
    recordCount: layout.recordCount,
    batchSize,
    bucketCount: layout.bucketCount,
    readsPerBucket: 1,
    fieldBits: 1,
    guarantee: { kind, source, failureLog2: -Infinity },
    bucketSize: () => 1,
    terms: (bucket) => layout.recordsIn(bucket).map((record) => ({ record, coefficient: 1 })),
    plan(requests) {
      checkRequests(code, requests)
      return firstFit(layout, requests)
    },
  }
  return code
}

export function asynchronousCode(
  layout: Layout,
  claim: Claim & { asynchronousBatchSize: number },
): AsynchronousCode {
  return {
    ...layoutCode(layout, 'multiset', claim),
    asynchronousBatchSize: claim.asynchronousBatchSize,
    recoverySets(record) {
      checkInteger('record', record, 0, layout.recordCount - 1)
      return Array.from(layout.setsOf(record), readsOf)
    },
  }
}

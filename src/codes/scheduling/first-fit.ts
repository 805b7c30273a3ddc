// Binary codes with one symbol to a server, planned by giving each request the first of its recovery sets that is free.
import { checkInteger, PirError } from '../../base/errors.js'
import type { AsynchronousCode, Code, GuaranteeKind, Read } from '../code.js'
import { certain, primitiveCode, readsOf, xorOf } from '../primitive.js'

export interface ServerSets {
  recordCount: number
  bucketCount: number
  /** The records that a server holds the XOR of. */
  recordsIn(bucket: number): number[]
  /** The servers of each recovery set, best first. */
  setsOf(record: number): Iterable<number[]>
}

interface BucketClaim {
  spec: string
  source: string
  batchSize: number
}

/**
 * Gives each request the first of its recovery sets that is free. Repeated requests go last, so that no parity set
 * takes the bucket of a record that another request wants. That is why most of these codes serve one request more in a
 * batch than they do asynchronously.
 */
function firstFit(servers: ServerSets, requests: readonly number[]): Read[][] {
  const busy = new Set<number>()
  // Servers are never freed here, so a set that was passed over need not be tried again.
  const untried = new Map<number, Iterator<number[], unknown>>()
  function take(record: number): Read[] {
    const sets = untried.get(record) ?? servers.setsOf(record)[Symbol.iterator]()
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

export function firstFitCode<Kind extends GuaranteeKind>(
  servers: ServerSets,
  kind: Kind,
  { spec, source, batchSize }: BucketClaim,
): Code<Kind> {
  return primitiveCode({
    spec,
    recordCount: servers.recordCount,
    batchSize,
    bucketCount: servers.bucketCount,
    guarantee: certain(kind, source),
    terms: (bucket) => xorOf(servers.recordsIn(bucket)),
    plan: (requests) => firstFit(servers, requests),
  })
}

export function asynchronousCode(
  servers: ServerSets,
  claim: BucketClaim & { asynchronousBatchSize: number },
): AsynchronousCode {
  return {
    ...firstFitCode(servers, 'multiset', claim),
    asynchronousBatchSize: claim.asynchronousBatchSize,
    recoverySets(record) {
      checkInteger('record', record, 0, servers.recordCount - 1)
      return Array.from(servers.setsOf(record), readsOf)
    },
  }
}

// Codes from bipartite graphs (Riet, Skachek, Thomas, Construction II.1). In this folder the paper's letters hold: a
// code has k records and n servers, serves t requests, and has redundancy ρ = n − k. A server is a bucket.
import type { AsynchronousCode } from '../../code.js'
import { asynchronousCode, type ServerSets } from '../../scheduling/first-fit.js'

/** A bipartite graph between records and the parities that contain them. */
export interface Incidence {
  recordCount: number
  parityCount: number
  paritiesOf(record: number): number[]
  membersOf(parity: number): number[]
}

/**
 * Stores the records and then the parities, one per bucket. As in Definition VII.1, a recovery set is either a
 * *singleton* (the record's own bucket), or one parity with its other members.
 */
export function systematic(graph: Incidence): ServerSets {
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

/**
 * Theorem III.2, for a graph of girth 8 or more in which every record is in t parities or more. A request in flight
 * blocks at most one of another's parity sets (Lemma III.1), and so does a singleton. So the code serves t requests
 * asynchronously. It serves t + 1 in a batch, where the first request for each record takes its singleton.
 */
export function girthCode(
  graph: Incidence,
  t: number,
  spec: string,
  source = 'Riet et al., Theorem III.2, with singletons',
): AsynchronousCode {
  return asynchronousCode(systematic(graph), { spec, source, batchSize: t + 1, asynchronousBatchSize: t })
}

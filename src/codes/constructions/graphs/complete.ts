// Three codes on a complete graph (Riet, Skachek, Thomas). Example VII.2 has records on the edges and parities on
// the m vertices, and Proposition VIII.3 adds a second copy of its records. Proposition VIII.2 has records on the
// k vertices and parities on the edges.
import { times } from '../../../math/range.js'
import { blockEntry, combinations } from '../../catalogue/fit.js'
import { checkedSpec } from '../../catalogue/spec.js'
import type { AsynchronousCode } from '../../code.js'
import { secondCopyCode } from '../../operators/to-asynchronous.js'
import { asynchronousCode } from '../../scheduling/first-fit.js'
import { type Incidence, systematic } from './systematic.js'

const edgeCount = (vertexCount: number): number => (vertexCount * (vertexCount - 1)) / 2

/**
 * The numbers of the edges at a vertex. The edge between i < j is numbered after all the edges among the first j
 * vertices.
 */
function edgesAt(vertexCount: number, vertex: number): number[] {
  return times(vertexCount - 1, (i) => (i < vertex ? edgeCount(vertex) + i : edgeCount(i + 1) + vertex))
}

function endsOf(edge: number): number[] {
  const larger = Math.floor((1 + Math.sqrt(1 + 8 * edge)) / 2)
  return [edge - edgeCount(larger), larger]
}

function recordsOnEdges(m: number): Incidence {
  return {
    recordCount: edgeCount(m),
    parityCount: m,
    paritiesOf: endsOf,
    membersOf: (vertex) => edgesAt(m, vertex),
  }
}

/**
 * Builds the code with a record on each edge of a complete graph and a parity on each vertex (Riet et al., Example
 * VII.2).
 *
 * The graph's triangles let one request block both parity sets of another record, but that record's own bucket is then
 * free. So the singleton recovery sets are needed here, and are not only cheaper.
 *
 * @param parameters - The number of parities `m`, at least 3.
 * @returns A code of C(m,2) records, for two requests in flight or three in a batch.
 * @throws `INVALID_ARGUMENT` if `m` is not an integer of at least 3.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function asynchronousEdgesCode({ m }: { m: number }): AsynchronousCode {
  return asynchronousCode(systematic(recordsOnEdges(m)), {
    spec: checkedSpec('async-edges', 'm', m, 3, (size) => edgeCount(size) + size),
    source: 'Riet et al., Example VII.2',
    batchSize: 3,
    asynchronousBatchSize: 2,
  })
}

/**
 * Builds the code of `asynchronousEdgesCode` with a second copy of its records (Riet et al., Proposition VIII.3). Its
 * parities already hold only the records that they recover, as the proposition needs.
 *
 * @param parameters - The number of parities `m`, at least 3.
 * @returns A code of C(m,2) records, for three requests in flight or four in a batch.
 * @throws `INVALID_ARGUMENT` if `m` is not an integer of at least 3.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function asynchronousCopyCode({ m }: { m: number }): AsynchronousCode {
  const spec = checkedSpec('async-copy', 'm', m, 3, (size) => 2 * edgeCount(size) + size)
  return secondCopyCode(recordsOnEdges(m), spec)
}

/**
 * Builds the code that stores k records and the XOR of each pair of them (Riet et al., Proposition VIII.2). Every
 * recovery set uses exactly one of the k record buckets, so a batch of k never runs out of them.
 *
 * @param parameters - The number of records `k`, at least 2.
 * @returns A code for k − 1 requests in flight, or k in a batch.
 * @throws `INVALID_ARGUMENT` if `k` is not an integer of at least 2.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function asynchronousPairsCode({ k }: { k: number }): AsynchronousCode {
  const spec = checkedSpec('async-pairs', 'k', k, 2, (size) => size + edgeCount(size))
  const servers = systematic({
    recordCount: k,
    parityCount: edgeCount(k),
    paritiesOf: (vertex) => edgesAt(k, vertex),
    membersOf: endsOf,
  })
  const source = 'Riet et al., Proposition VIII.2, with singletons'
  return asynchronousCode(servers, { spec, source, batchSize: k, asynchronousBatchSize: k - 1 })
}

export const ASYNC_EDGES = blockEntry({
  summary: 'a record for each pair of m parities, for 2 in flight',
  example: { m: 5 },
  build: ({ m }) => asynchronousEdgesCode({ m }),
  suggest: combinations({ m: [3, 4, 6, 8, 16, 32] }),
  bounds: 'one parity',
})

export const ASYNC_PAIRS = blockEntry({
  summary: 'a parity for each pair of k records, for k − 1 in flight',
  example: { k: 4 },
  build: ({ k }) => asynchronousPairsCode({ k }),
  suggest: combinations({ k: [2, 3, 4, 8, 16, 32] }),
  bounds: 'one parity',
})

export const ASYNC_COPY = blockEntry({
  summary: 'async-edges with a second copy of the records, for 3 in flight',
  example: { m: 4 },
  build: ({ m }) => asynchronousCopyCode({ m }),
  suggest: combinations({ m: [3, 4, 6, 8, 16, 32] }),
  bounds: 'one parity',
})

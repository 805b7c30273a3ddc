// Theorem III.2 of Riet, Skachek and Thomas on a graph that the caller gives, once its conditions are checked.
import { checkInteger, PirError, show } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { times } from '../../../math/range.js'
import { checkBucketCount } from '../../checks.js'
import type { AsynchronousCode } from '../../code.js'
import { girthCode, type Incidence } from './systematic.js'

/** The most edges that the search for short cycles may follow, which takes a few seconds. */
const MAX_GIRTH_STEPS = 2 ** 28

/** A bipartite graph between records and parities. */
export interface ParityGraph {
  /** The number of records, which are numbered from 0. */
  recordCount: number
  /** For each parity, the records that it is the XOR of. */
  parities: readonly (readonly number[])[]
}

/**
 * Checks the graph and returns the neighbours of each vertex. The records are numbered first, and then the parities.
 */
function neighboursOf(graph: ParityGraph): number[][] {
  const refuse = (fault: string): PirError => new PirError('INVALID_ARGUMENT', fault)
  const k = checkInteger('recordCount', graph?.recordCount, 1, MAX_BUCKET_COUNT)
  const { parities } = graph
  const isList = (value: unknown): boolean => Array.isArray(value) && value.length > 0
  if (!isList(parities)) throw refuse(`parities must be an array of arrays of records, got ${show(parities)}`)
  const neighbours = times(checkBucketCount('the graph', k + parities.length), (): number[] => [])
  for (const [parity, members] of parities.entries()) {
    if (!isList(members)) throw refuse(`parity ${parity} must list one record or more, got ${show(members)}`)
    for (const record of members) {
      const own = neighbours[checkInteger(`a record of parity ${parity}`, record, 0, k - 1)]
      if (own.at(-1) === k + parity) throw refuse(`parity ${parity} lists record ${record} twice`)
      own.push(k + parity)
      neighbours[k + parity].push(record)
    }
  }
  return neighbours
}

/**
 * Finds a cycle of 4 or 6 vertices, if there is one. Starting from any record on such a cycle, two paths of up to three
 * edges meet.
 */
function shortCycle(neighbours: readonly number[][], recordCount: number): number[] | undefined {
  const seenFrom = new Int32Array(neighbours.length).fill(-1)
  const parents = new Int32Array(neighbours.length)
  let steps = 0
  for (let root = 0; root < recordCount; root++) {
    const pathTo = (vertex: number): number[] =>
      vertex === root ? [root] : [...pathTo(parents[vertex]), vertex]
    let level = [root]
    seenFrom[root] = root
    parents[root] = root
    for (let depth = 0; depth < 3; depth++) {
      const next: number[] = []
      for (const vertex of level) {
        steps += neighbours[vertex].length
        if (steps > MAX_GIRTH_STEPS)
          throw new PirError('LIMIT_EXCEEDED', `the graph is too large to check in ${MAX_GIRTH_STEPS} steps`)
        for (const other of neighbours[vertex]) {
          if (other === parents[vertex]) continue
          if (seenFrom[other] === root) {
            const a = pathTo(vertex)
            const b = pathTo(other)
            const fork = a.findLastIndex((one, i) => one === b[i])
            return [...a.slice(fork), ...b.slice(fork + 1).reverse()]
          }
          seenFrom[other] = root
          parents[other] = vertex
          next.push(other)
        }
      }
      level = next
    }
  }
  return undefined
}

/**
 * Builds an asynchronous code from your own graph (Riet et al., Theorem III.2). The buckets hold the records and then
 * the parities, one each.
 *
 * @param graph - A graph with no cycle shorter than 8, in which every record is in at least one parity.
 * @returns A code for t requests in flight or t + 1 in a batch, where t is the least number of parities that any record
 *   is in.
 * @throws `INVALID_ARGUMENT` if the graph is malformed, has a cycle shorter than 8, or has a record that is in no
 *   parity.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets, or the graph is too large to search for cycles.
 * @example
 * ```ts
 * import { asynchronousCodeFromGraph } from 'batchpir/codes'
 *
 * const parities = [[0, 1], [2, 3], [0, 2], [1, 3]]
 * console.log(asynchronousCodeFromGraph({ recordCount: 4, parities }).asynchronousBatchSize) // 2
 * ```
 */
export function asynchronousCodeFromGraph(graph: ParityGraph): AsynchronousCode {
  const neighbours = neighboursOf(graph)
  const k = graph.recordCount
  const refuse = (fault: string): PirError =>
    new PirError('INVALID_ARGUMENT', `Theorem III.2 does not apply to this graph: ${fault}`)
  const degrees = times(k, (record) => neighbours[record].length)
  if (degrees.includes(0)) throw refuse(`record ${degrees.indexOf(0)} is in no parity`)
  const cycle = shortCycle(neighbours, k)?.map((at) => (at < k ? `record ${at}` : `parity ${at - k}`))
  if (cycle) throw refuse(`it needs girth 8, and has a cycle of ${cycle.length}: ${cycle.join(', ')}`)
  const incidence: Incidence = {
    recordCount: k,
    parityCount: neighbours.length - k,
    paritiesOf: (record) => neighbours[record].map((vertex) => vertex - k),
    membersOf: (parity) => neighbours[k + parity],
  }
  const t = degrees.reduce((least, degree) => Math.min(least, degree))
  return girthCode(incidence, t, `graph(${k} records, ${incidence.parityCount} parities)`)
}

// Serves requests one at a time from an asynchronous batch code (Riet, Skachek, Thomas, Definition III.1).
import { PirError } from '../../base/errors.js'
import { checkAsynchronous } from '../checks.js'
import type { AsynchronousCode, Read } from '../code.js'

export interface Admission {
  readonly record: number
  /** What sums to the record. Their servers belong to this request until it is released. */
  readonly reads: readonly Read[]
}

export interface Scheduler {
  readonly inFlight: number
  /**
   * Starts a request on free servers, and moves no other. It always succeeds while fewer than the code's
   * `asynchronousBatchSize` are in flight. Past that it gives `undefined` if no set happens to be free.
   */
  admit(record: number): Admission | undefined
  /** Frees the servers of a request that has finished. */
  release(admission: Admission): void
}

export function createScheduler(code: AsynchronousCode): Scheduler {
  checkAsynchronous(code, 'a scheduler')
  const busy = new Set<number>()
  const serversOf = new Map<Admission, number[]>()
  return {
    get inFlight() {
      return serversOf.size
    },
    admit(record) {
      const reads = code.recoverySets(record).find((set) => set.every(({ bucket }) => !busy.has(bucket)))
      if (!reads) return undefined
      const admission = { record, reads }
      const servers = reads.map(({ bucket }) => bucket)
      for (const server of servers) busy.add(server)
      serversOf.set(admission, servers)
      return admission
    },
    release(admission) {
      // A second release would free servers that another request has since taken.
      const servers = serversOf.get(admission)
      if (!servers) throw new PirError('INVALID_ARGUMENT', 'that request is not in flight on this scheduler')
      for (const server of servers) busy.delete(server)
      serversOf.delete(admission)
    },
  }
}

// Serves requests one at a time from an asynchronous batch code (Riet, Skachek, Thomas, Definition III.1).
import { PirError } from '../../base/errors.js'
import { checkAsynchronous } from '../checks.js'
import type { AsynchronousCode, Read } from '../code.js'

/** A request that a scheduler has started. */
export interface Admission {
  /** The index of the requested record. */
  readonly record: number
  /** The reads that sum to the record. Their buckets belong to this request until it is released. */
  readonly reads: readonly Read[]
}

/** Assigns buckets to requests one at a time, so that no two requests in flight share a bucket. */
export interface Scheduler {
  /** The number of requests that have been admitted and not yet released. */
  readonly inFlight: number
  /**
   * Starts a request on free buckets, without moving any other request. This always succeeds while fewer than the
   * code's `asynchronousBatchSize` requests are in flight.
   *
   * @param record - The index of the record.
   * @returns The admission, or `undefined` if none of the record's recovery sets is free.
   * @throws `INVALID_ARGUMENT` if there is no such record.
   */
  admit(record: number): Admission | undefined
  /**
   * Frees the buckets of a request that has finished.
   *
   * @param admission - The object that `admit` returned.
   * @throws `INVALID_ARGUMENT` if that request is not in flight on this scheduler.
   */
  release(admission: Admission): void
}

/**
 * Creates a scheduler, which serves requests as they arrive instead of in batches.
 *
 * @param code - An asynchronous code.
 * @returns A scheduler with no requests in flight.
 * @throws `INVALID_ARGUMENT` if the code is not asynchronous.
 * @example
 * ```ts
 * import { asynchronousGridCode, createScheduler } from 'batchpir/codes'
 *
 * const scheduler = createScheduler(asynchronousGridCode({ s: 3 }))
 * const first = scheduler.admit(4)
 * scheduler.admit(4) // the same record, from other buckets
 * if (first) scheduler.release(first)
 * console.log(scheduler.inFlight) // 1
 * ```
 */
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

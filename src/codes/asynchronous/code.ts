// Asynchronous batch codes (Riet, Skachek, Thomas, Definition III.1) serve each request as it arrives, from servers
// that the requests in flight leave free. A server is a bucket. In this folder the paper's letters hold: a code
// has k records and n servers, serves t requests, and has redundancy ρ = n − k.
import { PirError } from '../../errors.js'
import type { MultisetCode, Read } from '../code.js'

export interface AsynchronousCode extends MultisetCode {
  /** While fewer requests than this are in flight, one of any record's `recoverySets` is free. */
  readonly asynchronousBatchSize: number
  /** The sets that a scheduler may use, best first. Others may sum to the record, but using them voids the promise. */
  recoverySets(record: number): Read[][]
}

/** What the types say, for callers without them. */
export function checkAsynchronous(code: AsynchronousCode, purpose: string): void {
  if (typeof code?.recoverySets === 'function' && Number.isInteger(code.asynchronousBatchSize)) return
  throw new PirError(
    'INVALID_ARGUMENT',
    `${purpose} needs an asynchronous batch code, with recoverySets and an asynchronousBatchSize`,
  )
}

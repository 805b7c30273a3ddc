import type { ResponderOptions } from './engine/responder.js'
import type { HttpOptions } from './http/options.js'
import type { OpenOptions } from './store/database-file.js'

export interface HandlerOptions extends HttpOptions, ResponderOptions, OpenOptions {
  /** Threads that answer queries. By default, as many as the cores and the memory allow. */
  threads?: number
  /** Queries that may wait for a thread, before others get 503. 16 for each thread by default. */
  maxQueue?: number
  /** Serve one of `count` ranges of buckets, numbered from 0. */
  shard?: { index: number; count: number }
  /** For an oblivious database: serve its PIR queries alone, or its key service alone. */
  only?: 'queries' | 'keys'
  /** For the database and for transfers. The machine's memory, or the container's, by default. */
  maxMemoryBytes?: number
  /** Reloads whenever the file changes. */
  watch?: boolean
  /**
   * How long closing waits for requests in flight.
   * @internal
   */
  drainMs?: number
}

// Shares a server's threads among the databases that it serves. A free thread starts a pass for the waiting queries, or
// else helps with a running pass. So a single query gets every thread, and under load no thread waits for another.

import { Pool } from '../system/pool.js'
import { ANSWER_TASKS } from './respond.js'

/**
 * A database that competes for threads. Each method takes one free thread if it has work for it, and says whether it
 * did.
 */
export interface ThreadConsumer {
  /** Starts new work, such as a pass for the waiting queries. */
  start(): boolean
  /** Adds the thread to a pass that is already running. */
  help(): boolean
}

export class ThreadScheduler {
  readonly pool: Pool<typeof ANSWER_TASKS>
  /** The claimants in round-robin order: the one that started work least recently comes first. */
  readonly claimants = new Set<ThreadConsumer>()

  constructor(onFault: (message: string, cause: unknown) => void) {
    this.pool = new Pool(undefined, onFault)
    this.pool.onIdle = (): void => this.schedule()
  }

  schedule(): void {
    while (this.pool.isFree) {
      const all = [...this.claimants]
      const served = all.find((one) => one.start())
      if (served && this.claimants.delete(served)) this.claimants.add(served)
      else if (!all.some((one) => one.help())) return
    }
  }
}

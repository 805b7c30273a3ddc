// Gives a server's threads to the databases that it serves. A free thread starts a pass for the queries that wait, or
// else helps one that runs. So a lone query gets every thread, and under load none stands waiting for another.

import { Pool } from '../system/pool.js'
import { ANSWER_TASKS } from './respond.js'

/** Each method takes one thread, if it has a use for it. */
export interface Claimant {
  start(): boolean
  help(): boolean
}

export class ThreadScheduler {
  readonly pool: Pool<typeof ANSWER_TASKS>
  /** The one that has waited longest for a turn comes first. */
  readonly claimants = new Set<Claimant>()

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

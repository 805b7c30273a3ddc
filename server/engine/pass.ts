// Shares the tasks of a pass among threads, through counters in shared memory. Any thread may join at any time.
//
// A pass runs in stages, and its tasks are numbered consecutively across them. A thread takes the next number, and
// waits until all earlier stages are done before it runs that task. The first thread of a pass is its leader, and the
// others are helpers. Task 0 belongs to the leader, which reads the query messages.

import type { Task } from '../../src/schemes/scheme.js'

// Indices into the counters: the next task to take, the number of tasks done, and the first of one flag for each query.
const NEXT = 0
const DONE = 1
const DROPPED = 2
/** More tasks than any pass has. Storing it as the number done tells every thread that the pass was given up. */
const ALL = 2 ** 30

export class PassProgress {
  constructor(readonly counters: Int32Array) {}

  static create(queryCount: number): PassProgress {
    return new PassProgress(
      new Int32Array(new SharedArrayBuffer(4 * (DROPPED + queryCount))).fill(1, NEXT, NEXT + 1),
    )
  }

  isDropped(query: number): boolean {
    return Atomics.load(this.counters, DROPPED + query) === 1
  }

  drop(query: number): void {
    Atomics.store(this.counters, DROPPED + query, 1)
  }

  /** Drops every query, and wakes the threads that are waiting for a thread that has died. */
  giveUp(): void {
    for (let query = 0; DROPPED + query < this.counters.length; query++) this.drop(query)
    Atomics.store(this.counters, DONE, ALL)
    Atomics.notify(this.counters, DONE)
  }

  /** Takes and runs tasks. A helper returns when no task is left to take, and the leader when all tasks are done. */
  run(stages: Iterable<Task[]>, perform: (task: Task) => void, isLeader: boolean): void {
    const { counters } = this
    if (isLeader) this.finishOne()
    let first = 1
    let task = Atomics.add(counters, NEXT, 1)
    for (const stage of stages) {
      for (; task < first + stage.length; task = Atomics.add(counters, NEXT, 1)) {
        if (this.waitFor(first) >= ALL) return
        perform(stage[task - first])
        this.finishOne()
      }
      first += stage.length
    }
    if (isLeader) this.waitFor(first)
  }

  private finishOne(): void {
    Atomics.add(this.counters, DONE, 1)
    Atomics.notify(this.counters, DONE)
  }

  private waitFor(count: number): number {
    let done = Atomics.load(this.counters, DONE)
    while (done < count) {
      Atomics.wait(this.counters, DONE, done)
      done = Atomics.load(this.counters, DONE)
    }
    return done
  }
}

// Runs one task over a stream of inputs on several threads, and gives the results in the inputs' order.
import { createPause } from '../../src/base/pause.js'
import { Pool } from './pool.js'

/** With fewer records or items than this, starting threads takes longer than they save. */
const MIN_COUNT_FOR_THREADS = 4096
const MAX_PER_TASK = 512
const TASK_BYTES = 2 ** 20

/** How many records or items of one size make a task that is worth sending to a thread. */
export function countPerTask(bytesEach: number): number {
  return Math.min(MAX_PER_TASK, Math.ceil(TASK_BYTES / bytesEach))
}

/**
 * `tasks` must be among those that `server/worker.ts` serves. `count` is the number of records or items in all the inputs.
 * Only two inputs for each thread are taken ahead, so the memory that it holds is bounded.
 */
export async function* mapInOrder<Name extends string, Input, Output>(
  tasks: Record<Name, (input: Input) => Output | Promise<Output>>,
  name: Name,
  inputs: Iterable<Input> | AsyncIterable<Input>,
  { threads, count }: { threads: number; count: number },
): AsyncGenerator<Output> {
  const pool = threads > 1 && count > MIN_COUNT_FOR_THREADS ? await Pool.start(threads) : undefined
  const running: Promise<Output>[] = []
  const pause = createPause()
  try {
    for await (const input of inputs) {
      const result = Promise.resolve(pool ? pool.run(name, input as never) : tasks[name](input))
      // A failure is thrown when its result is next in order. Until then it must not count as unhandled.
      result.catch(() => undefined)
      running.push(result as Promise<Output>)
      if (running.length > (pool ? 2 * threads : 0)) yield await (running.shift() as Promise<Output>)
      await pause()
    }
    yield* running
  } finally {
    await pool?.stop()
  }
}

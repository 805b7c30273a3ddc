// Turns a source's records into ciphertexts of one length, on all cores.
import { randomInt } from 'node:crypto'
import { ItemTable } from '../../src/item-table.js'
import { sealedBytesOf } from '../../src/oblivious.js'
import { LOCATOR_BYTES } from '../../src/packing/keyed.js'
import type { OnProgress } from '../../src/progress.js'
import type { Located } from '../arrangements.js'
import { checkMemory } from '../memory.js'
import { createPool } from '../pool.js'
import { lengthsOf, type Source } from '../records.js'
import { sealRun, type SealTask } from './seal-task.js'

const RUN_LENGTH = 1024
/** Below this, starting threads takes longer than they save. */
const MIN_RUNS_FOR_THREADS = 4

function shuffle(order: Uint32Array): void {
  for (let i = order.length - 1; i > 0; i--) {
    const j = randomInt(i + 1)
    ;[order[i], order[j]] = [order[j], order[i]]
  }
}

export async function sealSource(
  { values, keys }: Source,
  secret: Uint8Array,
  threads: number,
  onProgress?: OnProgress,
): Promise<Located> {
  const lengths = lengthsOf(values)
  const longest = lengths.reduce((a, b) => Math.max(a, b))
  const itemBytes = LOCATOR_BYTES + sealedBytesOf(longest)
  checkMemory(2 * values.length * itemBytes, `padding every record to the longest, of ${longest} bytes,`)
  const items = new ItemTable(values.length, itemBytes)
  const table = { itemCount: items.itemCount, itemBytes, pages: items.pages }
  const names = keys?.keys()
  // An entry's place in its bin would otherwise show a client where its key stood among the others.
  const order = lengths.map((_, i) => i)
  if (keys) shuffle(order)

  const pool =
    threads > 1 && values.length > MIN_RUNS_FOR_THREADS * RUN_LENGTH ? createPool(threads) : undefined
  let next = 0
  async function work(): Promise<void> {
    while (next < values.length) {
      const first = next
      const run = [...order.subarray(first, (next += RUN_LENGTH))]
      run.forEach((record, i) => items.at(first + i).set(values.at(record) as Uint8Array))
      const task: SealTask = {
        ...{ secret, longest, table, first },
        names: run.map((record) => names?.[record] ?? record),
        lengths: run.map((record) => lengths[record]),
      }
      await (pool ? pool.run(task, { name: 'sealRun' }) : sealRun(task))
      onProgress?.({ step: 'encrypting', done: Math.min(next, values.length), total: values.length })
    }
  }
  await Promise.all(Array.from({ length: pool ? 2 * threads : 1 }, work)).finally(() => pool?.destroy())
  return {
    values: { length: values.length, at: (index) => items.at(index).subarray(LOCATOR_BYTES) },
    keys: keys && { rule: keys.rule, locators: items },
  }
}

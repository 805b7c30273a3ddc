// One version of one shard, prepared once in shared memory, and the threads that answer from it.
import { MessageChannel } from 'node:worker_threads'
import type { Piscina } from 'piscina'
import type { Manifest } from '../../protocol/manifest.js'
import { decodeQuery, encodeAnswer } from '../../protocol/messages.js'
import { PirError } from '../../src/errors.js'
import type { OnProgress } from '../../src/progress.js'
import { createPool } from '../pool.js'
import type { SlotQueue } from './queue.js'
import type { AnswerContext, Outcome, PrepareTask, StoredItems } from './tasks.js'

function unwrap<T>(outcome: Outcome<T>): T {
  if ('value' in outcome) return outcome.value
  throw new PirError(outcome.code, outcome.message)
}

/** On a thread of its own, so that the version being replaced keeps all of its threads. */
async function prepare(task: Omit<PrepareTask, 'progress'>, onProgress?: OnProgress): Promise<unknown> {
  const pool = createPool(1)
  const { port1, port2 } = new MessageChannel()
  if (onProgress) port1.on('message', onProgress)
  try {
    return unwrap(
      (await pool.run(
        { ...task, progress: port2 },
        { name: 'prepareShard', transferList: [port2] },
      )) as Outcome<unknown>,
    )
  } finally {
    port1.close()
    await pool.destroy()
  }
}

export class Engine {
  private readonly answering = new Set<Promise<unknown>>()

  private constructor(
    readonly manifest: Manifest,
    readonly shard: number,
    private readonly queue: SlotQueue,
    private pool: Piscina | undefined,
  ) {}

  static async start(
    manifest: Manifest,
    shard: number,
    items: StoredItems,
    queue: SlotQueue,
    onProgress?: OnProgress,
  ): Promise<Engine> {
    const { slotCount } = queue
    const prepared = await prepare({ manifest: manifest.bytes, shard, items, slotCount }, onProgress)
    const context: AnswerContext = {
      scheme: manifest.database.scheme,
      setup: manifest.shards[shard].setup,
      prepared,
    }
    return new Engine(manifest, shard, queue, createPool(slotCount, context))
  }

  /** `isWanted` is asked when the query's turn comes, since its sender may have left by then. */
  answer(message: Uint8Array, isWanted: () => boolean): Promise<Uint8Array> {
    const work = this.run(message, isWanted).finally(() => this.answering.delete(work))
    this.answering.add(work)
    return work
  }

  /** Finishes the answers that it has begun, and lets go of its threads and memory. */
  async stop(): Promise<void> {
    await Promise.allSettled(this.answering)
    await this.pool?.destroy()
    this.pool = undefined
  }

  private async run(message: Uint8Array, isWanted: () => boolean): Promise<Uint8Array> {
    const { id, payload } = await decodeQuery(this.manifest, message)
    if (id.shard !== this.shard)
      throw new PirError(
        'INVALID_REQUEST',
        `the query is for shard ${id.shard}, and this is shard ${this.shard}`,
      )
    const outcome = await this.queue.run(async (slot) => {
      if (!this.pool || !isWanted()) throw new PirError('UNAVAILABLE', 'the query was dropped')
      const query = new Uint8Array(payload)
      return this.pool
        .run({ query, slot }, { name: 'answerQuery', transferList: [query.buffer] })
        .catch((cause: unknown) => {
          throw new PirError('UNAVAILABLE', 'a worker thread died, and is being replaced', { cause })
        }) as Promise<Outcome<Uint8Array>>
    })
    return encodeAnswer(this.manifest, id, unwrap(outcome))
  }
}

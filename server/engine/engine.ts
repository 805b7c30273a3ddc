// One version of one shard, prepared once in shared memory, and the threads that answer from it.
import type { Manifest } from '../../protocol/manifest.js'
import { openQuery } from '../../protocol/messages.js'
import { pinOf, type Revision } from '../../protocol/revisions.js'
import { PirError } from '../../src/base/errors.js'
import { isCopyCode } from '../../src/pir/symbols.js'
import type { SymbolChanges } from '../../src/schemes/scheme.js'
import type { Step } from '../store/steps.js'
import type { Pool } from '../system/pool.js'
import type { WorkspaceQueue } from './queue.js'
import type { ANSWER_TASKS } from './respond.js'
import { Timeline } from './timeline.js'

/** A scan that is expected to take longer is cut short if its client leaves, at the price of a new thread. */
const LONG_SCAN_MS = 2000
/** A patch of fewer symbols is not worth sharing among threads. */
const SHARED_PATCH_SYMBOLS = 16
/** Each of up to this many steps stays a revision that can be asked for. Any before them are taken at once. */
const SEPARATE_STEPS = 32

export class Engine {
  readonly timeline?: Timeline

  constructor(
    readonly manifest: Manifest,
    readonly shard: number,
    readonly queue: WorkspaceQueue,
    readonly pool: Pool<typeof ANSWER_TASKS>,
    updates?: { revision: Revision; onBroken: (cause: unknown) => void },
  ) {
    if (updates)
      this.timeline = new Timeline(updates.revision, (changes) => this.patch(changes), updates.onBroken)
  }

  /** The message's buffer moves to another thread. */
  async answer(message: Uint8Array<ArrayBuffer>, signal: AbortSignal): Promise<Uint8Array> {
    const { id, form, payload } = openQuery(this.manifest, message)
    if (id.shard !== this.shard)
      throw new PirError(
        'INVALID_REQUEST',
        `the query is for shard ${id.shard}, and this is shard ${this.shard}`,
      )
    const options = {
      transfer: [message.buffer],
      signal: form.cost.serverMs > LONG_SCAN_MS ? signal : undefined,
    }
    return this.queue.run((workspace) => {
      const scan = (revision?: Revision): Promise<Uint8Array> =>
        this.pool.run('answer', { message, workspace, revision }, options)
      return this.timeline ? this.timeline.at(pinOf(payload), scan) : scan()
    }, signal)
  }

  /** Takes up the steps that follow its latest revision. */
  async advance(steps: readonly Step[]): Promise<void> {
    const separate = isCopyCode(this.manifest.code) ? SEPARATE_STEPS : 2
    const runs = [steps.slice(0, -separate), ...steps.slice(-separate).map((step) => [step])]
    for (const run of runs.filter(({ length }) => length > 0)) {
      const changes = await this.pool.run(
        'findChanges',
        run.map(({ body }) => new Uint8Array(body)),
      )
      this.timeline?.add(run[run.length - 1].revision, changes)
    }
    await this.timeline?.at(undefined, async () => undefined)
  }

  private async patch(changes: SymbolChanges): Promise<void> {
    const workspaceCount = changes.buckets.length < SHARED_PATCH_SYMBOLS ? 1 : this.pool.size
    await Promise.all(
      Array.from({ length: workspaceCount }, (_, workspace) =>
        this.pool.run('patch', { changes, workspace, workspaceCount }),
      ),
    )
  }
}

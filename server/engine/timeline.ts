// The recent revisions of a prepared shard, which is at one of them at a time.
//
// A patch is a XOR, so it also undoes itself. That lets a shard go back a little, to answer from the same revision as a
// shard or a second server that has yet to see an update. Work for one revision runs side by side, and moving to another
// waits for it, in order of arrival.
import type { Revision } from '../../protocol/revisions.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import type { SymbolChanges } from '../../src/schemes/scheme.js'

/** Any client can ask for a journey this far back, so it stays within the work of a few scans. */
const MAX_PAST_SYMBOLS = 512
const MAX_PAST_MS = 30_000

interface Point {
  revision: Revision
  /** From the point before. */
  changes?: SymbolChanges
  addedAt: number
}

export class Timeline {
  /** Set once a patch has failed part way, after which the prepared data is good for nothing. */
  isBroken = false
  private readonly points: Point[]
  private current: Point
  private readonly running = new Set<Promise<unknown>>()
  private admission: Promise<unknown> = Promise.resolve()

  constructor(
    revision: Revision,
    private readonly patch: (changes: SymbolChanges) => Promise<unknown>,
    private readonly onBroken: (cause: unknown) => void,
  ) {
    this.points = [(this.current = { revision, addedAt: 0 })]
  }

  get latest(): Revision {
    return this.points[this.points.length - 1].revision
  }

  /** From now on, work that names no revision gets this one. */
  add(revision: Revision, changes: SymbolChanges): void {
    this.points.push({ revision, changes, addedAt: performance.now() })
  }

  /** Runs `work` at the revision of this id, or at the latest. */
  async at<T>(id: Uint8Array | undefined, work: (revision: Revision) => Promise<T>): Promise<T> {
    const admitted = this.admission.then(async () => {
      await this.moveTo(id)
      const done = work(this.current.revision).finally(() => this.running.delete(done))
      this.running.add(done)
      return { done }
    })
    this.admission = admitted.catch(() => undefined)
    return (await admitted).done
  }

  private async moveTo(id: Uint8Array | undefined): Promise<void> {
    const { points } = this
    if (this.isBroken) throw new PirError('UNAVAILABLE', 'the database is being prepared again')
    const oldest = this.oldestOffered()
    const target = id
      ? points.findLastIndex(({ revision }) => equalBytes(revision.id, id))
      : points.length - 1
    if (target < oldest)
      throw new PirError('VERSION_MISMATCH', 'the server does not have the revision that was asked for')
    const from = points.indexOf(this.current)
    if (from !== target) await Promise.allSettled(this.running)
    try {
      for (const { changes } of points.slice(Math.min(from, target) + 1, Math.max(from, target) + 1))
        await this.patch(changes as SymbolChanges)
    } catch (cause) {
      this.isBroken = true
      this.onBroken(cause)
      throw new PirError('UNAVAILABLE', 'the database is being prepared again', { cause })
    }
    this.current = points[target]
    points.splice(0, oldest)
    points[0].changes = undefined
  }

  private oldestOffered(): number {
    let index = this.points.length - 1
    for (let symbols = 0; index > 0; index--) {
      const { changes, addedAt } = this.points[index]
      if (
        (symbols += changes?.buckets.length ?? 0) > MAX_PAST_SYMBOLS ||
        performance.now() - addedAt > MAX_PAST_MS
      )
        break
    }
    return index
  }
}

// The recent revisions of a prepared shard, which is at one of them at a time.
//
// A patch is a XOR, so it also undoes itself. That lets a shard go back a little, to answer from the same revision as a
// shard or a second server that has yet to see an update.

import { concatBytes } from '@noble/hashes/utils.js'
import type { Revision } from '../../protocol/revisions.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import type { SymbolChanges } from '../../src/schemes/scheme.js'

/** Any client can ask for a journey this far back, so it stays within the work of a few scans. */
const MAX_PAST_SYMBOLS = 2048
const MAX_PAST_MS = 30_000

interface TimelineEntry {
  revision: Revision
  /** From the point before. */
  changes?: SymbolChanges
  addedAt: number
}

export function unknownRevision(): PirError {
  return new PirError('VERSION_MISMATCH', 'the server does not have the revision that was asked for')
}

/** One patch encodes a plaintext once, however many changes it has. */
function joinChanges(list: readonly SymbolChanges[]): SymbolChanges {
  if (list.length === 1) return list[0]
  const join = (part: keyof SymbolChanges): Uint8Array =>
    concatBytes(...list.map(({ [part]: { buffer } }) => new Uint8Array(buffer)))
  return {
    buckets: new Uint32Array(join('buckets').buffer),
    positions: new Uint32Array(join('positions').buffer),
    deltas: join('deltas'),
  }
}

export class Timeline {
  private readonly points: TimelineEntry[]

  /** `current` is the revision that the prepared data is at. */
  constructor(public current: Revision) {
    this.points = [{ revision: current, addedAt: 0 }]
  }

  get latest(): Revision {
    return this.points[this.points.length - 1].revision
  }

  add(revision: Revision, changes: SymbolChanges): void {
    this.points.push({ revision, changes, addedAt: performance.now() })
  }

  /** The revision of this id, if it is still offered. */
  find(id: Uint8Array): Revision | undefined {
    return this.points.slice(this.oldestOffered()).findLast(({ revision }) => equalBytes(revision.id, id))
      ?.revision
  }

  /** Numbers do not tell, since a restored backup has a lower one. */
  hasReached(revision: Revision): boolean {
    return this.indexOf(this.current) >= this.indexOf(revision)
  }

  forgetPast(): void {
    this.points[this.points.length - 1].addedAt = -Infinity
  }

  private indexOf(revision: Revision): number {
    return this.points.findIndex((point) => point.revision === revision)
  }

  /** Hands `patch` what takes the data to another revision. */
  async moveTo(target: Revision, patch: (changes: SymbolChanges) => Promise<void>): Promise<void> {
    const { points } = this
    const [from, to] = [this.current, target].map((one) => this.indexOf(one))
    await patch(
      joinChanges(
        points
          .slice(Math.min(from, to) + 1, Math.max(from, to) + 1)
          .map(({ changes }) => changes as SymbolChanges),
      ),
    )
    this.current = target
    points.splice(0, Math.min(to, this.oldestOffered()))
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

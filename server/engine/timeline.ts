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
  private readonly entries: TimelineEntry[]

  /** `current` is the revision that the prepared data is at. */
  constructor(public current: Revision) {
    this.entries = [{ revision: current, addedAt: 0 }]
  }

  get latest(): Revision {
    return this.entries[this.entries.length - 1].revision
  }

  add(revision: Revision, changes: SymbolChanges): void {
    this.entries.push({ revision, changes, addedAt: performance.now() })
  }

  /** The revision of this id, if it is still offered. */
  find(id: Uint8Array): Revision | undefined {
    return this.entries.slice(this.oldestOffered()).findLast(({ revision }) => equalBytes(revision.id, id))
      ?.revision
  }

  /** Numbers do not tell, since a restored backup has a lower one. */
  hasReached(revision: Revision): boolean {
    return this.indexOf(this.current) >= this.indexOf(revision)
  }

  forgetPast(): void {
    this.entries[this.entries.length - 1].addedAt = -Infinity
  }

  private indexOf(revision: Revision): number {
    return this.entries.findIndex((entry) => entry.revision === revision)
  }

  /** Hands `patch` what takes the data to another revision. */
  async moveTo(target: Revision, patch: (changes: SymbolChanges) => Promise<void>): Promise<void> {
    const { entries } = this
    const from = this.indexOf(this.current)
    const to = this.indexOf(target)
    const between = entries.slice(Math.min(from, to) + 1, Math.max(from, to) + 1)
    await patch(joinChanges(between.map(({ changes }) => changes as SymbolChanges)))
    this.current = target
    entries.splice(0, Math.min(to, this.oldestOffered()))
    entries[0].changes = undefined
  }

  private oldestOffered(): number {
    let index = this.entries.length - 1
    for (let symbols = 0; index > 0; index--) {
      const { changes, addedAt } = this.entries[index]
      symbols += changes?.buckets.length ?? 0
      if (symbols > MAX_PAST_SYMBOLS || performance.now() - addedAt > MAX_PAST_MS) break
    }
    return index
  }
}

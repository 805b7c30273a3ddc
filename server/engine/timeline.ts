// The recent revisions of a prepared shard. The prepared data is at one of them at a time.
//
// A patch is a XOR, so applying it again undoes it. A shard can therefore go back a little, to answer from the same
// revision as another shard or a second server that has not yet seen an update.

import { concatBytes } from '@noble/hashes/utils.js'
import type { Revision } from '../../protocol/revisions.js'
import { equalBytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import type { SymbolChanges } from '../../src/schemes/scheme.js'

/**
 * How many changed symbols a shard will undo. Any client can ask for that, so it must cost no more than a few scans.
 */
const MAX_PAST_SYMBOLS = 2048
const MAX_PAST_MS = 30_000

interface TimelineEntry {
  revision: Revision
  /** The changes that lead from the previous entry to this one. */
  changes?: SymbolChanges
  addedAt: number
}

export function unknownRevision(): PirError {
  return new PirError('VERSION_MISMATCH', 'the server does not have the revision that was asked for')
}

/** Merges changes into one patch, so that a plaintext is encoded only once, however many changes touch it. */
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

  /** Returns the revision with this id, if it is recent enough that clients may still ask for it. */
  find(id: Uint8Array): Revision | undefined {
    return this.entries.slice(this.oldestOffered()).findLast(({ revision }) => equalBytes(revision.id, id))
      ?.revision
  }

  /**
   * Whether the prepared data is at `revision` or a later one. This compares positions in the timeline and not revision
   * numbers, since a restored backup comes later but has a lower number.
   */
  hasReached(revision: Revision): boolean {
    return this.indexOf(this.current) >= this.indexOf(revision)
  }

  /** Stops offering every revision before the latest. */
  forgetPast(): void {
    this.entries[this.entries.length - 1].addedAt = -Infinity
  }

  private indexOf(revision: Revision): number {
    return this.entries.findIndex((entry) => entry.revision === revision)
  }

  /** Moves the prepared data to `target` by calling `patch` with the changes in between, then drops expired entries. */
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

  /** Returns the index of the oldest entry that clients may still ask for. */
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

// How many threads, and how many bytes of messages, fit beside a prepared shard. It refuses before anything is allocated.
import type { Description } from '../../protocol/description.js'
import { createManifest, largestForm, type Manifest } from '../../protocol/manifest.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_SHARD_COUNT } from '../../src/base/limits.js'
import { leastPassing } from '../../src/math/range.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { formatMemory } from '../system/resources.js'

/** Roughly what the runtime takes, and what each thread adds to it besides its scratch space. */
export const PROCESS_BYTES = 2 ** 27
const THREAD_BYTES = 2 ** 25
/** Scratch space and the messages being answered, for each byte of a query and of an answer. */
const SCRATCH_FACTOR = 16

export interface Limits {
  shard: { index: number; count: number }
  /** The most to run. */
  threads: number
  /** Whether that many were asked for, so that fewer will not do. */
  threadsAreFixed: boolean
  maxMemoryBytes: number
}

export interface Sizing {
  manifest: Manifest
  threads: number
  /** What is left, once the version being replaced has gone. */
  spareBytes: number
}

function footprint({ shards }: Manifest, threads: number): number {
  const { cost } = largestForm(shards[shards.length - 1])
  return (
    PROCESS_BYTES +
    cost.memoryBytes +
    threads * (THREAD_BYTES + SCRATCH_FACTOR * (cost.queryBytes + cost.answerBytes))
  )
}

/** `heldBytes` is what the version being replaced still takes. */
export function sizeShard(description: Description, limits: Limits, heldBytes: number): Sizing {
  const { shard, threadsAreFixed, maxMemoryBytes } = limits
  const manifest = createManifest(description, shard.count)
  const maxWorkspaces = SCHEME_SERVERS[description.scheme].maxWorkspaces?.(manifest.shards[shard.index].setup)
  const most = Math.min(limits.threads, maxWorkspaces ?? Infinity)
  let fitting = most
  while (fitting > 0 && heldBytes + footprint(manifest, fitting) > maxMemoryBytes) fitting--
  const threads = threadsAreFixed ? most : Math.max(1, fitting)
  const needed = footprint(manifest, threads)
  if (threads === fitting) return { manifest, threads, spareBytes: maxMemoryBytes - needed }

  const refuse = (remedy: string): PirError =>
    new PirError(
      'LIMIT_EXCEEDED',
      `the prepared database needs ${formatMemory(needed)} of memory${threads > 1 ? ` with ${threads} threads` : ''}, and there is ${formatMemory(maxMemoryBytes)}${remedy}`,
    )
  if (needed <= maxMemoryBytes)
    throw refuse(
      `, of which the version being served holds ${formatMemory(heldBytes)}; restart the server instead`,
    )
  if (fitting > 0) throw refuse(`; --threads ${fitting} fits`)
  for (const tried of new Set([threads, 1])) {
    const fits = (count: number): boolean => {
      try {
        return footprint(createManifest(description, count), tried) <= maxMemoryBytes
      } catch {
        return false
      }
    }
    const count = leastPassing(shard.count + 1, Math.min(MAX_SHARD_COUNT, manifest.code.bucketCount), fits)
    if (count)
      throw refuse(
        `; it needs ${count} shards (--shard I/${count})${tried < threads ? ' and --threads 1' : ''}`,
      )
  }
  throw refuse('; no number of shards fits in that')
}

// Divides a shard's memory among threads, workspaces and the fast form of the data. A shard that cannot fit even in the
// compact form is refused before anything is allocated.

import { type Description, tablesOf } from '../../protocol/description.js'
import { createManifest, largestCost, type Manifest } from '../../protocol/manifest.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_SHARD_COUNT } from '../../src/base/limits.js'
import { leastPassing } from '../../src/math/range.js'
import type { MemoryAllowance } from '../../src/schemes/scheme.js'
import { SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { formatMemory } from '../system/resources.js'

/** Roughly what the runtime takes, and what each thread adds to it besides its scratch space. */
export const PROCESS_BYTES = 2 ** 27
const THREAD_BYTES = 2 ** 25
/** How many copies of a query and of its answer may be in memory for each workspace. */
const MESSAGE_COPIES = 4
/** A pass that is shared by more queries than this saves little more time. */
const WORKSPACES_PER_THREAD = 8
/** The workspaces together may take this much memory, or an eighth of the prepared data if that is more. */
const WORKSPACE_BYTES = 2 ** 31
/** The share of its memory that a server leaves free for transfers and for the system, even if memory is short. */
export const MARGIN = 0.08

export interface Limits {
  shard: { index: number; count: number }
  /** The most threads to run. */
  threads: number
  /** Whether the user asked for exactly that many threads, so that fewer will not do. */
  threadsAreFixed: boolean
  maxMemoryBytes: number
  compact?: boolean
  /** Set if the server has other databases. `maxMemoryBytes` then leaves out the memory that they hold. */
  share?: {
    /** The memory that this database may take between reloads, including that of the process. */
    steadyBytes: number
    /** The memory that the other databases hold, as text for an error message. */
    others: string
  }
}

/** The memory that a shard needs to answer one query at a time, apart from that of the process. */
export interface MemoryNeeds {
  /** The need in the compact form, or in the fast form if the database is so tiny that the fast form is smaller. */
  leastBytes: number
  fastBytes: number
}

export interface ShardSizing {
  manifest: Manifest
  room: MemoryAllowance
  /** The memory that the shard takes, apart from that of the process and its threads. */
  bytes: number
  /** How much of the data is compact, from 0 to 1. */
  compactShare: number
  /** The memory that is left once the loaded database that this one replaces has been freed. */
  spareBytes: number
  /** Whether the shard is compact only until the loaded database that it replaces has been freed. */
  isInterim: boolean
}

function bytesOf({ shards, database }: Manifest, index: number, room: MemoryAllowance): number {
  const { queryBytes, answerBytes } = largestCost(shards[index])
  return (
    SCHEME_SERVERS[database.scheme].measure(shards[index].setup, room) +
    room.workspaces * MESSAGE_COPIES * (queryBytes + answerBytes)
  )
}

export const fixedBytes = (threads: number): number => PROCESS_BYTES + threads * THREAD_BYTES

function formsOf(manifest: Manifest, index: number, threads: number): MemoryNeeds {
  const [compact, fast] = [0, 1].map((fastShare) =>
    bytesOf(manifest, index, { threads, workspaces: 1, fastShare }),
  )
  return { leastBytes: Math.min(compact, fast), fastBytes: fast }
}

function leastFootprint(manifest: Manifest, index: number, threads: number): number {
  return fixedBytes(threads) + formsOf(manifest, index, threads).leastBytes
}

export function needsOf(description: Description, { shard, threads }: Limits): MemoryNeeds {
  return formsOf(createManifest(description, shard.count), shard.index, threads)
}

/** The largest number up to `most` that passes, or 0. */
function largest(most: number, passes: (value: number) => boolean): number {
  return (leastPassing(1, most, (value) => !passes(value)) ?? most + 1) - 1
}

function refusal(
  description: Description,
  limits: Limits,
  needed: number,
  threads: number,
  remedy?: string,
): PirError {
  const { shard, maxMemoryBytes, share } = limits
  const available =
    formatMemory(maxMemoryBytes) + (share ? ` beside the other databases (${share.others})` : '')
  for (const tried of remedy ? [] : new Set([threads, 1])) {
    const fits = (count: number): boolean => {
      try {
        return leastFootprint(createManifest(description, count), count - 1, tried) <= maxMemoryBytes
      } catch {
        return false
      }
    }
    const count = leastPassing(
      shard.count + 1,
      Math.min(MAX_SHARD_COUNT, tablesOf(description, 'DAMAGED_DATABASE')[0].code.bucketCount),
      fits,
    )
    if (count)
      remedy ??= `; it needs ${count} shards (--shard I/${count})${tried < threads ? ' and --threads 1' : ''}`
  }
  return new PirError(
    'LIMIT_EXCEEDED',
    `the prepared database needs ${formatMemory(needed)} of memory${threads > 1 ? ` with ${threads} threads` : ''}, and there is ${available}${remedy ?? '; no number of shards fits in that'}`,
  )
}

/** The best use of the memory, assuming that no earlier loaded database still holds any of it. */
function idealAllowance(manifest: Manifest, limits: Limits, mostThreads: number): MemoryAllowance {
  const { shard, threadsAreFixed, compact, share } = limits
  const maxMemoryBytes = Math.max(
    share?.steadyBytes ?? limits.maxMemoryBytes,
    leastFootprint(manifest, shard.index, mostThreads),
  )
  const { memoryBytes, compactBytes = memoryBytes } = manifest.shards[shard.index].cost
  const leftBy = (room: MemoryAllowance): number =>
    maxMemoryBytes - fixedBytes(room.threads) - bytesOf(manifest, shard.index, room)
  const fastThreads = largest(mostThreads, (threads) => leftBy({ threads, workspaces: 1, fastShare: 1 }) >= 0)
  const mustBeFast = leftBy({ threads: mostThreads, workspaces: 1, fastShare: 0 }) < 0
  const isFast = mustBeFast || (!compact && fastThreads >= (threadsAreFixed ? mostThreads : mostThreads / 2))
  const least = { threads: isFast ? fastThreads : mostThreads, workspaces: 1, fastShare: isFast ? 1 : 0 }
  // If a second, compact copy would fit, its memory stays free for reloads. Otherwise a little is kept for preparing.
  const copyBytes = bytesOf(manifest, shard.index, { ...least, fastShare: 0 })
  // If there are several databases, their shared memory plan has already kept that memory free.
  const reloadBytes = leftBy(least) >= copyBytes ? copyBytes : compactBytes / 8
  const kept = share ? 0 : Math.max(MARGIN * maxMemoryBytes, reloadBytes)
  const forWorkspaces = Math.min((leftBy(least) - kept) / 2, Math.max(WORKSPACE_BYTES, memoryBytes / 8))
  const workspaces = largest(
    WORKSPACES_PER_THREAD * least.threads,
    (workspaces) => leftBy(least) - leftBy({ ...least, workspaces }) <= forWorkspaces,
  )
  const room = { ...least, workspaces: Math.max(1, workspaces) }
  if (isFast || compact) return room
  const thousandths = largest(999, (share) => leftBy({ ...room, fastShare: share / 1000 }) >= kept)
  return { ...room, fastShare: thousandths / 1000 }
}

/**
 * Sizes a shard, or throws `LIMIT_EXCEEDED` with a remedy. `heldBytes` is the memory that is still held by the loaded
 * database that this one replaces.
 */
export function sizeShard(description: Description, limits: Limits, heldBytes: number): ShardSizing {
  const { shard, threadsAreFixed, maxMemoryBytes } = limits
  const manifest = createManifest(description, shard.count)
  const footprint = (threads: number): number => leastFootprint(manifest, shard.index, threads)
  const fitting = largest(limits.threads, (threads) => footprint(threads) <= maxMemoryBytes)
  const threads = threadsAreFixed ? limits.threads : Math.max(1, fitting)
  if (fitting < threads)
    throw refusal(
      description,
      limits,
      footprint(threads),
      threads,
      fitting > 0 ? `; --threads ${fitting} fits` : undefined,
    )

  const ideal = idealAllowance(manifest, limits, threads)
  const bytesWith = (changes: Partial<MemoryAllowance>): number =>
    bytesOf(manifest, shard.index, { ...ideal, ...changes })
  // Only one workspace counts, since the others are not touched until the old loaded database has been freed.
  const fitsBeside = (fastShare: number): boolean =>
    heldBytes + fixedBytes(ideal.threads) + bytesWith({ workspaces: 1, fastShare }) <= maxMemoryBytes
  const isInterim = !fitsBeside(ideal.fastShare)
  if (isInterim && !fitsBeside(0)) {
    const remedy = `, of which the database being served holds ${formatMemory(heldBytes)}; restart the server instead`
    throw refusal(description, limits, footprint(ideal.threads), ideal.threads, remedy)
  }
  const room = isInterim ? { ...ideal, workspaces: 1, fastShare: 0 } : ideal
  const [bytes, fast, small] = [room.fastShare, 1, 0].map((fastShare) => bytesWith({ ...room, fastShare }))
  let compactShare = 0
  if (manifest.shards[shard.index].cost.compactBytes) {
    const isMixed = room.fastShare > 0 && room.fastShare < 1
    compactShare = isMixed ? (fast - bytes) / (fast - small) : 1 - room.fastShare
  }
  return {
    manifest,
    room,
    bytes,
    compactShare,
    isInterim,
    spareBytes: maxMemoryBytes - fixedBytes(room.threads) - bytes,
  }
}

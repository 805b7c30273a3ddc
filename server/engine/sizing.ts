// How a shard spends the memory allowed: on threads, on workspaces, and on the fast form. It refuses before anything is
// allocated, and only if one thread and the compact form do not fit.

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
/** The copies of a query and of its answer that a workspace leads to. */
const MESSAGE_COPIES = 4
/** Past this many queries in a pass, sharing it gains little. */
const WORKSPACES_PER_THREAD = 8
/** Workspaces may take this much, or an eighth of the data. */
const WORKSPACE_BYTES = 2 ** 31
/** A server that is short of memory leaves this share for transfers, and for the system. */
export const MARGIN = 0.08

export interface Limits {
  shard: { index: number; count: number }
  /** The most to run. */
  threads: number
  /** Whether that many were asked for, so that fewer will not do. */
  threadsAreFixed: boolean
  maxMemoryBytes: number
  compact?: boolean
  /** Where the server has other databases. `maxMemoryBytes` then leaves out what they hold. */
  share?: {
    /** What this one may take between reloads, the process included. */
    steadyBytes: number
    /** What the others hold, in words. */
    others: string
  }
}

/** What a shard takes beside the process, for one query at a time. */
export interface MemoryNeeds {
  /** In the compact form, or in the fast one for a database so tiny that this is smaller. */
  leastBytes: number
  fastBytes: number
}

export interface ShardSizing {
  manifest: Manifest
  room: MemoryAllowance
  /** What it takes, beside the process and its threads. */
  bytes: number
  /** How much of the data is compact, from 0 to 1. */
  compactShare: number
  /** What is left, once the version being replaced has gone. */
  spareBytes: number
  /** Whether it is compact only until then. */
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

/** The best use of the memory, with no other version in it. */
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
  // Where there is room for a second, compact copy, it stays free for reloads. Preparing needs a little in any case.
  const copyBytes = bytesOf(manifest, shard.index, { ...least, fastShare: 0 })
  // Of several databases none keeps room of its own, since the plan that they share has kept it.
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

/** `heldBytes` is what the version being replaced still takes. */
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
  // Further workspaces take no memory before the old version has gone.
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

// A server can time a client, so the client's work must not depend on what it asks for. These are the two ways to make
// it even: padding, where the work can be counted, and waiting, where it cannot.
import type { CHash } from '@noble/hashes/utils.js'
import type { Pause } from './pause.js'

/** The real work may take this many times as long as its slowest decoy before any of its time shows. */
const TIME_MARGIN = 2

/** Longer than any padding: that of 255 domain probes takes 82 kB. */
const ZEROS = new Uint8Array(2 ** 17)

/** How many blocks SHA-256 or SHA-512 compresses for a message. Each appends one byte, and the length in an eighth of a block. */
export function hashBlocks({ blockLen }: CHash, messageBytes: number): number {
  return Math.ceil((messageBytes + 1 + blockLen / 8) / blockLen)
}

/** Makes up for input that was shorter than the longest possible, with one call that compresses `blocks` + 1 blocks. */
export function padHashing(hash: CHash, blocks: number): void {
  hash(ZEROS.subarray(0, blocks * hash.blockLen))
}

function timed<T>(work: () => T): { result: T | Error; ms: number } {
  const start = performance.now()
  let result: T | Error
  try {
    result = work()
  } catch (error) {
    result = error as Error
  }
  return { result, ms: performance.now() - start }
}

/**
 * Runs `work` in a time that its input does not affect. It first times `decoys`, which do the same work on the hardest
 * inputs, and afterwards waits until twice the slowest decoy's time has passed. Work that takes longer still is
 * rounded up to a multiple of that time. An error is returned, not thrown, so that it cannot cut the wait short.
 */
export async function inEvenTime<T>(
  decoys: readonly (() => unknown)[],
  work: () => T,
  pause: Pause,
): Promise<T | Error> {
  const budgetMs = TIME_MARGIN * Math.max(...decoys.map((decoy) => timed(decoy).ms))
  await pause()
  const start = performance.now()
  const { result, ms } = timed(work)
  const end = start + budgetMs * Math.ceil(ms / budgetMs)
  while (performance.now() < end) await pause()
  return result
}

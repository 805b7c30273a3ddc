// A server can time a client, so the client's running time must not depend on which records it asks for. This file has
// two ways to even the time out: padding the work where it can be counted, and waiting where it cannot.
import type { CHash } from '@noble/hashes/utils.js'
import type { Pause } from './pause.js'

/** The real work's duration stays hidden as long as it is at most this many times that of the slowest decoy. */
const TIME_MARGIN = 2

/** The input that padding hashes. It is longer than the longest padding, which is 82 kB for 255 domain probes. */
const ZEROS = new Uint8Array(2 ** 17)

/**
 * Returns how many blocks SHA-256 or SHA-512 compresses for a message. Both append one byte to the message, and then
 * its length, which takes an eighth of a block.
 */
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

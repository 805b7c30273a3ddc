// The batches that a guarantee covers: how many there are, all of them, and a seeded sample.
import { allSubsets, binomial } from '../../math/counting.js'
import { type RandomBelow, seededDraws } from '../../math/seeded-words.js'
import type { GuaranteeKind } from '../code.js'

/** Draws `size` distinct integers below n, by a partial shuffle whose memory does not grow with n. */
export function randomSubset(n: number, size: number, random: RandomBelow): number[] {
  const moved = new Map<number, number>()
  return Array.from({ length: size }, (_, i) => {
    const j = i + random(n - i)
    const member = moved.get(j) ?? j
    moved.set(j, moved.get(i) ?? i)
    return member
  })
}

/** Batches that differ only in their order count once. */
export function countBatches(kind: GuaranteeKind, n: number, size: number): number {
  return kind === 'pir' ? n : binomial(kind === 'multiset' ? n + size - 1 : n, size)
}

export function* allBatches(kind: GuaranteeKind, n: number, size: number): Generator<number[]> {
  if (kind === 'distinct') yield* allSubsets(n, size)
  else if (kind === 'pir') for (let record = 0; record < n; record++) yield Array<number>(size).fill(record)
  else for (const subset of allSubsets(n + size - 1, size)) yield subset.map((member, i) => member - i)
}

/**
 * Yields a seeded sample of batches, endless by default. Uniform batches are the easiest to serve, so these batches
 * draw on pools of 1, 2, 4, … records. Every second pool consists of consecutive records, which tend to share buckets.
 */
export function* sampleBatches(
  kind: GuaranteeKind,
  n: number,
  size: number,
  length = Infinity,
): Generator<number[]> {
  const random = seededDraws('batches')
  const poolSizes = kind === 'pir' ? 1 : Math.ceil(Math.log2(size)) + 2
  for (let round = 0; round < length; round++) {
    const count = Math.min(n, kind === 'distinct' ? size : 2 ** (Math.floor(round / 2) % poolSizes))
    const first = random(n)
    const pool =
      round % 2 === 0
        ? randomSubset(n, count, random)
        : Array.from({ length: count }, (_, i) => (first + i) % n)
    yield kind === 'distinct' ? pool : Array.from({ length: size }, () => pool[random(count)])
  }
}

/** Yields batches that are not full: first the empty batch, and then batches of sizes spread up to `size` − 1. */
export function* shorterBatches(
  kind: GuaranteeKind,
  n: number,
  size: number,
  length: number,
): Generator<number[]> {
  yield []
  let round = 0
  for (const batch of sampleBatches(kind, n, size, length))
    yield batch.slice(0, Math.ceil((++round * (size - 1)) / length))
}

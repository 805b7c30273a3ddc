// The batches that a guarantee covers: how many there are, all of them, and a seeded sample.
import { SeededWords } from '../../math/seeded-words.js'
import type { GuaranteeKind } from '../code.js'
import type { RandomBelow } from '../smooth.js'

const WORDS_AT_ONCE = 1024

/** The same numbers on every run, so that a finding can be repeated. Their slight bias does a search no harm. */
export function repeatableRandom(label: string): RandomBelow {
  const stream = new SeededWords(new Uint8Array(0), label)
  let words: Uint32Array
  let used = 0
  return (bound) => {
    if (used % WORDS_AT_ONCE === 0) words = stream.read(used, WORDS_AT_ONCE)
    return words[used++ % WORDS_AT_ONCE] % bound
  }
}

/** C(n, size): exact while it is small enough to enumerate, and Infinity past the range of a float. */
export function countSubsets(n: number, size: number): number {
  let count = size > n ? 0 : 1
  for (let i = 0; i < Math.min(size, n - size) && count < Infinity; i++) count = (count * (n - i)) / (i + 1)
  return count
}

/** Every subset of 0..n−1 with `size` ≤ n members, in lexicographic order. */
export function* allSubsets(n: number, size: number): Generator<number[]> {
  const subset = Array.from({ length: size }, (_, i) => i)
  for (;;) {
    yield [...subset]
    const last = subset.findLastIndex((member, i) => member < n - size + i)
    if (last < 0) return
    subset[last]++
    for (let i = last + 1; i < size; i++) subset[i] = subset[i - 1] + 1
  }
}

/** The start of a shuffle of 0..n−1, in memory that does not grow with n. */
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
  return kind === 'pir' ? n : countSubsets(kind === 'multiset' ? n + size - 1 : n, size)
}

export function* allBatches(kind: GuaranteeKind, n: number, size: number): Generator<number[]> {
  if (kind === 'distinct') yield* allSubsets(n, size)
  else if (kind === 'pir') for (let record = 0; record < n; record++) yield Array<number>(size).fill(record)
  else for (const subset of allSubsets(n + size - 1, size)) yield subset.map((member, i) => member - i)
}

/**
 * An endless sample. Uniform batches are the easy ones, so these draw on pools of 1, 2, 4, … records, and every
 * other pool is a run of neighbours, which tend to share buckets.
 */
export function* sampleBatches(kind: GuaranteeKind, n: number, size: number): Generator<number[]> {
  const random = repeatableRandom('batches')
  const poolSizes = kind === 'pir' ? 1 : Math.ceil(Math.log2(size)) + 2
  for (let round = 0; ; round++) {
    const count = Math.min(n, kind === 'distinct' ? size : 2 ** (Math.floor(round / 2) % poolSizes))
    const first = random(n)
    const pool =
      round % 2 === 0
        ? randomSubset(n, count, random)
        : Array.from({ length: count }, (_, i) => (first + i) % n)
    yield kind === 'distinct' ? pool : Array.from({ length: size }, () => pool[random(count)])
  }
}

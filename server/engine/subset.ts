// Some of a database's items, as a bit for each. A shard keeps only those that its buckets are made of.

function onesIn(word: number): number {
  word -= (word >>> 1) & 0x55555555
  word = (word & 0x33333333) + ((word >>> 2) & 0x33333333)
  return Math.imul((word + (word >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}

/** Words come in pairs: 32 bits, and how many are set before them. Threads share it. */
export type Subset = Int32Array

export function createSubset(itemCount: number): Subset {
  return new Int32Array(new SharedArrayBuffer(8 * Math.ceil(itemCount / 32)))
}

export function include(subset: Subset, item: number): void {
  Atomics.or(subset, 2 * (item >>> 5), 1 << item)
}

export function includes(subset: Subset, item: number): boolean {
  return ((subset[2 * (item >>> 5)] >>> item) & 1) === 1
}

/** Numbers the members, and returns how many there are. */
export function numberAll(subset: Subset): number {
  let count = 0
  for (let i = 0; i < subset.length; i += 2) count = (subset[i + 1] = count) + onesIn(subset[i])
  return count
}

export function numberIn(subset: Subset, item: number): number {
  const at = 2 * (item >>> 5)
  return subset[at + 1] + onesIn(subset[at] & ~(-1 << item))
}

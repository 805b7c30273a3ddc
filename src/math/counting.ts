// Binomial coefficients, and the subsets that they count.

/** C(n, k): exact while n times it is below 2^53, and Infinity past the range of a float. */
export function binomial(n: number, k: number): number {
  if (k < 0 || k > n) return 0
  let count = 1
  for (let i = 0; i < Math.min(k, n - k) && count < Infinity; i++) count = (count * (n - i)) / (i + 1)
  return count
}

/** Exact at any size, for 0 ≤ k ≤ n. */
export function bigBinomial(n: number, k: number): bigint {
  let count = 1n
  for (let i = 0; i < Math.min(k, n - k); i++) count = (count * BigInt(n - i)) / BigInt(i + 1)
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

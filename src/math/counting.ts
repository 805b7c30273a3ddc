// Binomial coefficients and the subsets that they count; also in natural logarithms, for probabilities far outside the
// range of a float.

/** C(n, k). The result is exact while n·C(n, k) is below 2^53, and Infinity if it overflows a float. */
export function binomial(n: number, k: number): number {
  if (k < 0 || k > n) return 0
  let count = 1
  for (let i = 0; i < Math.min(k, n - k) && count < Infinity; i++) count = (count * (n - i)) / (i + 1)
  return count
}

/** C(n, k), exact at any size, for 0 ≤ k ≤ n. */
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

const SMALL_LOG_FACTORIALS = [0]
for (let i = 1; i < 256; i++) SMALL_LOG_FACTORIALS.push(SMALL_LOG_FACTORIALS[i - 1] + Math.log(i))

function logFactorial(n: number): number {
  if (n < SMALL_LOG_FACTORIALS.length) return SMALL_LOG_FACTORIALS[n]
  // Stirling's series; the next term is below 10^-15.
  return n * Math.log(n) - n + Math.log(2 * Math.PI * n) / 2 + 1 / (12 * n) - 1 / (360 * n ** 3)
}

export function logBinomial(n: number, k: number): number {
  return k < 0 || k > n ? -Infinity : logFactorial(n) - logFactorial(k) - logFactorial(n - k)
}

/** log(e^a + e^b) */
export function logAdd(a: number, b: number): number {
  const larger = Math.max(a, b)
  return larger === -Infinity ? larger : larger + Math.log1p(Math.exp(-Math.abs(a - b)))
}

// Counting in natural logarithms, for probabilities far outside the range of a float.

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

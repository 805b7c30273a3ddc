// Ranges of integers: listing them, and searching them.
/** 0, 1, …, length − 1. */
export function range(length: number): number[] {
  return Array.from({ length }, (_, i) => i)
}

export function times<T>(length: number, make: (i: number) => T): T[] {
  return Array.from({ length }, (_, i) => make(i))
}

/**
 * The least integer from `low` to `high` that passes the test, if any. The test must be monotone: once true, it stays
 * true.
 */
export function leastPassing(
  low: number,
  high: number,
  passes: (value: number) => boolean,
): number | undefined {
  let top = low
  for (; top > high || !passes(top); top = Math.min(high, 2 * top + 1)) {
    if (top >= high) return undefined
    low = top + 1
  }
  while (low < top) {
    const middle = Math.floor((low + top) / 2)
    if (passes(middle)) top = middle
    else low = middle + 1
  }
  return top
}

// Timing, checking and rounding that the benchmarks share.
export async function timed(work) {
  const start = performance.now()
  const result = await work()
  return { result, ms: performance.now() - start }
}

export async function repeat(count, work) {
  const runs = []
  while (runs.length < count) runs.push(await timed(work))
  return runs
}

export const median = (runs) => runs.map(({ ms }) => ms).sort((a, b) => a - b)[runs.length >> 1]

export function checkRecords(fetched, indices, records) {
  if (indices.some((index, i) => Buffer.compare(fetched[i], records[index])))
    throw new Error('wrong records came back')
}

/** A replacer for JSON.stringify that rounds fractions to four significant digits. */
export const round = (_, value) =>
  typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value

export const rounded = (table) => JSON.parse(JSON.stringify(table, round))

// Figures as people read them.

export function formatCount(count: number): string {
  return count.toLocaleString('en')
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB', 'PB']
  const rounded = Number(bytes.toPrecision(3))
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, rounded)) / 3))
  return `${Number((rounded / 1000 ** power).toPrecision(3))} ${units[power]}`
}

export function formatMs(ms: number): string {
  if (ms >= 120_000)
    return ms >= 7_200_000 ? `${formatCount(Math.round(ms / 3_600_000))} h` : `${Math.round(ms / 60_000)} min`
  return ms < 999.5 ? `${Number(ms.toPrecision(3))} ms` : `${Number((ms / 1000).toPrecision(3))} s`
}

/** Rounded up, so that it stays a bound. */
export function formatFailure(log2: number): string {
  return log2 === -Infinity ? 'never' : `2^${(Math.ceil(log2 * 10) / 10).toFixed(1)}`
}

// Figures, and databases, as people read them.
import type { DatabaseInfo } from '../protocol/manifest.js'
import { keyFieldsOf } from '../protocol/record-format.js'
import { tabulate } from './terminal.js'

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

export function describeDatabase(info: DatabaseInfo): string[] {
  const { format } = info
  const fields = keyFieldsOf(format)
  const kind = format.kind === 'table' ? `table: ${format.columns.join(', ')}` : format.kind
  return tabulate([
    ['id', info.id],
    ['records', `${formatCount(info.recordCount)} (${formatBytes(info.databaseBytes)})`],
    ['format', format.multiple ? `${kind} (several rows to a key)` : kind],
    ['fetched by', info.keyed ? `key${fields.length > 0 ? ` (${fields.join(', ')})` : ''}` : 'index'],
    ...(info.spare === undefined
      ? []
      : [['updatable', `${info.spare}% spare, revision ${info.revision ?? 0}`]]),
    ['batch size', formatCount(info.batchSize)],
    ['scheme', info.oblivious ? `${info.scheme}, oblivious` : info.scheme],
    ['code', `${info.code} (${formatCount(info.bucketCount)} buckets)`],
    ['a batch fails', formatFailure(info.failureLog2)],
    ['a batch costs', `${formatBytes(info.uploadBytes)} up, ${formatBytes(info.downloadBytes)} down`],
    ['server memory', formatBytes(info.memoryBytes)],
  ])
}

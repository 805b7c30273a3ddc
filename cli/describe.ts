import type { DatabaseInfo } from '../protocol/manifest.js'
import { tabulate } from './terminal.js'
import { formatBytes, formatCount, formatFailure } from './units.js'

export function describeDatabase(info: DatabaseInfo): string[] {
  const { format } = info
  return tabulate([
    ['id', info.id],
    ['records', `${formatCount(info.recordCount)} (${formatBytes(info.databaseBytes)})`],
    ['format', format.kind === 'table' ? `table: ${format.columns.join(', ')}` : format.kind],
    ['fetched by', info.keyed ? `key${'keyField' in format ? ` (${format.keyField})` : ''}` : 'index'],
    ['batch size', formatCount(info.batchSize)],
    ['scheme', info.oblivious ? `${info.scheme}, oblivious` : info.scheme],
    ['code', `${info.code} (${formatCount(info.bucketCount)} buckets)`],
    ['a batch fails', formatFailure(info.failureLog2)],
    ['a batch costs', `${formatBytes(info.uploadBytes)} up, ${formatBytes(info.downloadBytes)} down`],
    ['server memory', formatBytes(info.memoryBytes)],
  ])
}

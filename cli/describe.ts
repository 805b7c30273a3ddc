import type { DatabaseInfo } from '../protocol/manifest.js'
import { keyFieldsOf } from '../protocol/record-format.js'
import { tabulate } from './terminal.js'
import { formatBytes, formatCount, formatFailure } from './units.js'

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

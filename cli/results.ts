// Formats fetched records, as JSON or as lines for people to read.
import { bytesToHex } from '@noble/hashes/utils.js'
import { parseRecord, type RecordFormat } from '../protocol/record-format.js'
import type { Key } from '../src/keys/key.js'
import { formatList } from './input/csv.js'
import { tabulate } from './terminal.js'

type Fetched = Uint8Array | undefined
type ResultRow = string | Record<string, string> | true

function rowsOf(format: RecordFormat, record: Uint8Array): ResultRow[] {
  return [parseRecord(format, record)]
    .flat()
    .map((row) => (row instanceof Uint8Array ? bytesToHex(row) : row))
}

/**
 * Checks stored JSON and puts it on one line. It stays text, so that its numbers stay exact. Replacing line
 * breaks and tabs is safe, because valid JSON has them only between tokens.
 */
function storedJson(text: string): string {
  JSON.parse(text)
  return text.replace(/[\n\r\t]/g, ' ')
}

export function recordAsJson(format: RecordFormat, record: Fetched): string {
  if (!record) return 'null'
  const rows = rowsOf(format, record).map((row) =>
    format.kind === 'json' && typeof row === 'string' ? storedJson(row) : JSON.stringify(row),
  )
  return format.multiple ? `[${rows.join(',')}]` : rows[0]
}

/**
 * Formats the results as a JSON array. With `asked`, each result also has its key or index, and whether it
 * was found.
 */
export function resultsAsJson(
  format: RecordFormat,
  records: readonly Fetched[],
  asked?: readonly (Key | number)[],
): string {
  const results = records.map((record, i) => {
    const value = recordAsJson(format, record)
    return asked
      ? `{"key":${JSON.stringify(asked[i])},"found":${record !== undefined},"value":${value}}`
      : value
  })
  return `[${results.join(',')}]`
}

export function resultsAsLines(
  format: RecordFormat,
  asked: readonly (Key | number)[],
  records: readonly Fetched[],
): string[] {
  return records.flatMap((record, i) => {
    const key = asked[i]
    const name = typeof key === 'object' ? formatList(key) : key
    if (!record) return `${name} (not found)`
    return rowsOf(format, record).flatMap((row) => {
      if (row === true) return `${name} (found)`
      if (typeof row === 'string') return `${name}: ${row}`
      return [`${name}:`, ...tabulate(Object.entries(row)).map((line) => `  ${line}`)]
    })
  })
}

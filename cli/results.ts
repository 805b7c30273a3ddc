// Fetched records, as JSON and for people.
import { bytesToHex } from '@noble/hashes/utils.js'
import { parseRecord, type RecordFormat } from '../protocol/record-format.js'
import { tabulate } from './terminal.js'

type Fetched = Uint8Array | undefined

function valueOf(format: RecordFormat, record: Uint8Array): string | Record<string, string> | true {
  const value = parseRecord(format, record)
  return value instanceof Uint8Array ? bytesToHex(value) : value
}

/** Stored JSON is passed on as text, so its numbers stay exact. Only white space can hold a raw line break. */
function storedJson(text: string): string {
  JSON.parse(text)
  return text.replace(/[\n\r\t]/g, ' ')
}

export function resultsAsJson(format: RecordFormat, records: readonly Fetched[]): string {
  const isJson = format.kind === 'json'
  const values = records.map((record) => (record ? valueOf(format, record) : null))
  return `[${values.map((value) => (isJson && typeof value === 'string' ? storedJson(value) : JSON.stringify(value))).join(',')}]`
}

export function resultsAsLines(
  format: RecordFormat,
  asked: readonly (string | number)[],
  records: readonly Fetched[],
): string[] {
  return records.flatMap((record, i) => {
    if (!record) return `${asked[i]} (not found)`
    const value = valueOf(format, record)
    if (value === true) return `${asked[i]} (found)`
    if (typeof value === 'string') return `${asked[i]}: ${value}`
    return [`${asked[i]}:`, ...tabulate(Object.entries(value)).map((line) => `  ${line}`)]
  })
}

// Fetched records, as JSON and for people.
import { bytesToHex } from '@noble/hashes/utils.js'
import type { Client } from '../client/client.js'
import { tabulate } from './terminal.js'

type Fetched = Uint8Array | undefined

function valueOf(client: Client, record: Uint8Array): string | Record<string, string> | true {
  const value = client.parse(record)
  return value instanceof Uint8Array ? bytesToHex(value) : value
}

/** Stored JSON is passed on as text, so its numbers stay exact. Only white space can hold a raw line break. */
function storedJson(text: string): string {
  JSON.parse(text)
  return text.replace(/[\n\r\t]/g, ' ')
}

export function resultsAsJson(client: Client, records: readonly Fetched[]): string {
  const isJson = client.info.format.kind === 'json'
  const values = records.map((record) => (record ? valueOf(client, record) : null))
  return `[${values.map((value) => (isJson && typeof value === 'string' ? storedJson(value) : JSON.stringify(value))).join(',')}]`
}

export function resultsAsLines(
  client: Client,
  asked: readonly (string | number)[],
  records: readonly Fetched[],
): string[] {
  return records.flatMap((record, i) => {
    if (!record) return `${asked[i]} (not found)`
    const value = valueOf(client, record)
    if (value === true) return `${asked[i]} (found)`
    if (typeof value === 'string') return `${asked[i]}: ${value}`
    return [`${asked[i]}:`, ...tabulate(Object.entries(value)).map((line) => `  ${line}`)]
  })
}

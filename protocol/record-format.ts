// What a database's records mean. Retrieval ignores this; it lets a client show a record as it was built.
import * as v from 'valibot'
import type { Bytes } from '../src/base/bytes.js'
import { MAX_COLUMN_COUNT, MAX_KEY_PARTS } from '../src/base/limits.js'
import { splitRows } from '../src/values/records.js'
import { decodeRow } from './rows.js'

export type RecordFormat = (
  | { kind: 'binary' }
  /** UTF-8. */
  | { kind: 'text' }
  /** UTF-8 JSON. `keyField` names the field that the keys were taken from. */
  | { kind: 'json'; keyField?: string }
  /** A MessagePack array with a string for each column. */
  | { kind: 'table'; columns: string[]; keyField?: string }
  /** Empty: the database only tells which keys it has. */
  | { kind: 'keys'; keyField?: string }
) & {
  /** The fields that the parts of a composite key were taken from. */
  keyFields?: string[]
  /** A record is a list of rows of this kind, as `duplicates: 'all'` makes it. */
  multiple?: true
}

const keyField = v.exactOptional(v.string())
const common = {
  keyFields: v.exactOptional(v.pipe(v.array(v.string()), v.maxLength(MAX_KEY_PARTS))),
  multiple: v.exactOptional(v.literal(true)),
}

export const recordFormatSchema: v.GenericSchema<RecordFormat> = v.variant('kind', [
  v.strictObject({ kind: v.picklist(['binary', 'text']), ...common }),
  v.strictObject({ kind: v.picklist(['json', 'keys']), keyField, ...common }),
  v.strictObject({
    kind: v.literal('table'),
    columns: v.pipe(v.array(v.string()), v.maxLength(MAX_COLUMN_COUNT)),
    keyField,
    ...common,
  }),
])

/** The columns or fields that the keys came from, if they are known. */
export function keyFieldsOf(format: RecordFormat): string[] {
  return format.keyFields ?? ('keyField' in format && format.keyField !== undefined ? [format.keyField] : [])
}

export type ParsedRecord = Bytes | string | Record<string, string> | true

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true })

/** JSON stays text, since JSON.parse would round integers past 2^53. */
export function parseRow(format: RecordFormat, record: Uint8Array): ParsedRecord {
  if (format.kind === 'keys') return true
  if (format.kind === 'binary') return record as Bytes
  if (format.kind !== 'table') return utf8.decode(record)
  const cells = decodeRow(format.columns.length, record)
  return Object.fromEntries(format.columns.map((column, i) => [column, cells[i]]))
}

export function parseRecord(format: RecordFormat, record: Uint8Array): ParsedRecord | ParsedRecord[] {
  return format.multiple ? splitRows(record).map((row) => parseRow(format, row)) : parseRow(format, record)
}

// What a database's records mean. Retrieval ignores this; it lets a client show a record as it was built.
import * as v from 'valibot'
import type { Bytes } from '../src/base/bytes.js'
import { MAX_COLUMN_COUNT, MAX_KEY_PARTS } from '../src/base/limits.js'
import { splitRows } from '../src/values/records.js'
import { decodeRow } from './rows.js'

/**
 * What the bytes of a database's records mean. The `kind` decides what `client.parse` returns:
 *
 * - `binary`: the bytes as they are.
 * - `text`: UTF-8 text, as a string.
 * - `json`: UTF-8 JSON, as a string that you parse yourself.
 * - `table`: a row, as an object with a string for each column.
 * - `keys`: `true`, because the database holds keys without values.
 */
export type RecordFormat = (
  | {
      /** A record is arbitrary bytes. */
      kind: 'binary'
    }
  | {
      /** A record is UTF-8 text. */
      kind: 'text'
    }
  | {
      /** A record is UTF-8 JSON. */
      kind: 'json'
      /** The field that the keys were taken from. */
      keyField?: string
    }
  | {
      /** A record is a MessagePack array with a string for each column. */
      kind: 'table'
      /** The names of the stored columns, in order. */
      columns: string[]
      /** The column that the keys were taken from. */
      keyField?: string
    }
  | {
      /** A record is empty, so the database tells only which keys it has. */
      kind: 'keys'
      /** The column or field that the keys were taken from. */
      keyField?: string
    }
) & {
  /** The fields that the parts of a composite key were taken from. */
  keyFields?: string[]
  /** Set if each record is a list of rows of this kind, as with the build option `duplicates: 'all'`. */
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

/**
 * A record as `client.parse` returns it: bytes, text or JSON text, a row by column name, or `true` for a key without a
 * value.
 */
export type ParsedRecord = Bytes | string | Record<string, string> | true

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true })

/** Parses one row. JSON is returned as text, because `JSON.parse` would round integers past 2^53. */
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

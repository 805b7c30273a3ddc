// What a database's records mean. Retrieval ignores this; it lets a client show a record as it was built.
import * as v from 'valibot'
import { MAX_COLUMN_COUNT } from '../src/limits.js'
import { validate } from '../src/validation.js'
import { decode, encode } from './msgpack.js'

export type RecordFormat =
  | { kind: 'binary' }
  /** UTF-8. */
  | { kind: 'text' }
  /** UTF-8 JSON. `keyField` names the field that the keys were taken from. */
  | { kind: 'json'; keyField?: string }
  /** A MessagePack array with a string for each column. */
  | { kind: 'table'; columns: string[]; keyField?: string }
  /** Empty: the database only tells which keys it has. */
  | { kind: 'keys'; keyField?: string }

const keyField = v.exactOptional(v.string())

export const recordFormatSchema: v.GenericSchema<RecordFormat> = v.variant('kind', [
  v.strictObject({ kind: v.picklist(['binary', 'text']) }),
  v.strictObject({ kind: v.picklist(['json', 'keys']), keyField }),
  v.strictObject({
    kind: v.literal('table'),
    columns: v.pipe(v.array(v.string()), v.maxLength(MAX_COLUMN_COUNT)),
    keyField,
  }),
])

export type ParsedRecord = Uint8Array | string | Record<string, string> | true

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true })

export function encodeRow(cells: readonly string[]): Uint8Array {
  return encode(cells)
}

/** JSON stays text, since JSON.parse would round integers past 2^53. */
export function parseRecord(format: RecordFormat, record: Uint8Array): ParsedRecord {
  if (format.kind === 'keys') return true
  if (format.kind !== 'table') return format.kind === 'binary' ? record : utf8.decode(record)
  const rowSchema = v.pipe(v.array(v.string()), v.length(format.columns.length))
  const cells = validate(rowSchema, decode(record, 'DECODING_FAILED', 'a row'), 'DECODING_FAILED', 'a row')
  return Object.fromEntries(format.columns.map((column, i) => [column, cells[i]]))
}

// Converts a program's records, which may be bytes, strings or plain objects, into keys and stored bytes. An object is
// stored exactly as the same data would be if it came from a CSV or JSON file.
import { bytesToHex } from '@noble/hashes/utils.js'
import type { RecordFormat } from '../../protocol/record-format.js'
import { encodeRow } from '../../protocol/rows.js'
import { PirError, show } from '../../src/base/errors.js'
import { MAX_JSON_DEPTH } from '../../src/base/limits.js'
import type { Key } from '../../src/keys/key.js'

/** A record that is a plain object, such as a row from a SQL cursor. */
export type Row = object
/**
 * The content of a record: bytes, a string that is stored as UTF-8, or an object that is stored as a table row or as
 * JSON.
 */
export type Value = Uint8Array | string | Row

/**
 * One element of a stream of records. It has one of these forms:
 *
 * - a value, which is fetched by index;
 * - an object that holds its own key, in the field that the option `key` names;
 * - a pair of a key and its value, or of a key and its rows;
 * - a key alone, for a membership test.
 */
export type RecordEntry = Value | readonly [key: Key, value: Value | readonly Value[]] | Key

const NO_BYTES = new Uint8Array()
const refuse = (message: string): PirError => new PirError('INVALID_INPUT', message)

function isRow(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]'
}

const isNested = (value: unknown): boolean =>
  Array.isArray(value) || (isRow(value) && typeof value.toJSON !== 'function')

function wellFormed(text: string): string {
  if (text.isWellFormed()) return text
  throw refuse(`${show(text)} has half of a surrogate pair, which UTF-8 cannot hold`)
}

/** Like `JSON.stringify`, but it writes a bigint's exact digits, and throws for a value that would be silently lost. */
function jsonOf(value: unknown, depth = 0): string {
  if (depth > MAX_JSON_DEPTH) throw refuse(`it nests deeper than ${MAX_JSON_DEPTH} levels, or holds itself`)
  if (typeof value === 'bigint') return String(value)
  if (value instanceof Uint8Array) return `"${bytesToHex(value)}"`
  if (Array.isArray(value)) return `[${Array.from(value, (one) => jsonOf(one, depth + 1)).join()}]`
  if (isRow(value) && isNested(value)) {
    const fields = Object.entries(value).filter(([, field]) => field !== undefined)
    return `{${fields.map(([name, field]) => `${JSON.stringify(name)}:${jsonOf(field, depth + 1)}`).join()}}`
  }
  const isPlain =
    value instanceof Date || typeof value === 'number'
      ? Number.isFinite(Number(value))
      : isRow(value) || !['object', 'function', 'symbol'].includes(typeof value)
  if (value === null || isPlain) return JSON.stringify(value ?? null)
  throw refuse(`a field holds ${show(value)} that has no form as text`)
}

/** Returns a value's text as an export to CSV would write it. */
function cellOf(value: unknown): string {
  if (typeof value === 'string') return wellFormed(value)
  if (value === null || value === undefined) return ''
  const text = typeof value === 'number' ? String(value) : jsonOf(value)
  return text.startsWith('"') ? (JSON.parse(text) as string) : text
}

/** Reads a field of an object. The name may be a path into nested objects, such as `user.id`. */
function fieldOf(row: unknown, name: string): unknown {
  if (!isRow(row)) return undefined
  if (Object.hasOwn(row, name)) return row[name]
  const dot = name.indexOf('.')
  return dot < 0 ? undefined : fieldOf(fieldOf(row, name.slice(0, dot)), name.slice(dot + 1))
}

/** @internal */
export interface ConverterSettings {
  /** If the caller gave no format, this is undefined until `survey` infers one from the objects. */
  format?: RecordFormat
  keyFields: readonly string[]
  /** The fields to store, if not all. */
  values?: readonly string[]
  /** Whether a string by itself, or beside a key, is a value. If not, it is a key or part of one. */
  takesText: boolean
  /**
   * Set if the entries are changes to an existing database. With `put`, each row must have every stored column. With
   * `sync`, a row may omit a column.
   */
  change?: 'put' | 'sync'
}

/** @internal */
export class EntryConverter {
  private hasBytes = false
  private hasText = false
  /** The stored fields that no changed object has had so far. It is undefined before the first object. */
  private unseen?: readonly string[]

  constructor(private readonly settings: ConverterSettings) {}

  /** The format that was given, or else the one that is inferred from the values encoded so far. */
  get format(): RecordFormat {
    const { keyFields } = this.settings
    const kindWithoutBytes = this.hasText ? 'text' : 'keys'
    const format = this.settings.format ?? { kind: this.hasBytes ? 'binary' : kindWithoutBytes }
    if (keyFields.length > 1) return { keyFields: [...keyFields], ...format }
    return keyFields.length > 0 && format.kind !== 'binary' && format.kind !== 'text'
      ? { keyField: keyFields[0], ...format }
      : format
  }

  /** Splits an entry into its key and its value. A record by index has no key, and a key alone has no value. */
  split(entry: unknown): [key: unknown, value?: unknown] {
    const { takesText, keyFields } = this.settings
    if (isRow(entry)) return [keyFields.length > 0 ? this.keyOf(entry) : undefined, entry]
    const isValue = (value: unknown): boolean =>
      value instanceof Uint8Array || isRow(value) || (takesText && typeof value === 'string')
    if (isValue(entry)) return [undefined, entry]
    const isPair =
      Array.isArray(entry) && entry.length === 2 && (isValue(entry[1]) || Array.isArray(entry[1]))
    return isPair ? [entry[0] ?? null, entry[1]] : [entry ?? null]
  }

  /** Infers the format from the objects, unless it is known: a table if they are all flat, and otherwise JSON. */
  survey(values: Iterable<unknown>): void {
    const { settings } = this
    const names = new Set<string>()
    const chosen = settings.values
    let isFlat = true
    for (const row of settings.format ? [] : values) {
      for (const [name, value] of isRow(row) ? Object.entries(row) : []) {
        names.add(name)
        isFlat &&= !isNested(value) || chosen?.includes(name) === false
      }
    }
    const lacking = names.size > 0 && chosen?.find((name) => !names.has(name))
    if (lacking)
      throw refuse(`values names ${show(lacking)}, and the fields are ${[...names].map(show).join(', ')}`)
    if (names.size > 0)
      settings.format = isFlat ? { kind: 'table', columns: [...(chosen ?? names)] } : { kind: 'json' }
  }

  /**
   * Encodes a string or an object as bytes. Any other value is returned as it is, for `checkRecord` to accept or
   * refuse.
   */
  encode(value: unknown): unknown {
    if (isRow(value)) return this.encodeRow(value)
    if (typeof value !== 'string') {
      this.hasBytes = true
      return value
    }
    if (this.settings.format?.kind === 'table')
      throw refuse(`a record of a table is an object, got ${show(value)}`)
    if (this.settings.format?.kind === 'json') checkJson(value)
    this.hasText = true
    return Buffer.from(wellFormed(value))
  }

  /**
   * Called after the last change, to refuse a stored field that no row had. The source has probably renamed that field,
   * and the update would empty it in every record.
   */
  checkSeen(): void {
    const { unseen = [], settings } = this
    if (unseen.length > 0 && (settings.change === 'sync' || unseen.length === settings.values?.length))
      throw refuse(`no row has the field ${unseen.map(show).join(', ')}, which the database stores`)
  }

  private keyOf(row: Record<string, unknown>): Key {
    const parts = this.settings.keyFields.map((name) => {
      const part = fieldOf(row, name)
      if (part === undefined || isNested(part))
        throw refuse(
          `it has no key in the field ${show(name)}; its fields are ${Object.keys(row).map(show).join(', ')}`,
        )
      if (Number.isInteger(part) && !Number.isSafeInteger(part))
        throw refuse(`its key, ${show(part)}, may have lost digits; give it as a string or a bigint`)
      return cellOf(part)
    })
    return parts.length > 1 ? parts : parts[0]
  }

  private encodeRow(row: Record<string, unknown>): Uint8Array {
    const { settings } = this
    if (!settings.format && !this.hasBytes && !this.hasText) this.survey([row])
    const { format, values, change, keyFields } = settings
    if (format?.kind === 'keys') return NO_BYTES
    if (change && this.unseen?.length !== 0) {
      const storedFields = format?.kind === 'table' ? format.columns : (values ?? [])
      this.unseen = (this.unseen ?? storedFields).filter((name) => !Object.hasOwn(row, name))
    }
    if (format?.kind === 'json')
      return Buffer.from(
        jsonOf(values ? Object.fromEntries(values.map((name) => [name, fieldOf(row, name)])) : row),
      )
    if (format?.kind !== 'table')
      throw refuse('it is an object, and the records are not rows of a table or JSON')
    const { columns } = format
    const extra = values
      ? undefined
      : Object.keys(row).find(
          (name, i) => name !== columns[i] && !columns.includes(name) && !keyFields.includes(name),
        )
    const missing = change === 'put' ? columns.find((name) => !Object.hasOwn(row, name)) : undefined
    if ((extra ?? missing) === undefined) return encodeRow(columns.map((name) => cellOf(fieldOf(row, name))))
    const remedy = change ? '' : "; name the fields with values, or give the format { kind: 'json' }"
    throw refuse(
      `it ${extra === undefined ? 'lacks' : 'has'} the field ${show(extra ?? missing)}, and the columns are ${columns.map(show).join(', ')}${remedy}`,
    )
  }
}

function checkJson(text: string): void {
  try {
    JSON.parse(text)
  } catch {
    throw refuse(
      `a record is JSON, so it must be a Uint8Array, an object or the text of some JSON, got ${show(text)}`,
    )
  }
}

/** @internal */
export function checkIterable(name: string, value: unknown): void {
  if (
    typeof value === 'object' &&
    (Symbol.asyncIterator in Object(value) || Symbol.iterator in Object(value))
  )
    return
  throw new PirError('INVALID_ARGUMENT', `${name} must be iterable, got ${show(value)}`)
}

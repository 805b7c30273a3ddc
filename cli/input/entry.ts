// What the readers of every format have in common.
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError, type PirErrorCode, show } from '../../src/base/errors.js'
import { type Key } from '../../src/keys/key.js'
import { type KeyType } from '../../src/keys/rules.js'
import { normalizeText } from '../../src/keys/text.js'

export const FORMATS = ['csv', 'tsv', 'json', 'jsonl', 'lines', 'hosts', 'blocklist'] as const
export type FormatName = (typeof FORMATS)[number]

/** The flags that decide how a file is read. */
export interface ReadingFlags {
  format?: FormatName
  encoding?: string
  delimiter?: string
  headerLine?: number
  /** False for --no-header. */
  header?: boolean
  columns?: string[]
  comment?: string[]
  quote?: 'none' | 'double'
  jsonPath?: string
  stripMarks?: boolean
  skipInvalidKeys?: boolean
  /** The memory that reading may use, in MiB. */
  maxMemory?: number
}

/**
 * All that a reader is given: the user's flags, what the command wants from the file, and the callbacks for
 * results.
 */
export interface Reading extends ReadingFlags {
  /** The columns or fields that hold the keys. */
  keyFields?: string[]
  /** The columns or fields to store, if not all. */
  values?: string[]
  /** Whether a column outside `values` is an error. */
  needsEveryColumn?: boolean
  /** Set if only keys are wanted. A bare line or JSON string is then a key. */
  keysOnly?: boolean
  /** Set when a file of keys is read for an existing database: the number of parts in each of its keys. */
  soughtParts?: number
  /** The type of the keys, unless they are plain text. */
  keyType?: KeyType
  ignoreCase?: boolean
  skipEmptyKeys?: boolean
  /** Set for a build, where flags such as --ignore-case can still decide how keys match. */
  isSource?: boolean
  /** Set for an update, which does not know the flags that the build had. */
  isChange?: boolean
  /** Set for an update with --sync, whose file lists every record that the database is to have. */
  sync?: boolean
  /**
   * The database's own columns. They name the columns of a table without a header, unless `columns` is given.
   */
  knownColumns?: string[]
  /**
   * Set for an oblivious database, whose column names are public and whose rows are secret. A header that
   * might really be a row is then an error, not a note.
   */
  oblivious?: boolean
  /** Called with the number of columns, for a table that has no header. */
  onColumns?(count: number): void
  onEntry(entry: InputEntry): void
  /** Called for a line that should hold a key but does not. */
  onInvalid(line: number, cause: string): void
  /** Called with the number of a block list's lines that were valid rules but gave no key. */
  onOtherRules(count: number): void
  /**
   * Called with a note for the user. A reader reports every guess that it makes, so that no guess is silent.
   */
  onNotice(message: string): void
}

export interface InputEntry {
  /** The line on which the entry starts, counted from 1. */
  line: number
  key?: Key
  /**
   * Absent when only keys are wanted. The reader may reuse these bytes after `onEntry` returns, so copy them
   * to keep them.
   */
  value?: Uint8Array
}

/** Reads text whose line endings are all \n. */
export type Reader = (text: AsyncIterable<string>, reading: Reading) => Promise<RecordFormat>

export function lineError(line: number, fault: string, code: PirErrorCode = 'INVALID_INPUT'): PirError {
  return new PirError(code, `line ${line}: ${fault}`)
}

/** Counts the lines of one kind that are left out, for a note at the end. */
export class Tally {
  count = 0
  private first = ''

  constructor(
    private readonly what: string,
    private readonly outcome = 'are left out',
  ) {}

  add(line: number, text: string): void {
    if (this.count++ === 0) this.first = `${show(text.trim())} on line ${line}`
  }

  report(reading: Reading): void {
    if (this.count > 0) reading.onNotice(`${this.what} ${this.outcome}: ${this.count}, such as ${this.first}`)
  }
}

export function countLineBreaks(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  return count
}

/**
 * The positions of `wanted` in `names`. If there is no exact match, case and surrounding spaces are ignored.
 */
export function findName(names: readonly string[], wanted: string): number[] {
  const fold = (name: string): string => normalizeText(name.toWellFormed(), true)
  const positionsOf = (matches: (name: string) => boolean): number[] =>
    names.flatMap((name, i) => (matches(name) ? [i] : []))
  const exact = positionsOf((name) => name === wanted)
  return exact.length > 0 ? exact : positionsOf((name) => fold(name) === fold(wanted))
}

export function isEmptyKey(key: Key): boolean {
  return typeof key === 'string' ? key.trim() === '' : key.every(isEmptyKey)
}

export function listNames(names: readonly string[]): string {
  return names.slice(0, 50).map(show).join(', ')
}

/** The part of a `RecordFormat` that names the columns or fields that the keys came from. */
export function keyNames(
  names: readonly string[] = [],
): Pick<RecordFormat, 'keyFields'> & { keyField?: string } {
  if (names.length === 0) return {}
  return names.length === 1 ? { keyField: names[0] } : { keyFields: [...names] }
}

export function isComment(line: string, prefixes: readonly string[] | undefined): boolean {
  return prefixes !== undefined && prefixes.some((prefix) => line.trimStart().startsWith(prefix.trimStart()))
}

/** Quotes a flag's value for a shell if needed, so that the user can paste the advice that contains it. */
export function quoted(value: string): string {
  return /^[\w./,:@-]+$/.test(value) ? value : `'${value.replaceAll("'", `'\\''`)}'`
}

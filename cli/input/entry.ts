// What the readers of every format have in common.
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError, type PirErrorCode, show } from '../../src/base/errors.js'
import { type Key } from '../../src/keys/key.js'
import { type KeyType } from '../../src/keys/rules.js'
import { normalizeText } from '../../src/keys/text.js'

export const FORMATS = ['csv', 'tsv', 'json', 'jsonl', 'lines', 'hosts', 'blocklist'] as const
export type FormatName = (typeof FORMATS)[number]

/** The flags that settle how a file is read. */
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
  /** In MiB. */
  maxMemory?: number
}

export interface Reading extends ReadingFlags {
  /** The columns or fields that hold the keys. */
  keyFields?: string[]
  /** The columns or fields to store, if not all. */
  values?: string[]
  /** Whether a column outside `values` is an error. */
  needsEveryColumn?: boolean
  /** Only keys are wanted, so a bare line or JSON string is one. */
  keysOnly?: boolean
  /** The keys are to be looked up, and have this many parts. */
  soughtParts?: number
  /** What the keys are to be, if more than text. */
  keyType?: KeyType
  ignoreCase?: boolean
  skipEmptyKeys?: boolean
  /** Set for a build, whose flags can still decide how keys match. */
  isSource?: boolean
  /** Set for an update, which does not know the flags that the build had. */
  isChange?: boolean
  /** Set for an update whose file has all the records. */
  sync?: boolean
  /** The columns of a table without a header, unless `columns` names them. */
  knownColumns?: string[]
  /** The header will be public and the rows will not, so a doubt about it is an error. */
  oblivious?: boolean
  /** Hears how wide a table is, if it has no header to vouch for that. */
  onColumns?(count: number): void
  onEntry(entry: InputEntry): void
  /** Hears of a line that should hold a key, and holds none. */
  onInvalid(line: number, cause: string): void
  /** Hears how many lines of a block list were sound rules that gave no key. */
  onOtherRules(count: number): void
  /** Hears of each guess that was safe enough to make, so that none is silent. */
  onNotice(message: string): void
}

export interface InputEntry {
  /** Where it starts, from 1. */
  line: number
  key?: Key
  /** Absent when only keys are wanted. It may be overwritten once it has been reported. */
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

  constructor(private readonly what: string) {}

  add(line: number, text: string): void {
    if (this.count++ === 0) this.first = `${show(text.trim())} on line ${line}`
  }

  report(reading: Reading): void {
    if (this.count > 0) reading.onNotice(`${this.what} are left out: ${this.count}, such as ${this.first}`)
  }
}

export function countLineBreaks(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  return count
}

/** The positions of a name among others: as typed if it is there, and otherwise whatever its case and spacing. */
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

/** How a format names the source of its keys. */
export function keyNames(
  names: readonly string[] = [],
): Pick<RecordFormat, 'keyFields'> & { keyField?: string } {
  if (names.length === 0) return {}
  return names.length === 1 ? { keyField: names[0] } : { keyFields: [...names] }
}

export function isComment(line: string, prefixes: readonly string[] | undefined): boolean {
  return prefixes !== undefined && prefixes.some((prefix) => line.trimStart().startsWith(prefix.trimStart()))
}

/** A flag's value as a shell would take it, for advice that can be pasted. */
export function quoted(value: string): string {
  return /^[\w./,:@-]+$/.test(value) ? value : `'${value.replaceAll("'", `'\\''`)}'`
}

// What the readers of every format have in common.
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError, type PirErrorCode } from '../../src/errors.js'
import { normalizeKey } from '../../src/packing/keys.js'

export const FORMATS = ['csv', 'tsv', 'json', 'jsonl', 'lines'] as const
export type FormatName = (typeof FORMATS)[number]

/** The flags that settle how a file is read. */
export interface ReadingFlags {
  format?: FormatName
  encoding?: string
  delimiter?: string
  headerLine?: number
}

export interface Reading extends ReadingFlags {
  /** The column or field that holds the keys. */
  keyField?: string
  /** Only keys are wanted, so a bare line or JSON string is one. */
  keysOnly?: boolean
  onEntry(entry: Entry): void
  /** Hears of each guess that was safe enough to make, so that none is silent. */
  onNotice(message: string): void
}

export interface Entry {
  /** Where it starts, from 1. */
  line: number
  key?: string
  /** Absent when only keys are wanted. */
  value?: Uint8Array
}

/** Reads text whose line endings are all \n. */
export type Reader = (text: AsyncIterable<string>, reading: Reading) => Promise<RecordFormat>

export function lineError(line: number, fault: string, code: PirErrorCode = 'INVALID_INPUT'): PirError {
  return new PirError(code, `line ${line}: ${fault}`)
}

export function countLineBreaks(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  return count
}

/** The positions of a name among others: as typed if it is there, and otherwise whatever its case and spacing. */
export function findName(names: readonly string[], wanted: string): number[] {
  const fold = (name: string): string => normalizeKey(name.toWellFormed(), 'nfc-casefold')
  const positionsOf = (matches: (name: string) => boolean): number[] =>
    names.flatMap((name, i) => (matches(name) ? [i] : []))
  const exact = positionsOf((name) => name === wanted)
  return exact.length > 0 ? exact : positionsOf((name) => fold(name) === fold(wanted))
}

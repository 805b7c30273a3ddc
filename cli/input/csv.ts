// Splits a table's lines into rows of cells. Most lines have no quotes, and for those it is enough to find
// the delimiters. That makes this parser several times faster than csv-parse, which the tests check it
// against.
import { PirError } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import { isComment, lineError, type ReadingFlags } from './entry.js'

/** The delimiter that stands for any run of spaces and tabs. */
export const SPACES = 'space'

export type CsvSyntax = Pick<ReadingFlags, 'quote' | 'comment'> & { delimiter: string }

/**
 * Longer lines are not matched against `QUOTED`, whose backtracking takes stack space for every character.
 */
const MAX_PADDED_LENGTH = 2 ** 20
/**
 * Matches a quote that seems to be escaped with a backslash. It skips the two cases where standard CSV has a
 * quote after a backslash: the quote closes a cell, or is the first of a doubled pair.
 */
const ESCAPED_QUOTE = /\\"(?!$|[",;|\t])|\\""(?:$|[,;|\t])/
export const BACKSLASHES =
  "a quote is escaped with a backslash, as MySQL writes it, and the backslash is read as text. Export the table with its quotes doubled (ESCAPED BY '\"' in MySQL)"
const OR_NO_QUOTES = 'if quotes are ordinary text here, use --quote none'

/** Splits a line that has no quotes. On short lines this is several times faster than `String.split`. */
function cellsOf(text: string, delimiter: string): string[] {
  const cells: string[] = []
  let at = 0
  for (let end = text.indexOf(delimiter, at); end >= 0; end = text.indexOf(delimiter, at)) {
    cells.push(text.slice(at, end))
    at = end + delimiter.length
  }
  cells.push(text.slice(at))
  return cells
}

const QUOTED = /"((?:[^"]|"")*)"/y
const unquoted = (inner: string): string => inner.replaceAll('""', '"')

function wordsOf(text: string, hasQuotes: boolean): string[] {
  if (!hasQuotes || !text.includes('"')) return text.trim().split(/[ \t]+/)
  return Array.from(text.matchAll(/"((?:[^"]|"")*)"(?=[ \t]|$)|[^ \t]+/g), ([word, inner]) =>
    inner === undefined ? word : unquoted(inner),
  )
}

/**
 * Reads a quoted cell that may have spaces around its quotes. Returns its text and the position where it
 * ends, or undefined if no such cell starts at `at`.
 */
function paddedCellAt(text: string, at: number, delimiter: string): [cell: string, end: number] | undefined {
  const skip = (from: number): number => {
    while (text[from] === ' ' && delimiter !== ' ') from++
    return from
  }
  QUOTED.lastIndex = skip(at)
  const inner =
    text[QUOTED.lastIndex] === '"' && text.length < MAX_PADDED_LENGTH ? QUOTED.exec(text)?.[1] : undefined
  const end = skip(QUOTED.lastIndex)
  return inner !== undefined && (end === text.length || text.startsWith(delimiter, end))
    ? [unquoted(inner), end]
    : undefined
}

/**
 * Parses rows, one line at a time. A quote is special only at the start of a cell, perhaps after spaces, so
 * the quote in `5"` is text. The quotes are also text if more follows the closing one, as in `"Al" Ng`.
 */
export class RowParser {
  /** The line on which the latest row began. */
  line = 0
  /** The lines of the latest row if it spans several, and otherwise empty. */
  lines: string[] = []
  /** The first line that seems to escape a quote with a backslash. */
  backslashLine?: number
  private cells: string[] = []
  /** The text so far of a quoted cell, if the last line ended inside one. */
  private open?: string
  private length = 0

  constructor(private readonly syntax: CsvSyntax) {}

  /** Reads a line, and returns the row that it completes, if any. */
  push(text: string, line: number): string[] | undefined {
    const { delimiter, quote, comment } = this.syntax
    if (this.open === undefined) {
      if (isComment(text, comment)) return undefined
      this.line = line
      if (this.lines.length > 0) this.lines = []
      if (delimiter === SPACES) return wordsOf(text, quote !== 'none')
      if (quote === 'none' || !text.includes('"')) return cellsOf(text, delimiter)
      this.cells = []
      this.length = 0
    }
    if (ESCAPED_QUOTE.test(text)) this.backslashLine ??= line
    const continued = this.open !== undefined
    const complete = this.split(text)
    if (continued || !complete) this.lines.push(text)
    this.length += text.length + 1
    if (this.length > MAX_RECORD_BYTES) {
      throw lineError(
        this.line,
        `the row is longer than the limit of ${MAX_RECORD_BYTES} bytes, or a quote is never closed; ${OR_NO_QUOTES}`,
        'LIMIT_EXCEEDED',
      )
    }
    return complete ? this.cells : undefined
  }

  end(): void {
    if (this.open !== undefined) throw this.unclosed()
  }

  private unclosed(): PirError {
    return lineError(this.line, `a quote is opened and never closed; ${OR_NO_QUOTES}`)
  }

  /** Adds a line's cells to the current row. Returns false if the line ends inside a quoted cell. */
  private split(text: string): boolean {
    const { delimiter } = this.syntax
    for (let at = 0; ; at += delimiter.length) {
      let cell = ''
      const padded = this.open === undefined && text.includes(' ') && paddedCellAt(text, at, delimiter)
      if (padded) [cell, at] = padded
      else if (this.open !== undefined || text[at] === '"') {
        const continued = this.open !== undefined
        if (continued) cell = `${this.open}\n`
        else at++
        let close = text.indexOf('"', at)
        while (close >= 0 && text[close + 1] === '"') {
          cell += text.slice(at, close + 1)
          at = close + 2
          close = text.indexOf('"', at)
        }
        cell += text.slice(at, close < 0 ? undefined : close)
        this.open = close < 0 ? cell : undefined
        if (close < 0) return false
        at = close + 1
        if (at < text.length && !text.startsWith(delimiter, at)) {
          // A quote that was never closed swallows lines up to the opening quote of some later cell. That
          // quote seems to close it, but is followed by text instead of a delimiter.
          if (continued) throw this.unclosed()
          cell = `"${cell}"`
        }
      }
      const end = text.indexOf(delimiter, at)
      this.cells.push(cell + text.slice(at, end < 0 ? undefined : end))
      if (end < 0) return true
      at = end
    }
  }
}

/** Parses a flag's value as one row of comma-separated cells. */
export function parseList(text: string): string[] {
  const parser = new RowParser({ delimiter: ',' })
  const rows = text
    .split('\n')
    .flatMap((part, i) => [parser.push(part, i + 1)].filter((row) => row !== undefined))
  if (rows.length === 1) return rows[0]
  throw new PirError('INVALID_ARGUMENT', 'it is not one row of CSV: is a quote left open?')
}

export function formatList(cells: readonly string[]): string {
  return cells.map((cell) => (/[",\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(',')
}

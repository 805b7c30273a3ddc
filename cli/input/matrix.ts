// Reads a user's matrix of zeros and ones, written with one row on each line or as a JSON array of rows.
import { visit } from 'jsonc-parser'
import { PirError, show } from '../../src/base/errors.js'
import type { StoredCode } from '../../src/codes/export.js'
import { decodeText } from './decoding.js'
import { lineError } from './entry.js'
import { parseExportedCode } from './exported-code.js'
import { nameOf, withInput } from './open.js'

const MAX_TEXT_LENGTH = 2 ** 23
/** Numerical tools and spreadsheets write 1 as 1.0 or 1.000e+00. */
const ENTRY = /^([01])(?:\.0+)?(?:e[+-]?0+)?$/i
/** Matches a comment, or the `sep=` line that a spreadsheet writes. A cell such as #N/A does not match. */
const REMARK = /^\s*(#( |$)|"?sep=)/i

interface MatrixRow {
  line: number
  /** The number of empty cells before the first entry. */
  indent: number
  entries: number[]
}

function entryOf(text: string, line: number, column: number): number {
  const digit = ENTRY.exec(text)?.[1]
  if (digit !== undefined) return Number(digit)
  const found = text === '' ? 'empty' : show(text)
  throw lineError(
    line,
    `entry ${column + 1} is ${found}, and must be 0 or 1; write one row to a line, with no headings or labels`,
  )
}

/** A line has one kind of separator, so that `1,0;0,1` is refused and not taken for one row. */
function rowOf(text: string, line: number): MatrixRow | undefined {
  const separator = [';', ',', '\t'].find((candidate) => text.includes(candidate))
  const cells = (separator ? text.split(separator) : text.trim().split(/\s+/)).map((cell) =>
    cell
      .trim()
      .replace(/^"(.*)"$/, '$1')
      .trim(),
  )
  const indent = cells.findIndex((cell) => cell !== '')
  if (indent < 0) return undefined
  const filled = cells.slice(indent, cells.findLastIndex((cell) => cell !== '') + 1)
  const isPacked = filled.length === 1 && /^[\d\s]+$/.test(filled[0])
  const entries = isPacked ? [...filled[0].replace(/\s/g, '')] : filled
  return { line, indent, entries: entries.map((entry, column) => entryOf(entry, line, column)) }
}

function textRows(text: string): MatrixRow[] {
  return text.split('\n').flatMap((content, i) => (REMARK.test(content) ? [] : (rowOf(content, i + 1) ?? [])))
}

function jsonRows(text: string): MatrixRow[] {
  const rows: MatrixRow[] = []
  let depth = 0
  const refuse = (_offset: number, _length: number, line: number): never => {
    throw lineError(line + 1, 'expected a JSON array of rows, such as [[1,0,1],[0,1,1]]')
  }
  visit(text, {
    onObjectBegin: refuse,
    onError: (_, offset, length, line) => refuse(offset, length, line),
    onArrayBegin(offset, length, line) {
      if (++depth > 2) refuse(offset, length, line)
      if (depth === 2) rows.push({ line: line + 1, indent: 0, entries: [] })
    },
    onArrayEnd() {
      depth--
    },
    onLiteralValue(value: unknown, offset, length, line) {
      if (depth !== 2) refuse(offset, length, line)
      const { entries } = rows[rows.length - 1]
      entries.push(entryOf(String(value), line + 1, entries.length))
    },
  })
  return rows
}

export function parseMatrix(text: string): number[][] {
  const rows = /^\s*[[{]/.test(text) ? jsonRows(text) : textRows(text)
  if (rows.every(({ entries }) => entries.length === 0)) throw new PirError('INVALID_INPUT', 'it has no rows')
  const [first] = rows
  for (const { line, indent, entries } of rows) {
    if (indent !== first.indent)
      throw lineError(
        line,
        `the row starts in another column than the one on line ${first.line}; write every 0`,
      )
    if (entries.length !== first.entries.length) {
      throw lineError(
        line,
        `the row has ${entries.length} entries, and the one on line ${first.line} has ${first.entries.length}`,
      )
    }
  }
  return rows.map(({ entries }) => entries)
}

/** Reads a file that holds either a matrix, or a code that `codes export --json` printed. */
export function readCodeFile(
  path: string,
  encoding: string | undefined,
  notify: (message: string) => void,
): Promise<number[][] | StoredCode> {
  return withInput(path, async (chunks) => {
    const onNotice = (message: string): void => notify(`${nameOf(path)}: ${message}`)
    let text = ''
    for await (const chunk of decodeText(chunks, { encoding, onNotice })) {
      text += chunk
      if (text.length > MAX_TEXT_LENGTH)
        throw new PirError('LIMIT_EXCEEDED', `it is longer than the limit of ${MAX_TEXT_LENGTH} characters`)
    }
    return /^\s*\{/.test(text) ? parseExportedCode(text) : parseMatrix(text)
  })
}

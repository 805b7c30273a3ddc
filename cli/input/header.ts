// A table's columns: their names, and which of them hold the key and the value.
import { type PirError, show } from '../../src/base/errors.js'
import { MAX_COLUMN_COUNT } from '../../src/base/limits.js'
import { formatList, RowParser } from './csv.js'
import { type Dialect, hasHeader, isBlank, type TableRow } from './dialect.js'
import { findName, isComment, lineError, listNames, quoted, type Reading } from './entry.js'
import { commentIn, looksLikeRow } from './shapes.js'

export interface Header {
  columns: string[]
  /** The first line that can hold a record. */
  firstLine: number
  /** The number of cells on the header line, or undefined if the table has no header line. */
  cellCount?: number
  keyColumns: number[]
  /** The columns to store, or undefined if all are stored. */
  valueColumns?: number[]
}

/**
 * The column names in a header row. Blank cells on the right are dropped: spreadsheets save unused columns
 * that way.
 */
function namesOf(cells: readonly string[]): string[] {
  return cells.slice(0, cells.findLastIndex((cell) => !isBlank(cell)) + 1).map((cell) => cell.trim())
}

function namesAll(columns: readonly string[], wanted: readonly string[]): boolean {
  return wanted.length > 0 && wanted.every((name) => findName(columns, name).length > 0)
}

/**
 * Looks for the column names in the comments at the top of the file, where some feeds put them. It takes the
 * last such comment that names every key column.
 */
function commentedHeader(
  sample: string,
  { delimiter }: Dialect,
  reading: Reading,
): { prefix: string; columns: string[] } | undefined {
  const prefix = reading.comment?.at(0) ?? commentIn(sample)?.prefix
  if (prefix === undefined) return undefined
  const lines = sample.split('\n').filter((line) => !isBlank(line))
  const firstRow = lines.findIndex((line) => !isComment(line, [prefix]))
  const comments = lines.slice(0, Math.max(0, firstRow))
  const columns = comments
    .map((line) => namesOf(new RowParser({ delimiter }).push(line.trimStart().slice(prefix.length), 0) ?? []))
    .findLast((names) => namesAll(names, reading.keyFields ?? []))
  return { prefix, columns: columns ?? [] }
}

function columnsOf([first, ...below]: readonly TableRow[], reading: Reading): Omit<Header, 'keyColumns'> {
  const { keyFields = [], soughtParts = 1, headerLine, columns } = reading
  const names = namesOf(first.cells)
  const asHeader = { columns: columns ?? names, firstLine: first.line + 1, cellCount: first.cells.length }
  if (!hasHeader(reading)) {
    if (!columns || reading.header === false || !namesAll(names, columns))
      return {
        columns: columns ?? reading.knownColumns ?? first.cells.map((_, i) => String(i + 1)),
        firstLine: first.line,
      }
    reading.onNotice(`line ${first.line} has the names of --columns, so it is read as the header`)
    return asHeader
  }
  // If the key column's name is a number, a match in the first row may be data, and does not prove that the
  // row is a header.
  const isNamed = namesAll(names, keyFields)
  if (headerLine !== undefined || (isNamed && !keyFields.every((name) => /^\d+$/.test(name)))) return asHeader
  if (
    soughtParts > 1 &&
    first.cells.length === soughtParts &&
    !keyFields.some((name) => namesAll(names, [name]))
  ) {
    reading.onNotice(
      `line ${first.line} names no key column, so every row is read as a key; --key-column names others`,
    )
    return { columns: first.cells.map((_, i) => keyFields.at(i) ?? String(i + 1)), firstLine: first.line }
  }
  const comment = commentIn(first.cells[0])
  if (keyFields.length === 0 && comment && first.cells[0].trim() !== '#')
    reading.onNotice(
      `line ${first.line} is read as the header; if it is a comment, use --comment ${quoted(comment.prefix)}`,
    )
  const lacksKeyColumn = !isNamed && (keyFields.length > 0 || reading.keysOnly)
  const cellsBelow = below.map(({ cells }) => cells)
  if (lacksKeyColumn || !looksLikeRow(names, cellsBelow)) return asHeader
  const settle = `if it is a row, use --no-header, and if it is the header, --header-line ${first.line}`
  if (reading.oblivious)
    throw lineError(
      first.line,
      `it looks like the rows below it, and as the header it would be public; ${settle}`,
    )
  reading.onNotice(`line ${first.line} is read as the header, but looks like the rows below it; ${settle}`)
  return asHeader
}

function firstRepeated(names: readonly string[]): string | undefined {
  const seen = new Set<string>()
  for (const name of names) {
    if (seen.has(name)) return name
    seen.add(name)
  }
  return undefined
}

/** The flags with which the current command reads a table that has no header. */
function noHeaderAdvice(reading: Reading): string {
  if (reading.knownColumns) return "--no-header, which takes the database's columns"
  if (reading.isSource) return '--no-header, which names them 1, 2, …'
  if (reading.soughtParts && !reading.isChange) return '--no-header --key-column 1'
  return '--columns to name them all'
}

/** Works out a table's columns. `rows` are its first rows, starting with the header if it has one. */
export function readHeader(
  sample: string,
  rows: readonly TableRow[],
  dialect: Dialect,
  reading: Reading,
): Header {
  const { keysOnly, values, soughtParts = 1 } = reading
  const [{ line, cells }] = rows
  const commented =
    hasHeader(reading) && reading.headerLine === undefined && commentedHeader(sample, dialect, reading)
  let found = columnsOf(rows, reading)
  if (
    reading.comment &&
    commented &&
    commented.columns.length > 0 &&
    !namesAll(found.columns, reading.keyFields ?? [])
  ) {
    reading.onNotice(`the columns' names are taken from a comment: ${listNames(commented.columns)}`)
    found = { columns: commented.columns, firstLine: line }
  }
  const { columns } = found
  if (columns.length > MAX_COLUMN_COUNT)
    throw lineError(line, `there are more than ${MAX_COLUMN_COUNT} columns`, 'LIMIT_EXCEEDED')
  const repeated = firstRepeated(columns)

  function refuse(fault: string): PirError {
    const advice = []
    if (commented && !reading.comment) {
      const names = commented.columns.length > 0 ? ` --columns ${quoted(formatList(commented.columns))}` : ''
      advice.push(`To skip comments, use --comment ${quoted(commented.prefix)}${names}`)
    } else if (hasHeader(reading) && keysOnly && cells.length === 1)
      advice.push('If there is no header, use --format lines')
    else if (hasHeader(reading)) advice.push(`If there is no header, use ${noHeaderAdvice(reading)}`)
    if (columns.length === 1 && reading.delimiter === undefined && /[\s:=]/.test(cells[0].trim()))
      advice.push('If there are more columns, name their --delimiter')
    return lineError(line, [`${fault}; the columns are ${listNames(columns)}`, ...advice].join('. '))
  }
  function columnOf(name: string): number {
    const positions = findName(columns, name)
    if (positions.length === 1) return positions[0]
    throw refuse(`there is ${positions.length > 1 ? 'more than one' : 'no'} column ${show(name)}`)
  }
  if (repeated !== undefined && !keysOnly && !values) throw refuse(`two columns are named ${show(repeated)}`)
  const { keyFields = [] } = reading
  // If a table has no header and has exactly as many columns as a key has parts, every column is part of the
  // key.
  const isAllKey = keysOnly && found.cellCount === undefined && columns.length === soughtParts
  if (isAllKey && !namesAll(columns, keyFields) && (reading.soughtParts || keyFields.length === 0))
    return { ...found, keyColumns: [...columns.keys()] }
  if (keysOnly && keyFields.length === 0) throw refuse('name the column that holds the keys')
  const keyColumns = keyFields.map(columnOf)
  const valueColumns = values?.map(columnOf)
  const extra = reading.needsEveryColumn && valueColumns && columns.find((_, i) => !valueColumns.includes(i))
  if (extra) throw lineError(line, `the database has no column ${show(extra)}; to add one, build it again`)
  return { ...found, keyColumns, valueColumns }
}

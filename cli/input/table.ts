// CSV and TSV, as a stream.
import { pipeline } from 'node:stream/promises'
import { CsvError, parse } from 'csv-parse'
import { parse as parseAll } from 'csv-parse/sync'
import { encodeRow, type RecordFormat } from '../../protocol/record-format.js'
import { show } from '../../src/errors.js'
import { MAX_COLUMN_COUNT, MAX_RECORD_BYTES } from '../../src/limits.js'
import { CSV_OPTIONS, detectDialect, isBlank, lineCount } from './dialect.js'
import { findName, lineError, type Reader, type Reading } from './entry.js'
import { limitLines } from './lines.js'

const SAMPLE_LENGTH = 2 ** 17

class Header {
  readonly columns: string[]
  readonly keyColumn?: number

  constructor(
    private readonly cells: string[],
    private readonly line: number,
    { keyField, keysOnly }: Reading,
  ) {
    // Spreadsheets save unused columns on the right as cells without a name.
    const columns = cells
      .slice(0, cells.findLastIndex((cell) => !isBlank(cell)) + 1)
      .map((cell) => cell.trim())
    if (columns.length > MAX_COLUMN_COUNT)
      throw lineError(line, `there are more than ${MAX_COLUMN_COUNT} columns`, 'LIMIT_EXCEEDED')
    const seen = new Set<string>()
    const repeated = columns.find((name) => seen.size === seen.add(name).size)
    if (repeated !== undefined && !keysOnly) throw lineError(line, `two columns are named ${show(repeated)}`)
    this.columns = columns

    const list = `the columns are ${columns.slice(0, 50).map(show).join(', ')}`
    if (keyField === undefined) {
      if (keysOnly)
        throw lineError(
          line,
          `name the column that holds the keys, or use --format lines if there is no header; ${list}`,
        )
      return
    }
    const found = findName(columns, keyField)
    if (found.length !== 1) {
      const hint = keysOnly && columns.length === 1 ? '. If there is no header, use --format lines' : ''
      throw lineError(
        line,
        `there is ${found.length > 1 ? 'more than one' : 'no'} column ${show(keyField)}; ${list}${hint}`,
      )
    }
    this.keyColumn = found[0]
  }

  /** The cells of a row that lie under named columns. */
  fit(cells: string[], line: number): string[] {
    const width = this.columns.length
    if (cells.length === width) return cells
    if (cells.length > width && cells.length <= this.cells.length && cells.slice(width).every(isBlank))
      return cells.slice(0, width)
    throw lineError(
      line,
      `it has ${cells.length} cells, but the header on line ${this.line} names ${width} columns. If the header was misread, use --delimiter or --header-line`,
    )
  }
}

/** A quote left open swallows the lines up to the next one, which relaxed parsing would accept as a cell. */
function checkQuotes(cells: readonly string[], raw: string, delimiter: string): void {
  if (cells.some((cell) => cell.startsWith('"') && cell.includes('\n')))
    parseAll(raw, { ...CSV_OPTIONS, delimiter, relax_quotes: false })
}

async function withSample(
  text: AsyncIterable<string>,
): Promise<{ sample: string; all: AsyncIterable<string> }> {
  const rest = limitLines(text)
  let sample = ''
  while (sample.length < SAMPLE_LENGTH || !sample.includes('\n')) {
    const next = await rest.next()
    if (next.done) break
    sample += next.value
  }
  async function* all(): AsyncGenerator<string> {
    yield sample
    yield* rest
  }
  return {
    sample:
      sample.length < SAMPLE_LENGTH ? sample : sample.slice(0, sample.lastIndexOf('\n') + 1 || undefined),
    all: all(),
  }
}

export const readTable: Reader = async (text, reading) => {
  const { sample, all } = await withSample(text)
  const { delimiter, headerLine } = detectDialect(sample, reading)
  let header: Header | undefined
  let line = 1
  const take = (cells: string[]): void => {
    if (header) {
      const row = header.fit(cells, line)
      const key = header.keyColumn === undefined ? undefined : row[header.keyColumn]
      reading.onEntry({ line, key, value: reading.keysOnly ? undefined : encodeRow(row) })
    } else header = new Header(cells, line, reading)
  }
  const parser = parse({ ...CSV_OPTIONS, delimiter, raw: true, max_record_size: MAX_RECORD_BYTES })
  parser.on('data', ({ record: cells, raw }: { record: string[]; raw: string }) => {
    try {
      checkQuotes(cells, raw, delimiter)
      if (line >= headerLine && !cells.every(isBlank)) take(cells)
      line += lineCount(cells)
    } catch (error) {
      parser.removeAllListeners('data').destroy(error as Error)
    }
  })
  await pipeline(all, parser).catch((error: unknown) => {
    if (!(error instanceof CsvError)) throw error
    throw error.code === 'CSV_MAX_RECORD_SIZE'
      ? lineError(
          line,
          `the row is longer than the limit of ${MAX_RECORD_BYTES} bytes, or a quote is never closed`,
          'LIMIT_EXCEEDED',
        )
      : lineError(line, 'a quote is opened and never closed')
  })
  const columns = header?.columns ?? []
  const keyed = header?.keyColumn === undefined ? {} : { keyField: columns[header.keyColumn] }
  return (
    reading.keysOnly ? { kind: 'keys', ...keyed } : { kind: 'table', columns, ...keyed }
  ) satisfies RecordFormat
}

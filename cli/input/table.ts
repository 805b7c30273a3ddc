// Reads CSV and TSV as a stream.
import { encodeRowInPlace } from '../../protocol/rows.js'
import { BACKSLASHES, RowParser } from './csv.js'
import { detectDialect, isBlank, sampleRows } from './dialect.js'
import { keyNames, lineError, quoted, type Reader, type Reading } from './entry.js'
import { type Header, readHeader } from './header.js'
import { forEachLine, limitLines } from './lines.js'
import { commentIn } from './shapes.js'

const SAMPLE_LENGTH = 2 ** 17

/** Pads or trims each row to the header's width, and at the end reports how many rows needed that. */
class RowFitter {
  private rowCount = 0
  private readonly short = { count: 0, line: 0 }
  private readonly long = { count: 0, line: 0 }

  constructor(
    private readonly header: Header,
    private readonly reading: Reading,
  ) {}

  fit(cells: string[], line: number): string[] {
    const { columns, cellCount } = this.header
    const width = columns.length
    this.rowCount++
    if (cells.length === width) return cells
    const fault = `it has ${cells.length} cells, but the table has ${width} columns`
    const comment = commentIn(cells[0])
    if (comment && (comment.sure || cells.length === 1))
      throw lineError(line, `${fault}. To skip comments, use --comment ${quoted(comment.prefix)}`)
    if (!cells.slice(width).every(isBlank)) {
      const advice =
        cellCount === undefined
          ? 'name them all with --columns'
          : 'if the header was misread, use --delimiter or --header-line, and with --header-line, --columns names more'
      throw lineError(line, `${fault}. A cell that holds the delimiter needs quotes; ${advice}`)
    }
    const isShort = cells.length < width
    if (isShort || cells.length > (cellCount ?? 0)) {
      const tally = isShort ? this.short : this.long
      if (tally.count === 0) tally.line = line
      tally.count++
    }
    return columns.map((_, i) => cells.at(i) ?? '')
  }

  end(): void {
    const { short, long, reading } = this
    if (short.count > 0)
      reading.onNotice(
        `rows with too few cells, filled with empty ones: ${short.count}, the first on line ${short.line}`,
      )
    if (long.count > 0 && long.count < this.rowCount)
      reading.onNotice(
        `rows with empty cells past the last column: ${long.count}, the first on line ${long.line}`,
      )
  }
}

/**
 * Whether each line of a row that spans several would be a whole row if quotes were ordinary text. If so, a stray quote
 * has probably joined them.
 */
function swallowsRows(lines: readonly string[], delimiter: string, width: number): boolean {
  const isProse = delimiter !== '\t' && lines.some((text) => text.includes(`${delimiter} `))
  return (
    width > 1 && !isProse && lines.every((text) => isBlank(text) || text.split(delimiter).length === width)
  )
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
  const dialect = detectDialect(sample, reading)
  const { delimiter } = dialect
  const parser = new RowParser({ ...reading, delimiter })
  let table: { header: Header; fitter: RowFitter } | undefined
  let trustsQuotes = reading.quote !== undefined

  function readLine(content: string, lastLine: number): void {
    const cells = parser.push(content, lastLine)
    const { line, lines } = parser
    if (!cells || line < dialect.headerLine || cells.every(isBlank)) return
    if (!table) {
      const below = sampleRows(sample, delimiter, lastLine + 1, reading)
      const header = readHeader(sample, [{ line, cells }, ...below], dialect, reading)
      if (header.cellCount === undefined) reading.onColumns?.(header.columns.length)
      table = { header, fitter: new RowFitter(header, reading) }
    }
    const { firstLine, columns, keyColumns, valueColumns } = table.header
    if (line < firstLine) return
    if (lines.length > 0 && !trustsQuotes && swallowsRows(lines, delimiter, columns.length)) {
      const doubt = `a quoted cell runs to line ${lastLine}, over lines that look like rows. If quotes are ordinary text here, use --quote none; if not, --quote double`
      // Tab-separated files seldom use quoting, so there the doubt is an error.
      if (delimiter === '\t') throw lineError(line, doubt)
      reading.onNotice(`line ${line}: ${doubt}`)
      trustsQuotes = true
    }
    const row = table.fitter.fit(cells, line)
    const key =
      keyColumns.length > 1 ? keyColumns.map((column) => row[column]) : row[keyColumns[0] ?? row.length]
    const value = reading.keysOnly
      ? undefined
      : encodeRowInPlace(valueColumns?.map((column) => row[column]) ?? row)
    reading.onEntry({ line, key, value })
  }
  try {
    await forEachLine(all, readLine)
    parser.end()
  } finally {
    // This notice is given even after an error, since the backslashes may be its cause.
    if (parser.backslashLine && !reading.quote)
      reading.onNotice(`line ${parser.backslashLine}: ${BACKSLASHES}`)
  }
  table?.fitter.end()
  const { columns = [], keyColumns = [], valueColumns } = table?.header ?? {}
  const keyed = keyNames(keyColumns.map((column) => columns[column]))
  if (reading.keysOnly) return { kind: 'keys', ...keyed }
  return { kind: 'table', columns: valueColumns?.map((column) => columns[column]) ?? columns, ...keyed }
}

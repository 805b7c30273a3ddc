// Works out a table's delimiter and header line from its first lines.
import { PirError, show } from '../../src/base/errors.js'
import { RowParser } from './csv.js'
import { findName, lineError, type Reading } from './entry.js'

const DELIMITERS = [',', ';', '\t', '|']
const SAMPLED_ROWS = 200
const MAX_TITLE_ROWS = 20

export interface Dialect {
  delimiter: string
  /** The line of the header, or of the first row if there is no header. */
  headerLine: number
}

export interface TableRow {
  line: number
  cells: string[]
}

interface DialectGuess extends Dialect {
  /** Whether there are rows above the header, which are then taken as a title. */
  titled: boolean
  width: number
  hasKey: boolean
  /** The share of the rows below that are as wide as the header. */
  agreement: number
  /** Whether a row that was skipped as a title may itself be the header. */
  doubtful: boolean
}

export function isBlank(cell: string): boolean {
  return cell.trim() === ''
}

/** Whether a row has `width` cells, not counting the empty cell after a trailing delimiter. */
function isAsWide(cells: readonly string[], width: number): boolean {
  return cells.length === width || (width > 1 && cells.length === width + 1 && cells[width] === '')
}

export function hasHeader({ header, columns, headerLine }: Reading): boolean {
  return headerLine !== undefined || (header !== false && !columns)
}

export function sampleRows(
  sample: string,
  delimiter: string,
  firstLine: number,
  reading: Reading,
): TableRow[] {
  const rows: TableRow[] = []
  let parser = new RowParser({ ...reading, delimiter })
  for (const [i, text] of sample.split('\n').entries()) {
    try {
      const cells = parser.push(text, i + 1)
      if (cells && parser.line >= firstLine && !cells.every(isBlank)) rows.push({ cells, line: parser.line })
    } catch {
      // The error may only mean that this delimiter is wrong. If it is right, the real read will report the
      // error.
      parser = new RowParser({ ...reading, delimiter })
    }
    if (rows.length > SAMPLED_ROWS) break
  }
  return rows
}

/** The header is the first row that names the key column, or else the first below any one-cell titles. */
function guessHeader(rows: TableRow[], delimiter: string, reading: Reading): DialectGuess {
  const keyField = hasHeader(reading) && !reading.columns ? reading.keyFields?.at(0) : undefined
  const top = rows.slice(0, hasHeader(reading) && reading.headerLine === undefined ? MAX_TITLE_ROWS : 1)
  const isTitle = ({ cells }: TableRow): boolean => cells.slice(1).every(isBlank)
  const byKey =
    keyField === undefined ? -1 : top.findIndex(({ cells }) => findName(cells, keyField).length > 0)
  const belowTitles = top.findIndex((row, i) => !isTitle(row) && (i === 0 || i + 1 < rows.length))
  const index = byKey >= 0 ? byKey : Math.max(0, belowTitles)
  const { cells = [], line = 1 } = rows.at(index) ?? {}
  const below = rows.slice(index + 1)
  const looksLikeData = cells.some((cell) => /^\s*-?[\d.,]+\s*$/.test(cell))
  return {
    delimiter,
    headerLine: line,
    titled: index > 0,
    width: cells.length,
    hasKey: byKey >= 0,
    agreement:
      below.length === 0 ? 1 : below.filter((row) => isAsWide(row.cells, cells.length)).length / below.length,
    // A row with as many filled cells as the header is probably not a title, even if a later row has the key
    // column's name.
    doubtful:
      byKey >= 0
        ? rows
            .slice(0, index)
            .some((row) => !isTitle(row) && row.cells.filter((cell) => !isBlank(cell)).length >= cells.length)
        : index > 0 && looksLikeData,
  }
}

/** Applies the preferences in order, and each time keeps only the guesses that score highest. */
function narrow(
  guesses: DialectGuess[],
  preferences: ((guess: DialectGuess) => number | boolean)[],
): DialectGuess[] {
  return preferences.reduce((left, rank) => {
    const best = Math.max(...left.map((guess) => Number(rank(guess))))
    return left.filter((guess) => Number(rank(guess)) === best)
  }, guesses)
}

function reportTitle({ headerLine }: Dialect, reading: Reading): void {
  reading.onNotice(
    `line ${headerLine} is read as the header, and the text above it as a title; --header-line says otherwise`,
  )
}

/**
 * In a table of one column, a row of data may happen to equal the key column's name. So the rows above it
 * count as a title only if they have several words and the rows below do not. Otherwise this throws.
 */
function checkTitle(sample: string, firstLine: number, guess: DialectGuess, reading: Reading): void {
  const rows = sampleRows(sample, guess.delimiter, firstLine, reading)
  const isProse = ({ cells }: TableRow): boolean => /\S\s+\S/.test(cells[0])
  const above = rows.filter(({ line }) => line < guess.headerLine)
  const below = rows.filter(({ line }) => line > guess.headerLine)
  if (above.every(isProse) && below.length > 0 && !below.some(isProse)) return reportTitle(guess, reading)
  const asRows = reading.isSource ? '--no-header --key 1' : '--no-header'
  throw lineError(
    guess.headerLine,
    `it has the key column's name, below other rows. If it is the header below a title, use --header-line ${guess.headerLine}; if every line is a record, ${asRows}`,
  )
}

export function detectDialect(sample: string, reading: Reading): Dialect {
  const declared = /^("?)sep=(.)\1[,;\t]*\n/i.exec(sample)?.[2]
  const usual = reading.format === 'tsv' ? '\t' : ','
  const fixed = reading.delimiter ?? declared
  const firstLine = reading.headerLine ?? (declared ? 2 : 1)
  const guessWith = (delimiter: string, asked: Reading): DialectGuess =>
    guessHeader(sampleRows(sample, delimiter, firstLine, reading), delimiter, asked)
  const guesses = (fixed ? [fixed] : DELIMITERS).map((delimiter) => guessWith(delimiter, reading))

  const plausible = guesses.filter(
    (guess) => guess.width > 1 && (!guess.titled || guess.hasKey || guess.agreement >= 0.5),
  )
  const oneColumn =
    plausible.length === 0 ||
    (guesses.some((guess) => guess.hasKey) && !plausible.some((guess) => guess.hasKey))
  if (oneColumn) {
    const guess = guesses.find(({ delimiter }) => delimiter === usual) ?? guesses[0]
    const isBelow = guess.hasKey && !guess.doubtful
    if (isBelow && guess.titled) checkTitle(sample, firstLine, guess, reading)
    return isBelow ? guess : guessWith(guess.delimiter, { ...reading, headerLine: firstLine })
  }

  const [best, rival] = narrow(plausible, [
    (guess) => guess.hasKey,
    (guess) => guess.width === reading.columns?.length,
    (guess) => guess.agreement >= 0.5,
    (guess) => -guess.headerLine,
    (guess) => guess.agreement,
    (guess) => reading.format === 'tsv' && guess.delimiter === usual,
  ]) as [DialectGuess, DialectGuess?]
  if (rival) {
    throw new PirError(
      'INVALID_INPUT',
      `both ${show(best.delimiter)} and ${show(rival.delimiter)} split it into even columns; choose with --delimiter`,
    )
  }
  if (best.doubtful)
    throw lineError(
      best.headerLine,
      'this may be the header below a title, or a row of data; say where the header is with --header-line, or use --no-header',
    )
  if (best.titled) reportTitle(best, reading)
  return best
}

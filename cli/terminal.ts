// All output. Results go to stdout and everything else to stderr, and no text can act on the terminal.
import type { OnProgress } from '../src/progress.js'

/** Control characters, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu
const SHORT_ESCAPES: Partial<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }
const QUIET_MS = 1000

let progressShown = false

/** The escapes are JSON's, so compact JSON stays valid and keeps its meaning. */
export function escapeText(text: string): string {
  return text.replace(
    UNSAFE,
    (char) => SHORT_ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

function clearProgress(): void {
  if (progressShown) process.stderr.write('\r\x1b[K')
  progressShown = false
}

export function print(...lines: string[]): void {
  printLines(lines)
}

export function printLines(lines: readonly string[]): void {
  clearProgress()
  process.stdout.write(lines.map((line) => `${escapeText(line)}\n`).join(''))
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value))
}

export function note(line: string): void {
  clearProgress()
  process.stderr.write(`${escapeText(line)}\n`)
}

export function notice(line: string): void {
  note(`note: ${line}`)
}

/** Lines with the cells lined up in columns. */
export function tabulate(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(escapeText))
  const widths = cells[0].map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column].length), 0),
  )
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  )
}

/** Says nothing about quick work. Then it redraws one line on a terminal, or adds one a second to a log. */
export function progressReporter(): OnProgress {
  let nextAt = performance.now() + QUIET_MS
  return ({ step, done, total }) => {
    if (performance.now() < nextAt) return
    const line = `${step} ${total > 0 ? `${Math.floor((100 * done) / total)}%` : done.toLocaleString('en')}`
    if (process.stderr.isTTY) {
      process.stderr.write(`\r\x1b[K${line}`)
      progressShown = true
    } else note(line)
    nextAt = performance.now() + (process.stderr.isTTY ? 100 : QUIET_MS)
  }
}

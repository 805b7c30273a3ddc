// All of the command's output. Results go to stdout, and everything else to stderr. Control characters are
// escaped, so that text from a file or a server cannot control the terminal.
import { isUtf8 } from 'node:buffer'
import { PirError } from '../src/base/errors.js'
import type { OnProgress, Progress } from '../src/base/pause.js'
import { escapeText } from '../src/base/text.js'

const QUIET_MS = 1000

let progressShown = false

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

/** Writes bytes as they are. A terminal gets them only if they are plain text, since other bytes could control it. */
export function printBytes(bytes: Uint8Array): void {
  const isPlain = (line: string): boolean => escapeText(line) === line
  const isText = (): boolean =>
    isUtf8(bytes) &&
    Buffer.from(bytes)
      .toString()
      .split(/\r?\n|\t/)
      .every(isPlain)
  if (process.stdout.isTTY && !isText())
    throw new PirError(
      'INVALID_ARGUMENT',
      'the value is not plain text; redirect the output to a file or a pipe',
    )
  clearProgress()
  process.stdout.write(bytes)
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

/** Prints advice on cost. A doubt about whether the result is right goes to `notice` instead. */
export function hint(line: string): void {
  note(`hint: ${line}`)
}

/** Lines with the cells lined up in columns. */
export function tabulate(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(escapeText))
  const widths = (cells.at(0) ?? []).map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column].length), 0),
  )
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd(),
  )
}

/**
 * Reports progress on stderr. It is silent for the first second, and for a step that has finished. On a
 * terminal it redraws one line, and otherwise it prints one line a second.
 */
export function progressReporter(beforeShowing?: () => void): OnProgress {
  let nextAt = performance.now() + QUIET_MS
  let start: (Progress & { at: number }) | undefined
  return (progress) => {
    const now = performance.now()
    if (start?.step !== progress.step || progress.done < start.done) start = { ...progress, at: now }
    if (now < nextAt || progress.done === start.done || progress.done === progress.total) return
    beforeShowing?.()
    const line = describeProgress(progress, (progress.done - start.done) / (now - start.at))
    if (process.stderr.isTTY) {
      process.stderr.write(`\r\x1b[K${line}`)
      progressShown = true
    } else note(line)
    nextAt = now + (process.stderr.isTTY ? 100 : QUIET_MS)
  }
}

/**
 * Describes a step's progress. Reading is counted in bytes, so its rate is in bytes a second. Other steps
 * count units that mean nothing to the user, so their rate is a percentage of the step.
 */
export function describeProgress({ step, done, total }: Progress, perMs: number): string {
  const rate =
    step === 'reading'
      ? `${formatBytes(1000 * perMs)}/s`
      : `${Number(((1e5 * perMs) / total).toPrecision(2))}%/s`
  if (total === 0) return `${step} ${formatBytes(done)}, ${rate}`
  const left = formatMs(1000 * Math.max(1, Math.ceil((total - done) / perMs / 1000)))
  return `${step} ${Math.floor((100 * done) / total)}%, ${rate}, ${left} left`
}

export function formatCount(count: number): string {
  return count.toLocaleString('en')
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB', 'PB']
  const rounded = Number(bytes.toPrecision(3))
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, rounded)) / 3))
  return `${Number((rounded / 1000 ** power).toPrecision(3))} ${units[power]}`
}

export function formatMs(ms: number): string {
  if (ms >= 120_000)
    return ms >= 7_200_000 ? `${formatCount(Math.round(ms / 3_600_000))} h` : `${Math.round(ms / 60_000)} min`
  return ms < 999.5 ? `${Number(ms.toPrecision(3))} ms` : `${Number((ms / 1000).toPrecision(3))} s`
}

/**
 * Formats a failure probability as a power of two. The exponent is rounded up, so that the result is still an
 * upper bound.
 */
export function formatFailure(log2: number): string {
  return log2 === -Infinity ? 'never' : `2^${(Math.ceil(log2 * 10) / 10).toFixed(1)}`
}

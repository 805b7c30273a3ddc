// Opens a user's file, or standard input, and hands it to the reader of its format.
import { createReadStream } from 'node:fs'
import { extname } from 'node:path'
import type { RecordFormat } from '../../protocol/record-format.js'
import { ioError } from '../../server/files.js'
import { PirError } from '../../src/errors.js'
import { decodeText } from './decoding.js'
import type { FormatName, Reader, Reading, ReadingFlags } from './entry.js'
import { readJson, readJsonLines } from './json.js'
import { readLines } from './lines.js'
import { readTable } from './table.js'

const READERS: Record<FormatName, Reader> = {
  csv: readTable,
  tsv: readTable,
  json: readJson,
  jsonl: readJsonLines,
  lines: readLines,
}
const EXTENSIONS: Partial<Record<string, FormatName>> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
}

export function nameOf(path: string): string {
  return path === '-' ? 'standard input' : path
}

/** A file of no known extension is lines, unless a flag speaks of a table. */
export function formatOf(path: string, flags: ReadingFlags, namesColumn: boolean): FormatName {
  const isTable = namesColumn || flags.delimiter !== undefined || flags.headerLine !== undefined
  return flags.format ?? EXTENSIONS[extname(path).toLowerCase()] ?? (isTable ? 'csv' : 'lines')
}

/** Runs `work` on a file's bytes, and puts the file's name to whatever goes wrong. */
export async function withInput<T>(
  path: string,
  work: (chunks: AsyncIterable<Buffer>) => Promise<T>,
): Promise<T> {
  const stream = path === '-' ? process.stdin : createReadStream(path)
  try {
    return await work(stream)
  } catch (cause) {
    throw cause instanceof PirError
      ? new PirError(cause.code, `${nameOf(path)}: ${cause.message}`)
      : ioError(`read ${nameOf(path)}`, cause)
  } finally {
    stream.destroy()
  }
}

export function readEntries(
  chunks: AsyncIterable<Buffer>,
  reading: Reading & { format: FormatName },
): Promise<RecordFormat> {
  return READERS[reading.format](decodeText(chunks, reading), reading)
}

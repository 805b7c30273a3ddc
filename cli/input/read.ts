// Hands a user's file or folder to the reader of its format.
import { stat } from 'node:fs/promises'
import { extname } from 'node:path'
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_RECORD_COUNT } from '../../src/base/limits.js'
import type { OnProgress } from '../../src/base/pause.js'
import { readBlocklist, readHosts } from './blocklist.js'
import { decodeText } from './decoding.js'
import type { Entry, FormatName, Reader, Reading } from './entry.js'
import { readFolder } from './folder.js'
import { readJson, readJsonLines } from './json.js'
import { readLines } from './lines.js'
import { inputError, nameOf, unpack, withInput } from './open.js'
import { KeyWatcher, stripMarks } from './suspicions.js'
import { readTable } from './table.js'

const READERS: Record<FormatName, Reader> = {
  csv: readTable,
  tsv: readTable,
  json: readJson,
  jsonl: readJsonLines,
  lines: readLines,
  hosts: readHosts,
  blocklist: readBlocklist,
}
const EXTENSIONS: Partial<Record<string, FormatName>> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
}

export interface InputReading extends Reading {
  recordSize?: number
  /** Whether the user named a column, which makes a file of no known extension a table. */
  namesColumn?: boolean
  /** The format of a file that nothing else speaks for. */
  plainFormat?: FormatName
  onProgress?: OnProgress
}

/** A file of no known extension is lines, unless a flag speaks of a table or of JSON. */
function formatOf(path: string, reading: InputReading): FormatName {
  const {
    delimiter,
    headerLine,
    columns,
    quote,
    values,
    header,
    namesColumn,
    jsonPath,
    soughtParts = 1,
  } = reading
  const isTable =
    namesColumn || header === false || (delimiter ?? headerLine ?? columns ?? quote ?? values) !== undefined
  const extension = extname(path.replace(/\.gz$/i, '')).toLowerCase()
  const format =
    reading.format ??
    EXTENSIONS[extension] ??
    (jsonPath !== undefined ? 'json' : isTable ? 'csv' : (reading.plainFormat ?? 'lines'))
  // A line of a composite key is a row.
  return format === 'lines' && soughtParts > 1 ? 'csv' : format
}

function checkFlags(
  kind: FormatName | 'folder',
  { jsonPath, columns, values, namesColumn, soughtParts }: InputReading,
): void {
  const [isTable, isJson] = [kind === 'csv' || kind === 'tsv', kind === 'json' || kind === 'jsonl']
  const misplaced = Object.entries({
    '--json-path': jsonPath !== undefined && !isJson,
    '--columns': columns && !isTable,
    '--values': values && !isTable && !isJson,
    '--key': namesColumn && !soughtParts && !isTable && !isJson,
  }).find(([, isMisplaced]) => isMisplaced)?.[0]
  if (!misplaced) return
  const advice =
    misplaced === '--key' && kind === 'lines'
      ? '--keys-only makes each line a key'
      : '--format names another format'
  throw new PirError(
    'INVALID_INPUT',
    kind === 'folder'
      ? `a folder takes no ${misplaced}`
      : `it is read as ${kind}, which has no use for ${misplaced}; ${advice}`,
  )
}

async function readBinary(
  chunks: AsyncIterable<Buffer>,
  recordBytes: number,
  reading: Reading,
): Promise<RecordFormat> {
  const value = Buffer.alloc(recordBytes)
  let [filled, line] = [0, 0]
  for await (const chunk of chunks) {
    for (let offset = 0; offset < chunk.length;) {
      const copied = chunk.copy(value, filled, offset)
      offset += copied
      filled = (filled + copied) % recordBytes
      if (filled === 0) reading.onEntry({ line: ++line, value })
    }
  }
  if (filled === 0) return { kind: 'binary' }
  throw new PirError(
    'INVALID_INPUT',
    `it is not a whole number of ${recordBytes}-byte records: ${filled} bytes are left over`,
  )
}

async function* counted(
  chunks: AsyncIterable<Buffer>,
  total: number,
  onProgress?: OnProgress,
): AsyncGenerator<Buffer> {
  let done = 0
  for await (const chunk of chunks) {
    yield chunk
    onProgress?.({ step: 'reading', done: (done += chunk.length), total })
  }
}

export async function readInput(path: string, given: InputReading): Promise<RecordFormat> {
  const stats = path === '-' ? undefined : await stat(path).catch(() => undefined)
  const kind = stats?.isDirectory() ? 'folder' : formatOf(path, given)
  const onNotice = (message: string): void => given.onNotice(`${nameOf(path)}: ${message}`)
  let isWholeLine = kind === 'lines'
  const watcher = new KeyWatcher({ ...given, onNotice }, () => isWholeLine)
  const onEntry = (entry: Entry): void => {
    if (entry.key !== undefined) {
      if (given.stripMarks) entry.key = stripMarks(entry.key)
      // No key of a type has a space in it, so what follows one can only be a comment.
      if (given.keyType && isWholeLine && typeof entry.key === 'string')
        entry.key = entry.key.replace(/(?<=\S)\s+(#|;|\/\/).*/, '')
      if (kind !== 'folder' && kind !== 'blocklist') watcher.see(entry.key, entry.line)
    }
    try {
      given.onEntry(entry)
    } catch (error) {
      if (!given.keyType || typeof entry.key !== 'string' || !(error instanceof PirError)) throw error
      throw new PirError(error.code, error.message + watcher.adviceOn(entry.key), { cause: error.cause })
    }
  }
  const reading = { ...given, onNotice, onEntry, onColumns: (count: number) => (isWholeLine = count === 1) }

  if (kind === 'folder') {
    try {
      if (given.recordSize ?? given.format)
        throw new PirError('INVALID_INPUT', 'a folder takes no --format or --record-size')
      checkFlags(kind, given)
      return await readFolder(path, reading)
    } catch (cause) {
      throw inputError(path, cause)
    }
  }
  return withInput(path, async (stream) => {
    const { recordSize } = given
    const size = stats?.isFile() ? stats.size : 0
    if (recordSize && size / recordSize > MAX_RECORD_COUNT)
      throw new PirError('LIMIT_EXCEEDED', `it has more than ${MAX_RECORD_COUNT} records, which is the limit`)
    if (!recordSize) checkFlags(kind, given)
    const chunks = await unpack(
      counted(stream, size, given.onProgress),
      path,
      recordSize !== undefined,
      onNotice,
    )
    if (recordSize) return readBinary(chunks, recordSize, reading)
    const format = await READERS[kind](decodeText(chunks, reading), { ...reading, format: kind })
    watcher.end()
    return format
  })
}

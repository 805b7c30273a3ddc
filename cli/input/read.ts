// Hands a user's file or folder to the reader of its format.
import { stat } from 'node:fs/promises'
import { extname } from 'node:path'
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_RECORD_COUNT } from '../../src/base/limits.js'
import type { OnProgress } from '../../src/base/pause.js'
import type { Key } from '../../src/keys/key.js'
import { readHosts } from './blocklist/hosts.js'
import { readBlocklist } from './blocklist/read.js'
import { decodeText } from './decoding.js'
import { type InputEntry, type FormatName, isEmptyKey, type Reader, type Reading } from './entry.js'
import { readFolder } from './folder.js'
import { InvalidKeys } from './invalid-keys.js'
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

export interface InputReading extends Omit<Reading, 'onInvalid' | 'onOtherRules'> {
  /** Converts a key as it was read into the key to report. Throws if the key is invalid. */
  checkKey?: (key: Key) => Key
  recordSize?: number
  /** Whether the user named a column, which makes a file of no known extension a table. */
  namesColumn?: boolean
  /** The format to use if neither a flag nor the extension implies one. The default is `lines`. */
  plainFormat?: FormatName
  onProgress?: OnProgress
}

/**
 * Takes the format from --format, or else from the extension. Failing both, the file is read as lines, unless
 * another flag applies only to tables or only to JSON.
 */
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
  let fallback = reading.plainFormat ?? 'lines'
  if (jsonPath !== undefined) fallback = 'json'
  else if (isTable) fallback = 'csv'
  const format = reading.format ?? EXTENSIONS[extension] ?? fallback
  // A composite key is written as a row of CSV.
  return format === 'lines' && soughtParts > 1 ? 'csv' : format
}

function checkFlags(
  kind: FormatName | 'folder',
  { jsonPath, columns, values, namesColumn, soughtParts }: InputReading,
): void {
  const isTable = kind === 'csv' || kind === 'tsv'
  const isJson = kind === 'json' || kind === 'jsonl'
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
  let filled = 0
  let line = 0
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
    done += chunk.length
    onProgress?.({ step: 'reading', done, total })
  }
}

export async function readInput(path: string, given: InputReading): Promise<RecordFormat> {
  const stats = path === '-' ? undefined : await stat(path).catch(() => undefined)
  const kind = stats?.isDirectory() ? 'folder' : formatOf(path, given)
  const onNotice = (message: string): void => given.onNotice(`${nameOf(path)}: ${message}`)
  let isWholeLine = kind === 'lines'
  const invalid = new InvalidKeys(!!given.skipInvalidKeys || kind === 'blocklist' || kind === 'hosts')
  const reading: Reading = {
    ...given,
    onNotice,
    onEntry,
    onInvalid: (line, cause) => invalid.add(line, cause),
    onOtherRules: (count) => invalid.addValid(count),
    onColumns(count) {
      isWholeLine = count === 1
    },
  }
  const watcher = new KeyWatcher(reading, () => isWholeLine)

  function tidied(key: Key): Key {
    const stripped = given.stripMarks ? stripMarks(key) : key
    // A domain name, an address or a number has no spaces, so `#`, `;` or `//` after a space must start a
    // comment.
    const mayHaveComment = given.keyType && isWholeLine && typeof stripped === 'string'
    return mayHaveComment ? stripped.replace(/(?<=\S)\s+(#|;|\/\/).*/, '') : stripped
  }

  function onEntry(entry: InputEntry): void {
    // A block list's reader has checked its names already.
    if (entry.key !== undefined && kind !== 'blocklist') {
      const key = tidied(entry.key)
      if (kind !== 'folder') watcher.see(key, entry.line)
      try {
        entry.key = isEmptyKey(key) ? key : (given.checkKey?.(key) ?? key)
      } catch (error) {
        if (!(error instanceof PirError)) throw error
        const advice = given.keyType && typeof key === 'string' ? watcher.adviceOn(key) : ''
        return invalid.add(entry.line, error.message + advice, error.code)
      }
    }
    invalid.addValid(1)
    given.onEntry(entry)
  }

  if (kind === 'folder') {
    try {
      if (given.recordSize ?? given.format)
        throw new PirError('INVALID_INPUT', 'a folder takes no --format or --record-size')
      checkFlags(kind, given)
      const format = await readFolder(path, reading)
      invalid.end(onNotice)
      return format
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
    invalid.end(onNotice)
    watcher.end()
    return format
  })
}

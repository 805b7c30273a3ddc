// Opens a user's file or standard input. It decompresses gzip, and refuses other containers with advice on
// how to unpack them.
import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { ioError } from '../../server/system/files.js'
import { messageOf, PirError } from '../../src/base/errors.js'

const HEADER_BYTES = 4096
const PIPE = 'and build from standard input, with - and --format'
const WORKBOOK = 'a workbook. Save the sheet as CSV (File, Save As, CSV UTF-8), and use that'
/**
 * The containers that are refused: a pattern for the file's first bytes, read as Latin-1, and what to tell
 * the user.
 */
const CONTAINERS: readonly [RegExp, string][] = [
  [/^PK\cC\cD[^]*(xl\/|opendocument\.spreadsheet|\[Content_Types]\.xml)/, WORKBOOK],
  [/^\xd0\xcf\cQ\xe0/, WORKBOOK],
  [/^PK(\cC\cD|\cE\cF)/, `a zip archive. Unzip it, or pipe one file out with unzip -p ARCHIVE NAME ${PIPE}`],
  [
    /^SQLite format 3\0/,
    `an SQLite database. Export a table as CSV: sqlite3 -csv -header FILE "SELECT * FROM name" > table.csv`,
  ],
  [/^PAR1[\0-\cH\cN-\cZ]/, `a Parquet file. Export it as CSV: duckdb -c "COPY (FROM 'FILE') TO 'table.csv'"`],
  [/^\(\xb5\/\xfd/, `compressed with Zstandard. Pipe it through zstd -dc, ${PIPE}`],
  [/^\xfd7zXZ\0/, `compressed with xz. Pipe it through xz -dc, ${PIPE}`],
  [/^BZh\d1AY&SY/, `compressed with bzip2. Pipe it through bzip2 -dc, ${PIPE}`],
  [/^7z\xbc\xaf/, `a 7z archive. Pipe it through 7z x -so, ${PIPE}`],
  [/^[^]{257}ustar(\0| {2}\0)/, 'a tar archive. Unpack it, and use the folder or one of its files'],
]

type Chunks = AsyncIterable<Buffer>

export function nameOf(path: string): string {
  return path === '-' ? 'standard input' : path
}

export function inputError(path: string, cause: unknown): PirError {
  if (!(cause instanceof PirError)) return ioError(`read ${nameOf(path)}`, cause)
  return cause.code === 'IO' ? cause : new PirError(cause.code, `${nameOf(path)}: ${cause.message}`)
}

/** Runs `work` on a file's bytes, and adds the file's name to any error. */
export async function withInput<T>(path: string, work: (chunks: Chunks) => Promise<T>): Promise<T> {
  const stream = path === '-' ? process.stdin : createReadStream(path)
  try {
    return await work(stream)
  } catch (cause) {
    throw inputError(path, cause)
  } finally {
    stream.destroy()
  }
}

async function peek(chunks: Chunks): Promise<{ header: string; all: Chunks }> {
  const rest = chunks[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  while (start.length < HEADER_BYTES) {
    const next = await rest.next()
    if (next.done) break
    start = Buffer.concat([start, next.value])
  }
  async function* all(): AsyncGenerator<Buffer> {
    yield start
    yield* { [Symbol.asyncIterator]: () => rest }
  }
  return { header: start.toString('latin1', 0, HEADER_BYTES), all: all() }
}

async function* gunzip(chunks: Chunks, notify: (message: string) => void): AsyncGenerator<Buffer> {
  const unzipper = createGunzip({ chunkSize: 2 ** 16 })
  // Zero bytes may follow the gzip data as padding. zlib silently ignores anything after them, so `end`
  // tracks the last non-zero byte, to tell whether data was left unread.
  let length = 0
  let end = 0
  async function* measured(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if (chunk.some(Boolean)) end = length + chunk.findLastIndex(Boolean) + 1
      length += chunk.length
      yield chunk
    }
  }
  try {
    yield* pipeline(measured(), unzipper, () => undefined)
    if (end > unzipper.bytesWritten)
      notify(`what follows its gzip data, from byte ${unzipper.bytesWritten} on, is not read`)
  } catch (cause) {
    if (!(cause as NodeJS.ErrnoException).code?.startsWith('Z_')) throw cause
    throw new PirError('INVALID_INPUT', `its gzip data is damaged or cut short: ${messageOf(cause)}`)
  }
}

/**
 * Decompresses gzip, and refuses other containers. Binary records may start with any bytes, so they are never
 * refused, and are decompressed only if they come from standard input or the file's name ends in .gz.
 */
export async function unpack(
  chunks: Chunks,
  path: string,
  isBinary: boolean,
  notify: (message: string) => void,
): Promise<Chunks> {
  let { header, all } = await peek(chunks)
  if (header.startsWith('\x1f\x8b\x08')) {
    const unzips = !isBinary || path === '-' || /\.gz$/i.test(path)
    if (isBinary)
      notify(
        `it is gzip, and the records are cut from ${unzips ? 'what it holds' : 'its own bytes; to unzip it, end its name in .gz'}`,
      )
    if (unzips) ({ header, all } = await peek(gunzip(all, notify)))
  }
  const kind =
    header.startsWith('PK\x03\x04') && /\.(xls[xmb]|ods|numbers)$/i.test(path)
      ? WORKBOOK
      : CONTAINERS.find(([pattern]) => pattern.test(header))?.[1]
  if (kind && !isBinary) throw new PirError('INVALID_INPUT', `this is ${kind}`)
  return all
}

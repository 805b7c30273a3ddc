// The files of `batchpir subset`: one for each server, the public description, and the list of URLs.
import { mkdir, open, readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { RecordFormat } from '../protocol/record-format.js'
import { decodeDescriptionFile, type DescriptionFile, encodeDescriptionFile } from '../protocol/symbols.js'
import { ioError } from '../server/system/files.js'
import { PirError } from '../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../src/base/limits.js'
import type { SubsetEncoding } from '../src/preprocessing/index.js'
import { parseSymbol } from '../src/preprocessing/symbol.js'
import type { InputEntry } from './input/entry.js'
import { withInput } from './input/open.js'
import { readInput } from './input/read.js'
import { notice } from './terminal.js'

export const DESCRIPTION_NAME = 'description.bin'
/** Enough for the longest record and its tag. */
const MAX_FILE_BYTES = MAX_RECORD_BYTES + 1024

/** Pads the server's number with zeros, so that a shell lists the files in the servers' order. */
export function symbolName(server: number, serverCount: number): string {
  return `server-${String(server).padStart(String(serverCount - 1).length, '0')}.symbol`
}

/** Writes the description last, so that a folder with a description is complete. A failure removes what was written. */
export async function writeEncoding(
  folder: string,
  encoding: SubsetEncoding,
  format: RecordFormat,
): Promise<void> {
  const { description } = encoding
  const created: string[] = []
  const create = async (name: string, content: Uint8Array): Promise<void> => {
    const path = join(folder, name)
    const file = await open(path, 'wx')
    created.push(path)
    await file.writeFile(content).finally(() => file.close())
  }
  try {
    await mkdir(folder, { recursive: true })
    if ((await readdir(folder)).length > 0)
      throw new PirError('INVALID_ARGUMENT', `${folder} is not empty; --out takes a new or empty folder`)
    for (let server = 0; server < description.serverCount; server++)
      await create(symbolName(server, description.serverCount), encoding.symbol(server))
    await create(DESCRIPTION_NAME, encodeDescriptionFile({ description, format }))
  } catch (cause) {
    await Promise.allSettled(created.map((path) => rm(path)))
    throw ioError(`write to ${folder}`, cause)
  }
}

function readWhole<T>(path: string, parse: (content: Uint8Array) => T): Promise<T> {
  return withInput(path, async (chunks) => {
    const parts: Buffer[] = []
    let length = 0
    for await (const chunk of chunks) {
      length += chunk.length
      if (length > MAX_FILE_BYTES)
        throw new PirError('LIMIT_EXCEEDED', 'it is larger than any symbol or description')
      parts.push(chunk)
    }
    return parse(Buffer.concat(parts))
  })
}

export function readSymbol(path: string): Promise<Uint8Array> {
  return readWhole(path, (symbol) => {
    parseSymbol(symbol, 'DAMAGED_DATABASE', 'the file')
    return symbol
  })
}

export function readDescription(path: string): Promise<DescriptionFile> {
  return readWhole(path, decodeDescriptionFile)
}

/** Reads one URL per line. It also accepts the "listening on URL" lines that `subset serve` prints. */
export async function readUrls(path: string): Promise<string[]> {
  const urls: string[] = []
  const onEntry = ({ key = '' }: InputEntry): void => {
    const line = String(key).trim()
    urls.push(line.replace(/^listening on /, ''))
  }
  // An explicit delimiter suppresses the notice that these lines look like several columns.
  await readInput(path, { format: 'lines', delimiter: ' ', keysOnly: true, onEntry, onNotice: notice })
  return urls
}

// Reads a user's file as records: CSV rows, text lines, or binary records of one size.
import { readFile } from 'node:fs/promises'
import { parse } from 'csv-parse/sync'
import { encodeRow, type RecordFormat } from '../../protocol/record-format.js'
import { ioError } from '../../server/files.js'
import { messageOf, PirError } from '../../src/errors.js'

export interface Input {
  records: Uint8Array[]
  format: RecordFormat
}

function readBinary(bytes: Uint8Array, recordBytes: number): Input {
  if (bytes.length % recordBytes !== 0)
    throw new Error(`its ${bytes.length} bytes are not a whole number of ${recordBytes}-byte records`)
  const records = Array.from({ length: bytes.length / recordBytes }, (_, i) =>
    bytes.subarray(i * recordBytes, (i + 1) * recordBytes),
  )
  return { records, format: { kind: 'binary' } }
}

function readText(text: string, isTable: boolean): Input {
  if (isTable) {
    const [columns = [], ...rows] = parse(text, { skip_empty_lines: true })
    return { records: rows.map(encodeRow), format: { kind: 'table', columns } }
  }
  const lines = text.split(/\r\n|\n|\r/)
  if (lines.at(-1) === '') lines.pop()
  return { records: lines.map((line) => Buffer.from(line)), format: { kind: 'text' } }
}

export async function readRecords(path: string, recordBytes?: number): Promise<Input> {
  const bytes = await readFile(path).catch((cause: unknown) => {
    throw ioError(`read ${path}`, cause)
  })
  try {
    const input = recordBytes
      ? readBinary(bytes, recordBytes)
      : readText(new TextDecoder('utf-8', { fatal: true }).decode(bytes), /\.csv$/i.test(path))
    if (input.records.length === 0) throw new Error('it has no records')
    return input
  } catch (cause) {
    throw new PirError('INVALID_INPUT', `${path}: ${messageOf(cause)}`, { cause })
  }
}

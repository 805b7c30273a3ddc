// Shows the first keys and the first record as `build` read them, so that the user can spot a misread file.
import { deflateRawSync } from 'node:zlib'
import { parseRow, type RecordFormat } from '../protocol/record-format.js'
import { type Key, showKey } from '../src/keys/key.js'
import { recordAsJson } from './results.js'

const SHOWN_KEYS = 3
const SHOWN_LENGTH = 200
const SAMPLED_RECORDS = 1000
const SAMPLED_BYTES = 2 ** 20

export class Preview {
  readonly keys: Key[] = []
  /** The total size of the keys of the first `count` records. */
  keyBytes = 0
  /** The total size of the values of the same records. */
  valueBytes = 0
  count = 0
  first?: Uint8Array
  /** Copies of the first values, up to `SAMPLED_BYTES` in all. */
  private readonly sample: Uint8Array[] = []

  see(key: Key | undefined, value: Uint8Array): void {
    if (this.count === SAMPLED_RECORDS) return
    if (this.count++ < SHOWN_KEYS && key !== undefined) this.keys.push(key)
    this.first ??= new Uint8Array(value)
    this.keyBytes += Buffer.byteLength([key ?? ''].flat().join(' '))
    if (this.valueBytes < SAMPLED_BYTES)
      this.sample.push(new Uint8Array(value.subarray(0, SAMPLED_BYTES - this.valueBytes)))
    this.valueBytes += value.length
  }

  /** The share of their size that the first values keep when they are compressed together, as gzip would. */
  compressedShare(): number {
    const bytes = Buffer.concat(this.sample)
    return bytes.length === 0 ? 1 : Math.min(1, deflateRawSync(bytes).length / bytes.length)
  }

  keyLines(): string[] {
    return this.keys.length > 0 ? [`first keys: ${this.keys.map(showKey).join(', ')}`] : []
  }

  recordLines(format: RecordFormat): string[] {
    if (format.kind === 'keys' || !this.first) return []
    const text = recordAsJson(
      { ...format, multiple: undefined },
      format.kind === 'binary' ? this.first.subarray(0, SHOWN_LENGTH) : this.first,
    )
    return [`first record: ${text.length > SHOWN_LENGTH ? `${text.slice(0, SHOWN_LENGTH)}…` : text}`]
  }

  /** The columns of a table, or the fields of the first JSON object. */
  fieldsOf(format: RecordFormat): string[] {
    if (format.kind === 'table') return format.columns
    const value: unknown =
      format.kind === 'json' && this.first && JSON.parse(parseRow(format, this.first) as string)
    return value && typeof value === 'object' && !Array.isArray(value) ? Object.keys(value) : []
  }
}

// Collects a file's entries into what a database is built from.
import type { RecordFormat } from '../../protocol/record-format.js'
import { keyRuleOf } from '../../server/build.js'
import type { Source } from '../../server/records.js'
import { PirError, show } from '../../src/errors.js'
import { MAX_RECORD_BYTES } from '../../src/limits.js'
import { KeyIndex } from '../../src/packing/keys.js'
import type { OnProgress } from '../../src/progress.js'
import { type Entry, lineError, type ReadingFlags } from './entry.js'
import { formatOf, nameOf, readEntries, withInput } from './read.js'
import { RecordStore } from './record-store.js'

/** The store indexes its records with one typed array. */
const MAX_INPUT_RECORDS = 2 ** 30
const EMPTY = new Uint8Array()

export interface SourceFlags extends ReadingFlags {
  recordSize?: number
  key?: string
  keysOnly?: boolean
  ignoreCase?: boolean
  duplicates?: 'first' | 'last'
  skipEmptyKeys?: boolean
}

export interface Listeners {
  onNotice: (message: string) => void
  onProgress?: OnProgress
}

class Collector {
  readonly values = new RecordStore()
  keys?: KeyIndex
  emptyKeys = 0
  repeatedKeys = 0
  private readonly keyLines: number[] = []

  constructor(
    private readonly flags: SourceFlags,
    private readonly onProgress?: OnProgress,
  ) {}

  append(value: Uint8Array): void {
    const done = this.values.length
    if (done === MAX_INPUT_RECORDS)
      throw new PirError('LIMIT_EXCEEDED', `there are more than ${MAX_INPUT_RECORDS} records`)
    if (done % 4096 === 0) this.onProgress?.({ step: 'reading', done, total: 0 })
    this.values.set(done, value)
  }

  add({ line, key, value = EMPTY }: Entry): void {
    if (value.length > MAX_RECORD_BYTES) {
      throw lineError(
        line,
        `the record has ${value.length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
        'LIMIT_EXCEEDED',
      )
    }
    if (key === undefined) this.append(value)
    else if (key.trim() !== '') this.addKeyed(line, key, value)
    else if (this.flags.skipEmptyKeys) this.emptyKeys++
    else throw lineError(line, 'the key is empty; --skip-empty-keys leaves such records out')
  }

  private addKeyed(line: number, key: string, value: Uint8Array): void {
    let earlier: number | undefined
    try {
      earlier = (this.keys ??= new KeyIndex(keyRuleOf(this.flags))).add(key)
    } catch (error) {
      throw error instanceof PirError ? lineError(line, error.message, error.code) : error
    }
    if (earlier === undefined) {
      this.keyLines.push(line)
      this.append(value)
    } else if (this.flags.duplicates) {
      this.repeatedKeys++
      if (this.flags.duplicates === 'last') this.values.set(earlier, value)
    } else {
      throw lineError(
        line,
        `the key ${show(key)} is also on line ${this.keyLines[earlier]}; keep one with --duplicates first or --duplicates last`,
      )
    }
  }
}

async function readBinary(
  chunks: AsyncIterable<Buffer>,
  recordBytes: number,
  collector: Collector,
): Promise<RecordFormat> {
  const record = Buffer.alloc(recordBytes)
  let filled = 0
  for await (const chunk of chunks) {
    for (let offset = 0; offset < chunk.length;) {
      const copied = chunk.copy(record, filled, offset)
      offset += copied
      filled = (filled + copied) % recordBytes
      if (filled === 0) collector.append(record)
    }
  }
  if (filled > 0)
    throw new PirError(
      'INVALID_INPUT',
      `it is not a whole number of ${recordBytes}-byte records: ${filled} bytes are left over`,
    )
  return { kind: 'binary' }
}

export function readSource(
  path: string,
  flags: SourceFlags,
  listeners: Listeners,
): Promise<{ source: Source; format: RecordFormat }> {
  const onNotice = (message: string): void => listeners.onNotice(`${nameOf(path)}: ${message}`)
  const collector = new Collector(flags, listeners.onProgress)
  const formatName = formatOf(path, flags, flags.key !== undefined)
  return withInput(path, async (chunks) => {
    if (formatName === 'lines' && flags.key !== undefined) {
      throw new PirError(
        'INVALID_INPUT',
        'lines have no columns for --key; --keys-only makes each line a key',
      )
    }
    const format = await (flags.recordSize
      ? readBinary(chunks, flags.recordSize, collector)
      : readEntries(chunks, {
          ...flags,
          format: formatName,
          keyField: flags.key,
          onNotice,
          onEntry: (entry) => collector.add(entry),
        }))
    const { values, keys, emptyKeys, repeatedKeys } = collector
    if (values.length === 0) throw new PirError('INVALID_INPUT', 'it has no records')
    if (emptyKeys > 0) onNotice(`records left out for an empty key: ${emptyKeys}`)
    if (repeatedKeys > 0) onNotice(`records left out for a repeated key: ${repeatedKeys}`)
    if (!keys && flags.ignoreCase) onNotice('--ignore-case has no effect without keys')
    return { source: { values, keys }, format }
  })
}

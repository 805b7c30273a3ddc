// Reads a file of changes in the same way as `build` read the database's input.
import type { Description } from '../../protocol/description.js'
import { keyFieldsOf, type RecordFormat } from '../../protocol/record-format.js'
import type { ChangeSource } from '../../server/updates/changes.js'
import { NO_BYTES } from '../../server/spool/partitions.js'
import { PirError } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import { KEY_RULES, type KeyType } from '../../src/keys/rules.js'
import { keysOf } from '../../src/packing/readers.js'
import { lineError, listNames } from './entry.js'
import { readKeys } from './keys-file.js'
import { inputError } from './open.js'
import {
  describeRepeat,
  LINE_WORDING,
  type Listeners,
  readSource,
  type SourceFlags,
  withDefaults,
} from './source.js'

function formatMismatch(read: RecordFormat, stored: RecordFormat): PirError | undefined {
  const describe = (format: RecordFormat): string =>
    format.kind === 'table' ? `a table of ${listNames(format.columns)}` : format.kind
  const columnsOf = (format: RecordFormat): number => (format.kind === 'table' ? format.columns.length : 0)
  if (
    (read.kind === stored.kind && columnsOf(read) === columnsOf(stored)) ||
    (read.kind === 'text' && stored.kind === 'binary')
  )
    return undefined
  return new PirError(
    'INVALID_INPUT',
    `it is read as ${describe(read)}, and the database holds ${describe(stored)}; give it the flags that build had`,
  )
}

/** The facts about a database that are needed to read keys for it. */
export function keyLayoutOf({ format, packing }: Description): {
  format: RecordFormat
  keyParts?: number
  keyType?: KeyType
} {
  const keys = keysOf(packing)
  const keyParts = keys && keys.partCount > 1 ? keys.partCount : undefined
  return { format, keyParts, keyType: keys && KEY_RULES[keys.rule].type }
}

/** Returns the changes in a file as a stream, so that the file need not fit in memory. */
export function readChanges(
  path: string,
  given: SourceFlags,
  description: Description,
  listeners: Omit<Listeners, 'onRecord'>,
): Omit<ChangeSource, 'deletions'> {
  const { format, packing, updates } = description
  const wording = { ...LINE_WORDING, describeRepeat }
  const isKeyed = keysOf(packing) !== undefined
  const layout = keyLayoutOf(description)
  const { keyType } = layout
  if (given.format === 'blocklist' && !(keyType && format.kind === 'keys'))
    throw new PirError(
      'INVALID_ARGUMENT',
      '--format blocklist is for a database of domain names alone; build it again with that format',
    )
  if (format.kind === 'keys' && isKeyed) {
    const flags = { ...given, plainFormat: keyType && ('blocklist' as const), isChange: true }
    const read: ChangeSource['read'] = (put) =>
      readKeys(path, flags, layout, listeners.onNotice, (key, line, value) =>
        put(line, key, value ?? NO_BYTES),
      )
    return { read, wording, duplicates: 'last' }
  }
  // Columns are matched by name. An unknown column is refused, because its data would be lost, unless the build chose
  // its columns with --values.
  const keyFields = keyFieldsOf(format)
  const values = format.kind === 'table' ? format.columns : updates?.values
  const knownColumns = format.kind === 'table' && !updates?.values ? format.columns : undefined
  const flags = withDefaults({
    ...given,
    key: keyFields.length > 0 ? keyFields : undefined,
    values,
    keyType,
    isChange: true,
    needsEveryColumn: !updates?.values,
    knownColumns,
  })
  const read: ChangeSource['read'] = async (put) => {
    // A row's error is held back until the end. If the whole file has the wrong format, that is the more useful error.
    let fault: unknown = undefined
    let isEmpty = true
    function onRecord(line: number, key: Key | undefined, value: Uint8Array): void {
      if ((key === undefined) === isKeyed)
        throw lineError(
          line,
          `the database is fetched by ${key === undefined ? 'key, and this record has none' : 'index, and this record has a key'}`,
        )
      isEmpty = false
      try {
        if (!fault) put(line, key, value)
      } catch (error) {
        fault = error
      }
    }
    const found = await readSource(path, flags, { ...listeners, onRecord })
    if (!isEmpty) fault = formatMismatch(found, format) ?? fault
    if (fault) throw inputError(path, fault)
  }
  return { read, wording, duplicates: flags.duplicates ?? (format.multiple && 'all') }
}

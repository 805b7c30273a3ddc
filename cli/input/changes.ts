// Reads a file of changes as `build` read the source of the database that they are for.
import type { Description } from '../../protocol/description.js'
import { keyFieldsOf, type RecordFormat } from '../../protocol/record-format.js'
import type { Changes, Put } from '../../server/updates/edits.js'
import { PirError } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import { lineError, listNames } from './entry.js'
import { readKeysFile } from './keys-file.js'
import { inputError } from './open.js'
import {
  describeRepeat,
  LINE_WORDING,
  type Listeners,
  readSource,
  type SourceFlags,
  withDefaults,
} from './source.js'

function checkFormat(read: RecordFormat, stored: RecordFormat): void {
  const describe = (format: RecordFormat): string =>
    format.kind === 'table' ? `a table of ${listNames(format.columns)}` : format.kind
  const columnsOf = (format: RecordFormat): number => (format.kind === 'table' ? format.columns.length : 0)
  if (
    (read.kind === stored.kind && columnsOf(read) === columnsOf(stored)) ||
    (read.kind === 'text' && stored.kind === 'binary')
  )
    return
  throw new PirError(
    'INVALID_INPUT',
    `it is read as ${describe(read)}, and the database holds ${describe(stored)}; give it the flags that build had`,
  )
}

export async function readChanges(
  path: string,
  given: SourceFlags,
  { format, packing, updates }: Description,
  listeners: Omit<Listeners, 'onRecord'>,
): Promise<Changes> {
  const keyFields = keyFieldsOf(format)
  if (format.kind === 'keys' && packing.kind === 'keyed') {
    const keys = await readKeysFile(path, given, { format, keyParts: packing.keyParts }, listeners.onNotice)
    const rows = keys.map((key, i) => ({ place: i + 1, key, value: new Uint8Array() }))
    return {
      read: { rows, wording: { describeRepeat, where: (place) => `key ${place}` }, duplicates: 'last' },
    }
  }
  // Columns are matched by name. Unless --values chose them, any other would be lost.
  const values = format.kind === 'table' ? format.columns : updates?.values
  const flags = withDefaults({
    ...given,
    key: keyFields.length > 0 ? keyFields : undefined,
    values,
    needsEveryColumn: !updates?.values,
  })
  const rows: Put[] = []
  function onRecord(line: number, key: Key | undefined, brief: Uint8Array): void {
    if ((key === undefined) === (packing.kind === 'keyed'))
      throw lineError(
        line,
        `the database is fetched by ${key === undefined ? 'key, and this record has none' : 'index, and this record has a key'}`,
      )
    rows.push({ place: line, key, value: new Uint8Array(brief) })
  }
  const read = await readSource(path, flags, { ...listeners, onRecord })
  try {
    checkFormat(read, format)
  } catch (cause) {
    throw inputError(path, cause)
  }
  const duplicates = flags.duplicates ?? (format.multiple && 'all')
  return { read: { rows, wording: { ...LINE_WORDING, describeRepeat }, duplicates } }
}

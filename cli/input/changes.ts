// Reads a file of changes as `build` read the source of the database that they are for.
import type { Description } from '../../protocol/description.js'
import { keyFieldsOf, type RecordFormat } from '../../protocol/record-format.js'
import type { Changes } from '../../server/updates/changes.js'
import { PirError } from '../../src/base/errors.js'
import { type Key, normalizeKey } from '../../src/keys/key.js'
import { lineError, listNames } from './entry.js'
import { readKeysFile } from './keys-file.js'
import { inputError } from './open.js'
import { describeRepeat, type Listeners, readSource, type SourceFlags, withDefaults } from './source.js'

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
    return { put: new Set(new Map(keys.map((key) => [normalizeKey(key, packing.keyRule), key])).values()) }
  }
  // Columns are matched by name. Unless --values chose them, any other would be lost.
  const values = format.kind === 'table' ? format.columns : updates?.values
  const flags = withDefaults({
    ...given,
    key: keyFields.length > 0 ? keyFields : undefined,
    values,
    needsEveryColumn: !updates?.values,
  })
  const append: Uint8Array[] = []
  const rows = new Map<string, { key: Key; line: number; values: Uint8Array[] }>()
  function onRecord(line: number, key: Key | undefined, brief: Uint8Array): void {
    if ((key === undefined) === (packing.kind === 'keyed'))
      throw lineError(
        line,
        `the database is fetched by ${key === undefined ? 'key, and this record has none' : 'index, and this record has a key'}`,
      )
    const value = new Uint8Array(brief)
    if (key === undefined || packing.kind !== 'keyed') return void append.push(value)
    const name = normalizeKey(key, packing.keyRule)
    const earlier = rows.get(name)
    if (!earlier || flags.duplicates === 'last') rows.set(name, { key, line, values: [value] })
    else if (format.multiple && flags.duplicates !== 'first') earlier.values.push(value)
    else if (flags.duplicates !== 'first') {
      const repeat = { key: name, place: line, earlierKey: name, earlierPlace: earlier.line }
      throw new PirError('INVALID_INPUT', describeRepeat(repeat))
    }
  }
  const read = await readSource(path, flags, { ...listeners, onRecord })
  try {
    checkFormat(read, format)
  } catch (cause) {
    throw inputError(path, cause)
  }
  return {
    append,
    put: new Map([...rows.values()].map(({ key, values }) => [key, format.multiple ? values : values[0]])),
  }
}

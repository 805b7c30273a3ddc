// The keys to look up, from a file in any format that `build` reads.
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError } from '../../src/errors.js'
import { type Entry, lineError, type ReadingFlags } from './entry.js'
import { formatOf, nameOf, readEntries, withInput } from './read.js'

export interface KeysFileFlags extends ReadingFlags {
  keyColumn?: string
}

/** In a table or among objects, the keys are under the same name as in the database's own source, by default. */
export function readKeysFile(
  path: string,
  flags: KeysFileFlags,
  database: RecordFormat,
  notify: (message: string) => void,
): Promise<string[]> {
  const keys: string[] = []
  const onEntry = ({ line, key = '' }: Entry): void => {
    if (key.trim() === '') throw lineError(line, 'the key is empty')
    keys.push(key)
  }
  return withInput(path, async (chunks) => {
    await readEntries(chunks, {
      ...flags,
      format: formatOf(path, flags, flags.keyColumn !== undefined),
      keyField: flags.keyColumn ?? ('keyField' in database ? database.keyField : undefined),
      keysOnly: true,
      onEntry,
      onNotice: (message) => notify(`${nameOf(path)}: ${message}`),
    })
    if (keys.length === 0) throw new PirError('INVALID_INPUT', 'it has no keys')
    return keys
  })
}

// The keys to look up or delete: from a file in any format that `build` reads, or from a flag.
import type { DatabaseInfo } from '../../protocol/manifest.js'
import { keyFieldsOf } from '../../protocol/record-format.js'
import { PirError, show } from '../../src/base/errors.js'
import { type Key, partCountOf } from '../../src/keys/key.js'
import { storedKey } from '../../src/keys/rules.js'
import { formatList, parseList } from './csv.js'
import {
  type InputEntry,
  findName,
  type FormatName,
  isEmptyKey,
  lineError,
  type ReadingFlags,
} from './entry.js'
import { nameOf } from './open.js'
import { readInput } from './read.js'
import { describeMarks, stripMarks } from './suspicions.js'

export interface KeysFileFlags extends ReadingFlags {
  keyColumn?: string[]
  skipEmptyKeys?: boolean
  plainFormat?: FormatName
  /** Throws if a key is invalid. The default check is that the database could hold the key. */
  check?: (key: Key) => unknown
}

/**
 * Reads the keys in a file. In a table or in JSON objects, the keys are expected under the same column or
 * field names as in the file that the database was built from, unless --key-column names others.
 */
export async function readKeys(
  path: string,
  flags: KeysFileFlags,
  { format, keyParts = 1, keyType }: Pick<DatabaseInfo, 'format' | 'keyParts' | 'keyType'>,
  onNotice: (message: string) => void,
  onKey: (key: Key, line: number, value?: Uint8Array) => void,
): Promise<void> {
  let emptyKeys = 0
  const onEntry = ({ line, key = '', value }: InputEntry): void => {
    if (isEmptyKey(key) && flags.skipEmptyKeys) {
      emptyKeys++
      return
    }
    if (isEmptyKey(key)) throw lineError(line, 'the key is empty')
    if (partCountOf(key) !== keyParts)
      throw lineError(line, `the database's keys have ${keyParts} parts, and this has ${partCountOf(key)}`)
    if (
      line === 1 &&
      !flags.format &&
      flags.header !== false &&
      typeof key === 'string' &&
      findName(keyFields, key).length > 0
    )
      onNotice(
        `${nameOf(path)}: line 1 is read as a key, but names the database's key column; if it is a header, use --format csv`,
      )
    onKey(key, line, value)
  }
  // If keys have only one part, the last --key-column wins.
  const keyFields = flags.keyColumn?.slice(keyParts === 1 ? -1 : 0) ?? keyFieldsOf(format).slice(0, keyParts)
  const namesColumn = flags.keyColumn !== undefined
  await readInput(path, {
    ...flags,
    keyFields,
    namesColumn,
    keysOnly: true,
    soughtParts: keyParts,
    keyType,
    checkKey(key): Key {
      if (flags.check) flags.check(key)
      else if (partCountOf(key) === keyParts) storedKey(key, keyType ?? 'nfc')
      return key
    },
    onEntry,
    onNotice,
  })
  if (emptyKeys > 0) onNotice(`${nameOf(path)}: records left out for an empty key: ${emptyKeys}`)
}

export async function readKeysFile(
  path: string,
  flags: KeysFileFlags,
  info: Pick<DatabaseInfo, 'format' | 'keyParts' | 'keyType'>,
  onNotice: (message: string) => void,
  check: (key: Key) => unknown = () => undefined,
): Promise<Key[]> {
  const keys: Key[] = []
  await readKeys(path, { ...flags, check }, info, onNotice, (key) => keys.push(key))
  return keys
}

/** Parses a key that was typed on the command line. A composite key is written as a row of CSV. */
export function typedKey(
  typed: string,
  { keyParts = 1, format }: Pick<DatabaseInfo, 'keyParts' | 'format'>,
  flags: ReadingFlags,
  notice: (message: string) => void,
): Key {
  const marks = !flags.stripMarks && describeMarks(typed)
  if (marks) notice(`${marks}; --strip-marks removes them`)
  const text = flags.stripMarks ? (stripMarks(typed) as string) : typed
  if (keyParts === 1) return text
  const parts = parseList(text)
  if (parts.length === keyParts) return parts
  const names = format.keyFields ? ` (${formatList(format.keyFields)})` : ''
  throw new PirError(
    'INVALID_ARGUMENT',
    `a key of this database is ${keyParts} parts between commas${names}, and ${show(typed)} has ${parts.length}`,
  )
}

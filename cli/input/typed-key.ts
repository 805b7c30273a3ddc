// A key as it is typed in a flag. A composite one is a row of CSV.
import type { DatabaseInfo } from '../../protocol/manifest.js'
import { PirError, show } from '../../src/base/errors.js'
import type { Key } from '../../src/keys/key.js'
import { formatList, parseList } from './csv.js'
import type { ReadingFlags } from './entry.js'
import { describeMarks, stripMarks } from './suspicions.js'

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

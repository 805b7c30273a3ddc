// Reads a file's entries as the records of a database.
import type { RecordFormat } from '../../protocol/record-format.js'
import { PirError, show } from '../../src/base/errors.js'
import type { OnProgress } from '../../src/base/pause.js'
import { type Duplicates, type Key, type Repeat, type Wording } from '../../src/keys/key.js'
import { type KeyType, storedKey } from '../../src/keys/rules.js'
import { countedRange, type RangeType } from '../../src/keys/range.js'
import { type InputEntry, isEmptyKey, lineError, quoted, type ReadingFlags } from './entry.js'
import { inputError, nameOf } from './open.js'
import { readInput } from './read.js'
import { commentIn } from './shapes.js'

export interface SourceFlags extends ReadingFlags {
  recordSize?: number
  key?: string[]
  range?: string[]
  /** Whether the second of the two key columns is a count, and not an end. */
  isCounted?: boolean
  keyType?: KeyType
  values?: string[]
  keysOnly?: boolean
  ignoreCase?: boolean
  duplicates?: Duplicates
  skipEmptyKeys?: boolean
  oblivious?: boolean
  /** Set when the file holds changes to a database. Such a file may have no records. */
  isChange?: boolean
}

export interface Listeners {
  onRecord: (line: number, key: Key | undefined, value: Uint8Array) => void
  onNotice: (message: string) => void
  onProgress?: OnProgress
}

const EMPTY = new Uint8Array()

/**
 * The error message for a repeated key. `choices` is appended to the advice on --duplicates, to offer more
 * options.
 */
export function describeRepeat({ key, place, earlierKey, earlierPlace }: Repeat, choices = ''): string {
  const comment = commentIn(key)
  const skip = comment && `if it is a comment, skip such lines with --comment ${quoted(comment.prefix)}`
  const keep = `keep one with --duplicates first or --duplicates last${choices}`
  let advice = keep
  if (skip) advice = comment.sure ? skip : `${skip}; if not, ${keep}`
  const spelling = earlierKey === key ? '' : `, as ${show(earlierKey)}`
  return `line ${place}: the key ${show(key)} is also on line ${earlierPlace}${spelling}; ${advice}`
}

export const LINE_WORDING: Wording = {
  where: (line) => `line ${line}`,
  describeRepeat: (repeat) => describeRepeat(repeat, ', or both with --duplicates all'),
}

/** The columns of `--range START,END` or `--range START+COUNT`. */
export function rangeColumns(range: readonly string[]): string[] {
  return range.length === 1 ? range[0].split('+').map((name) => name.trim()) : [...range]
}

function keyChecker({ keyType, isCounted }: SourceFlags): (key: Key) => Key {
  return (given) => {
    const key = isCounted ? countedRange(given[0], given[1], keyType as RangeType) : given
    storedKey(key, keyType ?? 'nfc')
    return key
  }
}

/**
 * Fills in the flags that other flags imply. A hosts file ignores case and keeps the first of a repeated
 * name, because such files often list a name once for IPv4 and once for IPv6.
 */
export function withDefaults<T extends SourceFlags>(flags: T): T {
  if (flags.range) {
    const isCounted = flags.range.length === 1
    return withDefaults({ ...flags, key: rangeColumns(flags.range), isCounted, range: undefined })
  }
  if (flags.format === 'blocklist') return { ...flags, keyType: 'domain', keysOnly: true, duplicates: 'last' }
  const implied =
    flags.format === 'hosts' ? { ...flags, ignoreCase: true, duplicates: flags.duplicates ?? 'first' } : flags
  // Without values, all records of one key are the same, so keeping the first is enough.
  const acceptsRepeats = flags.duplicates ? flags.duplicates === 'all' : flags.keyType !== undefined
  return flags.keysOnly && acceptsRepeats ? { ...implied, duplicates: 'first' } : implied
}

export async function readSource(
  path: string,
  flags: SourceFlags,
  listeners: Listeners,
): Promise<RecordFormat> {
  const { onRecord, onNotice } = listeners
  let count = 0
  let emptyKeys = 0
  let keyed = false
  function onEntry({ line, key, value = EMPTY }: InputEntry): void {
    keyed = key !== undefined
    if (key === undefined || !isEmptyKey(key)) {
      count++
      onRecord(line, key, value)
    } else if (flags.skipEmptyKeys) emptyKeys++
    else throw lineError(line, 'the key is empty; --skip-empty-keys leaves such records out')
  }
  const format = await readInput(path, {
    ...flags,
    ...listeners,
    keyFields: flags.key,
    namesColumn: flags.key !== undefined,
    isSource: !flags.isChange,
    checkKey: keyChecker(flags),
    onEntry,
  })
  if (count === 0 && !flags.isChange) {
    const advice =
      format.kind === 'table' && format.columns.length > 0 && emptyKeys === 0
        ? '; if its first line is one, use --no-header'
        : ''
    throw inputError(path, new PirError('INVALID_INPUT', `it has no records${advice}`))
  }
  if (emptyKeys > 0) onNotice(`${nameOf(path)}: records left out for an empty key: ${emptyKeys}`)
  if (!keyed && flags.ignoreCase) onNotice(`${nameOf(path)}: --ignore-case has no effect without keys`)
  return format
}

// Building from a program's own records.
import { PirError, show } from '../../src/base/errors.js'
import { MAX_RECORD_BYTES } from '../../src/base/limits.js'
import type { Key } from '../../src/keys/key.js'
import { Database } from '../store/database.js'
import { Builder } from './builder.js'
import type { Collected } from './collector.js'
import { arrayEntries } from './entries.js'
import type { BuildOptions } from './options.js'
import { packTable } from './pack.js'
import { addMember, addPair, checkBytes, ENTRY_WORDING, isPair, type Records } from './records.js'
import { Scratch } from './spool.js'

function collectArray(records: readonly unknown[]): Collected {
  if (records.length === 0) throw new PirError('INVALID_INPUT', 'there are no records')
  const checked = Array.from(records, checkBytes)
  const long = checked.findIndex(({ length }) => length > MAX_RECORD_BYTES)
  if (long < 0) return { entries: arrayEntries(checked), keyParts: 0, repeatCount: 0, twins: [] }
  throw new PirError(
    'LIMIT_EXCEEDED',
    `record ${long} has ${checked[long].length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
  )
}

/** Packs records, which may differ in length, and chooses a batch code for them. */
export async function buildDatabase(records: Records, options: BuildOptions = {}): Promise<Database> {
  const [isSet, isArray] = [records instanceof Set, Array.isArray(records)]
  if (!isSet && !isArray && !(records instanceof Map))
    throw new PirError('INVALID_ARGUMENT', `records must be an array, a Map or a Set, got ${show(records)}`)
  const list = [...(records as Iterable<unknown>)]
  const hasRows = !isSet && list.some((entry) => isPair(entry) && Array.isArray(entry[1]))
  const duplicates = isSet
    ? options.duplicates && 'first'
    : (options.duplicates ?? (hasRows ? 'all' : undefined))
  const builder = new Builder({ ...options, duplicates }, new Scratch())

  let collected: Collected
  if (isArray && !isPair(list[0])) collected = collectArray(list)
  else {
    const collector = builder.collector(ENTRY_WORDING)
    list.forEach((entry, place) => {
      if (isSet) addMember(collector, place, entry)
      else if (Array.isArray(entry)) addPair(collector, place, entry as [Key, unknown], duplicates === 'all')
      else
        throw new PirError('INVALID_ARGUMENT', `entry ${place} must be a key and a value, got ${show(entry)}`)
    })
    collected = await collector.finish()
  }
  const format = options.format ?? { kind: isSet ? 'keys' : 'binary' }
  const { description, entries, placement, secret } = await builder.finish(collected, format)
  return new Database(description, await packTable(entries, placement, options.onProgress), secret)
}

// Checks what a caller builds from.
import { messageOf, PirError, show } from '../src/errors.js'
import { MAX_RECORD_BYTES } from '../src/limits.js'
import { KeyIndex, type KeyRule } from '../src/packing/keys.js'
import type { RecordList } from '../src/packing/packing.js'

/** An array is fetched by index and a map by key. A set of keys makes a membership test. */
export type Records = readonly Uint8Array[] | ReadonlyMap<string, Uint8Array> | ReadonlySet<string>

/** @internal */
export interface Source {
  values: RecordList
  /** One for each value. */
  keys?: KeyIndex
}

/** @internal */
export function sourceOf(records: Records, rule: KeyRule): Source {
  if (Array.isArray(records)) return { values: records as Uint8Array[] }
  if (!(records instanceof Map) && !(records instanceof Set)) {
    throw new PirError('INVALID_ARGUMENT', `records must be an array, a Map or a Set, got ${show(records)}`)
  }
  const typed = [...records.keys()] as unknown[]
  const keys = new KeyIndex(rule)
  for (const [entry, key] of typed.entries()) {
    try {
      const earlier = keys.add(key)
      if (earlier !== undefined)
        throw new PirError(
          'INVALID_INPUT',
          `the key ${show(key)} repeats ${show(typed[earlier])} of entry ${earlier}`,
        )
    } catch (cause) {
      throw new PirError((cause as PirError).code, `entry ${entry}: ${messageOf(cause)}`)
    }
  }
  const values =
    records instanceof Map ? [...records.values()] : new Array(typed.length).fill(new Uint8Array())
  return { values: values as Uint8Array[], keys }
}

/** @internal */
export function checkRecords(records: RecordList): void {
  if (records.length === 0) throw new PirError('INVALID_INPUT', 'there are no records')
  for (let index = 0; index < records.length; index++) {
    const record = records.at(index)
    if (!(record instanceof Uint8Array)) {
      throw new PirError('INVALID_ARGUMENT', `record ${index} must be a Uint8Array, got ${show(record)}`)
    }
    if (record.length > MAX_RECORD_BYTES) {
      throw new PirError(
        'LIMIT_EXCEEDED',
        `record ${index} has ${record.length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
      )
    }
  }
}

/** @internal */
export function lengthsOf(records: RecordList): Uint32Array {
  return new Uint32Array(records.length).map((_, index) => (records.at(index) as Uint8Array).length)
}

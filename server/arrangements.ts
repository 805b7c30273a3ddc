// The ways to lay records into items. The builder prices each, and packs only the cheapest.
import { ItemTable } from '../src/item-table.js'
import { chooseIndexedPacking, packIndexed } from '../src/packing/indexed.js'
import { locate, LOCATOR_BYTES, packKeyed, placeKeys, tagsAreDistinct } from '../src/packing/keyed.js'
import type { KeyRule } from '../src/packing/keys.js'
import type { Packing, RecordList } from '../src/packing/packing.js'
import type { OnProgress } from '../src/progress.js'
import { lengthsOf, type Source } from './records.js'

/** Records as they will be stored. For keyed ones, each item of `locators` starts with a record's locator. */
export interface Located {
  values: RecordList
  keys?: { rule: KeyRule; locators: ItemTable }
}

export interface Arrangement {
  packing: Packing
  pack: () => ItemTable
}

export function locateSource({ values, keys }: Source, seed: Uint8Array, onProgress?: OnProgress): Located {
  if (!keys) return { values }
  const locators = new ItemTable(values.length, LOCATOR_BYTES)
  keys.keys().forEach((key, done) => {
    if (done % 4096 === 0) onProgress?.({ step: 'hashing keys', done, total: values.length })
    locators.at(done).set(locate(seed, key))
  })
  return { values, keys: { rule: keys.rule, locators } }
}

/** None if two keys share a tag. */
export function arrange(
  { values, keys }: Located,
  batchSize: number,
  onProgress?: OnProgress,
): Arrangement[] {
  const lengths = lengthsOf(values)
  if (!keys) {
    const packing = chooseIndexedPacking(lengths, batchSize)
    return [{ packing, pack: () => packIndexed(packing, values) }]
  }
  if (!tagsAreDistinct(keys.locators)) return []
  return [1, 2].map((choices) => {
    onProgress?.({ step: 'placing keys', done: choices - 1, total: 2 })
    const placement = placeKeys(keys.locators, lengths, keys.rule, choices, batchSize)
    return { packing: placement.packing, pack: () => packKeyed(placement, keys.locators, values) }
  })
}

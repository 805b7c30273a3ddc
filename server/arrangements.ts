// The ways to lay a source's records into items. The builder prices each, and packs only the cheapest.
import { ItemTable } from '../src/item-table.js'
import { chooseIndexedPacking, packIndexed } from '../src/packing/indexed.js'
import { locate, LOCATOR_BYTES, packKeyed, placeKeys, tagsAreDistinct } from '../src/packing/keyed.js'
import type { Packing } from '../src/packing/packing.js'
import type { OnProgress } from '../src/progress.js'
import { lengthsOf, type Source } from './records.js'

export interface Arrangement {
  packing: Packing
  pack: () => ItemTable
}

/** None if two keys share a tag under this seed. */
export function arrange(
  { values, keys }: Source,
  seed: Uint8Array,
  batchSize: number,
  onProgress?: OnProgress,
): Arrangement[] {
  const lengths = lengthsOf(values)
  if (!keys) {
    const packing = chooseIndexedPacking(lengths, batchSize)
    return [{ packing, pack: () => packIndexed(packing, values) }]
  }
  const locators = new ItemTable(values.length, LOCATOR_BYTES)
  keys.keys().forEach((key, done) => {
    if (done % 4096 === 0) onProgress?.({ step: 'hashing keys', done, total: values.length })
    locators.at(done).set(locate(seed, key))
  })
  if (!tagsAreDistinct(locators)) return []
  return [1, 2].map((choices) => {
    onProgress?.({ step: 'placing keys', done: choices - 1, total: 2 })
    const placement = placeKeys(locators, lengths, keys.rule, choices, batchSize)
    return { packing: placement.packing, pack: () => packKeyed(placement, locators, values) }
  })
}

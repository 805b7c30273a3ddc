// Records by key (Ishai, Kushilevitz, Ostrovsky, Sahai, §5). A key hashes to one or two bins and to a tag. Bins
// are items, so a client fetches its key's bins whether or not the key exists, and looks for the tag.
//
// Bins are sized to fit the fullest, so no key is ever dropped. With two choices they fill almost evenly, at
// the price of a batch of twice as many items.
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { equalBytes, readUint, widthOf, writeUint } from '../bytes.js'
import { ItemTable } from '../item-table.js'
import type { KeyRule } from './keys.js'
import { type KeyedPacking, packingCost, type RecordList, sliceItem, type Wanted } from './packing.js'

/** Two bins hold at most 2^24 entries, so an absent key matches one with probability at most 2^-40. */
export const TAG_BYTES = 8
const BIN_BYTES = 6
/** A key's locator is its tag, and then a number for each choice of bin. */
export const LOCATOR_BYTES = TAG_BYTES + 2 * BIN_BYTES
const BALANCING_PASSES = 5

export function locate(seed: Uint8Array, normalizedKey: string): Uint8Array {
  return sha256(concatBytes(seed, utf8ToBytes(`key ${normalizedKey}`))).subarray(0, LOCATOR_BYTES)
}

function binOf(locator: Uint8Array, choice: number, binCount: number): number {
  return readUint(locator, TAG_BYTES + choice * BIN_BYTES, BIN_BYTES) % binCount
}

/** Whether every stored key can be told from every other, and from the zeros of padding. */
export function tagsAreDistinct(locators: ItemTable): boolean {
  const tags = new BigUint64Array(locators.itemCount + 1)
  const bytes = new Uint8Array(tags.buffer)
  for (let i = 0; i < locators.itemCount; i++) bytes.set(locators.at(i).subarray(0, TAG_BYTES), i * TAG_BYTES)
  return tags.sort().every((tag, i) => i === 0 || tag !== tags[i - 1])
}

export interface Placement {
  packing: KeyedPacking
  /** Each key's bin. */
  bins: Uint32Array
}

/** Moves each entry to the lighter of its bins, over and over. Returns the heaviest load. */
function balance(draws: Float64Array[], sizes: Uint32Array, binCount: number, bins: Uint32Array): number {
  const [first, second = first] = draws.map((numbers) =>
    new Uint32Array(numbers.length).map((_, i) => numbers[i] % binCount),
  )
  const loads = new Float64Array(binCount)
  for (let pass = 0; pass < (draws.length > 1 ? BALANCING_PASSES : 1); pass++) {
    for (let i = 0; i < sizes.length; i++) {
      if (pass > 0) loads[bins[i]] -= sizes[i]
      // Ties change sides from pass to pass, which lets a crowded bin shed its load through level neighbours.
      const lead = loads[first[i]] - loads[second[i]]
      bins[i] = lead < 0 || (lead === 0 && (pass === 0 || bins[i] !== first[i])) ? first[i] : second[i]
      loads[bins[i]] += sizes[i]
    }
  }
  return loads.reduce((a, b) => Math.max(a, b))
}

/** Tries ever larger bins, and keeps the cheapest. */
export function placeKeys(
  locators: ItemTable,
  lengths: Uint32Array,
  keyRule: KeyRule,
  choices: number,
  batchSize: number,
): Placement {
  const longest = lengths.reduce((a, b) => Math.max(a, b))
  const uniform = lengths.every((length) => length === longest)
  const entry = { lengthBytes: uniform ? 0 : widthOf(longest), valueBytes: uniform ? longest : 0 }
  const sizes = lengths.map((length) => TAG_BYTES + entry.lengthBytes + length)
  const totalBytes = sizes.reduce((sum, size) => sum + size, 0)
  const draws = Array.from({ length: choices }, (_, choice) =>
    new Float64Array(lengths.length).map((_, i) => binOf(locators.at(i), choice, Infinity)),
  )
  const place = (itemCount: number): Placement => {
    const bins = new Uint32Array(lengths.length)
    const itemBytes = balance(draws, sizes, itemCount, bins)
    return { packing: { kind: 'keyed', itemCount, itemBytes, keyRule, choices, ...entry }, bins }
  }
  const price = (items: { itemCount: number; itemBytes: number }): number =>
    packingCost(items, choices * batchSize)

  let best = place(2 * lengths.length)
  for (let itemCount = lengths.length; itemCount >= 1; itemCount = Math.floor(itemCount / 1.5)) {
    if (price({ itemCount, itemBytes: Math.max(longest, totalBytes / itemCount) }) >= price(best.packing))
      continue
    const next = place(itemCount)
    if (price(next.packing) < price(best.packing)) best = next
  }
  return best
}

export function packKeyed({ packing, bins }: Placement, locators: ItemTable, records: RecordList): ItemTable {
  const table = new ItemTable(packing.itemCount, packing.itemBytes)
  const filled = new Uint32Array(packing.itemCount)
  bins.forEach((bin, i) => {
    const [item, value] = [table.at(bin), records.at(i) as Uint8Array]
    item.set(locators.at(i).subarray(0, TAG_BYTES), filled[bin])
    writeUint(item, filled[bin] + TAG_BYTES, packing.lengthBytes, value.length)
    item.set(value, filled[bin] + TAG_BYTES + packing.lengthBytes)
    filled[bin] += TAG_BYTES + packing.lengthBytes + value.length
  })
  return table
}

export function wantKey(packing: KeyedPacking, locator: Uint8Array): Wanted<Uint8Array | undefined> {
  const headBytes = TAG_BYTES + packing.lengthBytes
  const tag = locator.subarray(0, TAG_BYTES)
  return {
    items: Array.from({ length: packing.choices }, (_, choice) => binOf(locator, choice, packing.itemCount)),
    extract(items): Uint8Array | undefined {
      // Every entry is read, so that a miss takes no longer than a hit.
      let found: Uint8Array | undefined
      for (const item of items) {
        for (let offset = 0; offset + headBytes + packing.valueBytes <= item.length;) {
          const length = packing.valueBytes + readUint(item, offset + TAG_BYTES, packing.lengthBytes)
          const value = sliceItem(item, offset + headBytes, length)
          if (equalBytes(item.subarray(offset, offset + TAG_BYTES), tag)) found = value
          offset += headBytes + length
        }
      }
      return found
    },
  }
}

// Which items hold a record, and where it is in them. A search goes on past its record, so that its time shows neither
// the record's place nor whether it was there.
import { type Bytes, viewOf } from '../base/bytes.js'
import { probedKeys } from '../keys/domain.js'
import { binOfKey, locateEvenly } from '../keys/locator.js'
import { times } from '../math/range.js'
import { formatOf, malformedItem, readExtent, walkEntries } from './bins/entries.js'
import type { FixedPacking, GroupedPacking, BinPacking, KeyedPacking } from './packing.js'
import { itemsOf, joinFragments, fragmentLayoutOf, type ItemRun, runOf } from './bins/fragments.js'

/** One thing that a user asked for: the items to fetch for it, and how to find it in them. */
export interface Wanted<T> {
  /** They stay runs until a round is planned, so a long record takes no work before. */
  runs: ItemRun[]
  extract: (items: readonly Uint8Array[]) => T
}

type Found = Bytes | undefined

const NO_ITEMS: ItemRun = { first: 0, count: 0 }

const single = (first: number): ItemRun => ({ first, count: 1 })

/** Undefined unless the record of this name is a long one. */
function wantPieces(packing: BinPacking, name: bigint, tag: Uint8Array): Wanted<Found> | undefined {
  const extent = fragmentLayoutOf(packing).extents.get(name)
  if (!extent) return undefined
  return {
    runs: [runOf(packing, extent)],
    extract(items): Found {
      const joined = joinFragments(extent, items)
      return packing.updatable ? readExtent(formatOf(packing), joined, tag) : joined
    },
  }
}

/** Only an updatable database can turn out to have no such record. */
export function wantIndex(packing: FixedPacking | GroupedPacking, index: number): Wanted<Found> {
  if (packing.kind === 'fixed') return { runs: [single(index)], extract: ([item]) => item.slice() }
  const { binCount } = fragmentLayoutOf(packing)
  function extract([item]: readonly Uint8Array[]): Found {
    let found: Found
    let rank = Math.floor(index / binCount)
    walkEntries(formatOf(packing as GroupedPacking), item, (_, start, length) => {
      if (rank-- === 0 && length >= 0) found = item.slice(start, start + length)
    })
    if (found || 'updatable' in packing) return found
    throw malformedItem()
  }
  const whole = { runs: [single(index % binCount)], extract }
  return wantPieces(packing, BigInt(index), new Uint8Array()) ?? whole
}

export function binsOfKey(packing: KeyedPacking, locator: Uint8Array): number[] {
  const view = viewOf(locator)
  const { binCount } = fragmentLayoutOf(packing)
  return times(packing.choices, (choice) => binOfKey(view, 0, choice, binCount, packing.updatable))
}

function wantEntry(packing: KeyedPacking, locator: Uint8Array): Wanted<Found> {
  const format = formatOf(packing)
  const tag = locator.subarray(0, format.tagBytes)
  function extract(items: readonly Uint8Array[]): Found {
    let found: Found
    for (const item of items) {
      walkEntries(format, item, (at, start, length) => {
        let difference = 0
        for (let i = 0; i < tag.length; i++) difference |= item[at + i] ^ tag[i]
        if (difference === 0) found = item.slice(start, start + length)
      })
    }
    return found
  }
  return { runs: binsOfKey(packing, locator).map(single), extract }
}

/** It has a run for each choice of home, even if the record is a long one, whose further runs are then empty. */
export function wantKey(packing: KeyedPacking, locator: Uint8Array): Wanted<Found> {
  const whole = wantEntry(packing, locator)
  const tag = locator.subarray(0, formatOf(packing).tagBytes)
  const long = wantPieces(packing, viewOf(locator).getBigUint64(0, true), tag)
  if (!long) return whole
  return { runs: whole.runs.map((_, i) => long.runs.at(i) ?? NO_ITEMS), extract: long.extract }
}

/** The value of the most specific entry that matches a name. At one depth, an exception beats the rest. */
export function wantDomain(
  packing: KeyedPacking,
  seed: Uint8Array,
  name: string,
  hasExceptions: boolean,
): Wanted<Found> {
  const keys = probedKeys(name, packing.probes ?? [])
  const locators = locateEvenly(seed, keys)
  // A probe that cannot match takes the same work, and then fetches nothing.
  const runs = locators.flatMap((locator, i) =>
    wantKey(packing, locator).runs.map((run) => (keys[i].depth > 0 ? run : NO_ITEMS)),
  )
  // The keys are located again after the last round, which is cheaper than holding them all for the whole call.
  return { runs, extract: domainExtractor(packing, seed, name, hasExceptions) }
}

function domainExtractor(
  packing: KeyedPacking,
  seed: Uint8Array,
  name: string,
  hasExceptions: boolean,
): Wanted<Found>['extract'] {
  return (items) => {
    const rest = [...items]
    const keys = probedKeys(name, packing.probes ?? []).filter(({ depth }) => depth > 0)
    const locators = locateEvenly(seed, keys)
    const hits = keys.flatMap(({ depth }, i) => {
      const { runs, extract } = wantKey(packing, locators[i])
      const value = extract(rest.splice(0, runs.flatMap(itemsOf).length))
      return value ? [{ depth, value }] : []
    })
    const isExcepted =
      hasExceptions && hits.some(({ depth, value }) => depth === hits[0].depth && value.length > 0)
    return isExcepted ? undefined : hits.at(0)?.value
  }
}

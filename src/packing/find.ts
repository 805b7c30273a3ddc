// Which items hold a record, and where it is in them. A search goes on past its record, so that its time shows neither
// the record's place nor whether it was there.
import { type Bytes, viewOf } from '../base/bytes.js'
import { entriesFor } from '../keys/domain.js'
import { homeOfKey, locate } from '../keys/locator.js'
import { times } from '../math/range.js'
import { formatOf, malformedItem, readExtent, walkEntries } from './item.js'
import type { FixedPacking, GroupedPacking, HomePacking, KeyedPacking } from './packing.js'
import { itemsOf, joinPieces, piecesOf, type Run, runOf } from './pieces.js'

/** One thing that a user asked for: the items to fetch for it, and how to find it in them. */
export interface Wanted<T> {
  /** They stay runs until a round is planned, so a long record takes no work before. */
  runs: Run[]
  extract: (items: readonly Uint8Array[]) => T
}

type Found = Bytes | undefined

const single = (first: number): Run => ({ first, count: 1 })

/** Undefined unless the record of this name is a long one. */
function wantPieces(packing: HomePacking, name: bigint, tag: Uint8Array): Wanted<Found> | undefined {
  const extent = piecesOf(packing).extents.get(name)
  if (!extent) return undefined
  return {
    runs: [runOf(packing, extent)],
    extract(items): Found {
      const joined = joinPieces(extent, items)
      return packing.updatable ? readExtent(formatOf(packing), joined, tag) : joined
    },
  }
}

/** Only an updatable database can turn out to have no such record. */
export function wantIndex(packing: FixedPacking | GroupedPacking, index: number): Wanted<Found> {
  if (packing.kind === 'fixed') return { runs: [single(index)], extract: ([item]) => item.slice() }
  const { homeCount } = piecesOf(packing)
  function extract([item]: readonly Uint8Array[]): Found {
    let found: Found
    let rank = Math.floor(index / homeCount)
    walkEntries(formatOf(packing as GroupedPacking), item, (_, start, length) => {
      if (rank-- === 0 && length >= 0) found = item.slice(start, start + length)
    })
    if (found || 'updatable' in packing) return found
    throw malformedItem()
  }
  const whole = { runs: [single(index % homeCount)], extract }
  return wantPieces(packing, BigInt(index), new Uint8Array()) ?? whole
}

export function homesOf(packing: KeyedPacking, locator: Uint8Array): number[] {
  const [view, { homeCount }] = [viewOf(locator), piecesOf(packing)]
  return times(packing.choices, (choice) => homeOfKey(view, 0, choice, homeCount, packing.updatable))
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
  return { runs: homesOf(packing, locator).map(single), extract }
}

export function wantKey(packing: KeyedPacking, locator: Uint8Array): Wanted<Found> {
  const [whole, tag] = [wantEntry(packing, locator), locator.subarray(0, formatOf(packing).tagBytes)]
  return wantPieces(packing, viewOf(locator).getBigUint64(0, true), tag) ?? whole
}

/** The value of the most specific entry that matches a name. At one depth, an exception beats the rest. */
export function wantDomain(
  packing: KeyedPacking,
  seed: Uint8Array,
  name: string,
  hasExceptions: boolean,
): Wanted<Found> {
  // The probes that are deeper than the name repeat its entries, and must not each gather a long record.
  const asked = entriesFor(name, packing.probes ?? []).map(({ entry, depth }) => ({
    depth,
    ...(depth > 0 ? wantKey : wantEntry)(packing, locate(seed, entry)),
  }))
  function extract(items: readonly Uint8Array[]): Found {
    const rest = [...items]
    const values = asked.map((one) => one.extract(rest.splice(0, one.runs.flatMap(itemsOf).length)))
    const hits = asked.flatMap(({ depth }, i) =>
      depth > 0 && values[i] ? [{ depth, value: values[i] }] : [],
    )
    const isExcepted =
      hasExceptions && hits.some(({ depth, value }) => depth === hits[0].depth && value.length > 0)
    return isExcepted ? undefined : hits.at(0)?.value
  }
  return { runs: asked.flatMap(({ runs }) => runs), extract }
}

// An updatable packing's list of long records, while an update changes it. The fragments of other records stay where
// they are, so servers keep what they have prepared, and clients only fetch the manifest again.

import { MAX_LONG_RECORDS } from '../../../src/base/limits.js'
import type { BinPacking } from '../../../src/packing/bins/bins.js'
import {
  encodeListing,
  type Extent,
  MAX_EXTENT_BYTES,
  fragmentLayoutOf,
  runOf,
  UNUSED,
  withShortUnused,
} from '../../../src/packing/bins/fragments.js'

export class Listing {
  readonly extents: Map<bigint, Extent>
  hasChanged = false

  constructor(private readonly packing: BinPacking) {
    this.extents = new Map([...fragmentLayoutOf(packing).extents].filter(([name]) => name !== UNUSED))
  }

  /**
   * Allocates an extent in the shortest gap that holds `length` bytes, and makes it `wished` bytes long as far as the
   * gap allows. Returns undefined if no gap is long enough.
   */
  take(name: bigint, length: number, wished: number): Extent | undefined {
    const { itemBytes } = this.packing
    const gaps = this.list().filter(([owner, extent]) => owner === UNUSED && extent.length >= length)
    const gap = gaps.sort(([, a], [, b]) => a.length - b.length).at(0)?.[1]
    if (!gap) return undefined
    this.extents.set(name, {
      first: gap.first,
      length: Math.min(gap.length, Math.ceil(wished / itemBytes) * itemBytes),
    })
    this.hasChanged = true
    return this.extents.get(name)
  }

  free(name: bigint): void {
    if (this.extents.delete(name)) this.hasChanged = true
  }

  /** Whether the list, including its gaps, is within the limit on long records. */
  get fits(): boolean {
    return this.list().length < MAX_LONG_RECORDS
  }

  encode(): Uint8Array {
    return encodeListing(
      withShortUnused(
        this.list().map(([name, { length }]) => [name, length]),
        this.packing.itemBytes,
      ),
    )
  }

  /** The extents and the gaps between them, in order. */
  private list(): [bigint, Extent][] {
    const { packing } = this
    const list: [bigint, Extent][] = []
    let first = fragmentLayoutOf(packing).binCount
    function addGapsUpTo(end: number): void {
      for (let count; first < end; first += count) {
        count = Math.min(end - first, Math.max(1, Math.floor(MAX_EXTENT_BYTES / packing.itemBytes)))
        list.push([UNUSED, { first, length: Math.min(MAX_EXTENT_BYTES, count * packing.itemBytes) }])
      }
    }
    for (const [name, extent] of [...this.extents].sort(([, a], [, b]) => a.first - b.first)) {
      addGapsUpTo(extent.first)
      list.push([name, extent])
      first += runOf(packing, extent).count
    }
    addGapsUpTo(packing.itemCount)
    return list
  }
}

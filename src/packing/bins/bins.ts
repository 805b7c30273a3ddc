// What the packings by index and by key have in common. Their first items are bins, which hold whole records as
// `entries.ts` lays them out. Their last items may be the fragments of long records, as `fragments.ts` lists them.
import * as v from 'valibot'
import { bytes } from '../../base/validation.js'
import { type Found, ITEM_FIELDS, type PackingReader, type Wanted } from '../packing.js'
import { type EntryFormat, readExtent } from './entries.js'
import { fragmentLayoutOf, type FragmentedItems, joinFragments, runOf } from './fragments.js'

interface MaybeUpdatable extends FragmentedItems {
  /**
   * Set if records can change in place. By index, a length is then stored plus one, so that zeros mean no record. By key,
   * the tag is longer and gives the key's bins by itself, so that an entry can move without its key.
   */
  updatable?: true
}

export interface BinPacking extends MaybeUpdatable {
  /** The width of the length in front of each value. */
  lengthBytes: number
}

export const BIN_FIELDS = {
  ...ITEM_FIELDS,
  long: v.exactOptional(bytes()),
  updatable: v.exactOptional(v.literal(true)),
}

export const binFeatures: Pick<
  PackingReader<MaybeUpdatable>,
  'protocolVersion' | 'isUpdatable' | 'preparedPart'
> = {
  protocolVersion({ long, updatable }): number {
    if (updatable) return 3
    return long ? 2 : 1
  },
  isUpdatable: ({ updatable }) => !!updatable,
  // An update can give fragments to another record without moving them, so only their total matters.
  preparedPart: (packing) => ({ ...packing, long: fragmentLayoutOf(packing).binCount }),
}

/** What to fetch for a long record. Undefined if the packing lists no long record under this name. */
export function wantFragments(
  packing: BinPacking,
  format: EntryFormat,
  name: bigint,
  tag: Uint8Array,
): Wanted<Found> | undefined {
  const extent = fragmentLayoutOf(packing).extents.get(name)
  if (!extent) return undefined
  return {
    runs: [runOf(packing, extent)],
    extract(items): Found {
      const joined = joinFragments(extent, items)
      return packing.updatable ? readExtent(format, joined, tag) : joined
    },
  }
}

// The ways to pack entries into bins that are worth pricing exactly. `outline.ts` estimates them from the records' lengths,
// `place.ts` gives each entry a bin, and `pack.ts` writes the items.
import type { Items } from '../../../src/packing/packing.js'
import type { Scratch } from '../../spool/spool.js'
import type { Candidate, PackInput, PackSettings } from '../packer.js'
import { estimatesOf, type Outline, outlinesOf } from './outline.js'
import { packStream, packTable } from './pack.js'
import { listLong, place } from './place.js'

/** An outline whose estimated price is this many times the best is not worth placing. */
const MAX_PRICE_RATIO = 4

/** The fields of a packing that follow from where its entries were placed. */
export interface PlacedItems extends Items {
  long?: Uint8Array
  updatable?: true
}

/** `describe` completes the packing. `check` is the candidates' own. */
export async function binCandidates<P extends Items>(
  { entries, probes }: PackInput,
  settings: PackSettings,
  scratch: Scratch,
  describe: (items: PlacedItems, outline: Outline) => P,
  check?: (packing: P) => void,
): Promise<Candidate<P>[]> {
  const { onProgress } = settings
  const perKey = { ...settings, batchSize: settings.batchSize * (probes?.length ?? 1) }
  const outlines = (settings.splitLong ? [false, true] : [false]).flatMap((split) =>
    outlinesOf(entries.lengths, entries.keyed, perKey, split),
  )
  const prices = outlines.map((outline) => estimatesOf(outline)[0].price)
  const promising = outlines.filter((_, i) => prices[i] <= MAX_PRICE_RATIO * Math.min(...prices))
  const candidates: Candidate<P>[] = []
  for (const placement of await place(entries, promising, scratch.stepBytes, onProgress)) {
    if (placement.price === Infinity) continue
    const { outline, itemCount, itemBytes } = placement
    const items: PlacedItems = { itemCount, itemBytes }
    if (outline.long.length > 0) items.long = await listLong(entries, placement)
    if (outline.spare !== undefined) items.updatable = true
    const packing = describe(items, outline)
    candidates.push({
      packing,
      batchMayGrow: outline.unusedBytes > 0,
      hasFragments: outline.long.length > 0,
      price: placement.price,
      check: () => check?.(packing),
      packTable: () => packTable(entries, placement, onProgress),
      packStream: () => packStream(entries, placement, scratch, onProgress),
    })
  }
  return candidates
}

// Chooses the packing and the code that make a batch cheapest.
import { codeTarget, storedItems } from '../../protocol/description.js'
import { protocolVersionOf } from '../../protocol/versions.js'
import type { RecordFormat } from '../../protocol/record-format.js'
import type { Signed } from '../../protocol/authentication/checkpoint.js'
import { equalBytes, viewOf } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_ITEM_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import type { OnProgress } from '../../src/base/pause.js'
import { rebuildCode } from '../../src/codes/catalogue/families.js'
import type { BatchCode } from '../../src/codes/code.js'
import type { KeyRule } from '../../src/keys/key.js'
import { TAG_BYTES } from '../../src/keys/locator.js'
import type { RangeType } from '../../src/keys/range.js'
import { binsOfKey } from '../../src/packing/by-key.js'
import type { Packing } from '../../src/packing/packing.js'
import { fragmentLayoutOf } from '../../src/packing/bins/fragments.js'
import { cheapest, type Choices, chooseCode, feasible } from '../../src/pir/planner.js'
import type { Collected } from './collector.js'
import { estimatesOf, type PackingNeeds, outlinesOf } from '../packings/bins/outline.js'
import { listLong, place, type Placement } from '../packings/bins/place.js'

/** An outline whose rough price is this many times the best is not worth placing. */
const HOPELESS = 4
/** Every batch pays for the room that its code leaves. */
const MAX_BATCH_ROOM = 0.5

export interface ArrangeSettings extends PackingNeeds {
  seed: Uint8Array
  keyRule: KeyRule
  choices: Choices
  splitLong?: boolean
  signedFor?: (packing: Packing) => Signed
  onProgress?: OnProgress
}

export interface Arrangement {
  placement: Placement
  packing: Packing
  signed?: Signed
  code: BatchCode
}

function packingOf(
  placement: Placement,
  keyRule: KeyRule,
  { keyParts, probes, index }: Collected,
  long?: Uint8Array,
): Packing {
  const { choices, lengthBytes, valueBytes, spare } = placement.outline
  const items = {
    itemCount: placement.itemCount,
    itemBytes: placement.itemBytes,
    ...(long && { long }),
    ...(spare !== undefined && { updatable: true as const }),
  }
  if (index) return { kind: 'ranges', ...items, keyRule: keyRule as RangeType, index }
  if (choices === 0)
    return lengthBytes === 0 ? { kind: 'fixed', ...items } : { kind: 'grouped', ...items, lengthBytes }
  return {
    kind: 'keyed',
    ...items,
    keyRule,
    ...(keyParts > 1 && { keyParts }),
    ...(probes && { probes }),
    choices,
    lengthBytes,
    valueBytes,
  }
}

/** Keys with one tag are told apart by their homes. Among 10^8 keys, this fails about once in 10^8 builds. */
export function checkTagCollisions(collisions: readonly Uint8Array[], packing: Packing): void {
  if (packing.kind !== 'keyed') return
  const { extents } = fragmentLayoutOf(packing)
  const bins = (locator: Uint8Array): number[] => binsOfKey(packing, locator)
  const clash = (a: Uint8Array, b: Uint8Array): boolean =>
    equalBytes(a.subarray(0, TAG_BYTES), b.subarray(0, TAG_BYTES)) &&
    (extents.has(viewOf(a).getBigUint64(0, true)) || bins(a).some((bin) => bins(b).includes(bin)))
  if (collisions.some((a, i) => collisions.slice(0, i).some((b) => clash(a, b))))
    throw new PirError(
      'INVALID_INPUT',
      'by a rare chance two keys have the same hash; build again for a new seed',
    )
}

export async function arrange(
  collected: Collected,
  settings: ArrangeSettings & { format: RecordFormat },
  maxBytes: number,
): Promise<Arrangement> {
  const { seed, batchSize, keyRule, choices, splitLong, format, onProgress } = settings
  const { entries, tagCollisions, probes } = collected
  const needs = { ...settings, isSigned: !!settings.signedFor, batchSize: batchSize * (probes?.length ?? 1) }
  const outlines = (splitLong ? [false, true] : [false]).flatMap((split) =>
    outlinesOf(entries.lengths, entries.keyed, needs, split),
  )
  const prices = outlines.map((outline) => estimatesOf(outline)[0].price)
  const hopeful = outlines.filter((_, i) => prices[i] <= HOPELESS * Math.min(...prices))
  const candidates: Omit<Arrangement, 'code'>[] = []
  for (const placement of await place(entries, hopeful, maxBytes, onProgress)) {
    const long = placement.outline.long.length > 0 ? await listLong(entries, placement) : undefined
    if (placement.price < Infinity)
      candidates.push({ placement, packing: packingOf(placement, keyRule, collected, long) })
  }
  if (candidates.length === 0) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the records do not fit in ${MAX_RECORD_COUNT} items of ${MAX_ITEM_BYTES} bytes, within the memory allowed`,
    )
  }
  // Only the expander code knows at once which symbols an update touches.
  const isOpen = settings.spare !== undefined && choices.code === undefined && !choices.exact
  const allowed = isOpen ? { ...choices, code: 'expander' } : choices
  const best = cheapest(
    feasible(candidates, ({ placement, packing }) => {
      const target = codeTarget(packing, batchSize, seed)
      // The expander serves any batch up to its size in the same way, so it can leave room for longer records.
      const hasRoom = placement.outline.unusedBytes > 0 && /^expander/.test(allowed.code ?? '')
      const roomy = {
        ...target,
        batchSize: Math.ceil(
          target.batchSize * (hasRoom ? 1 + Math.min(MAX_BATCH_ROOM, (settings.spare ?? 0) / 100) : 1),
        ),
      }
      const signed = settings.signedFor?.(packing)
      const { code, cost } = chooseCode(roomy, storedItems({ packing, signed }).itemBytes, {
        ...allowed,
        protocolVersion: protocolVersionOf({ packing, format, signed }),
      })
      return { placement, packing, signed, cost, code: hasRoom ? rebuildCode(code.spec, target) : code }
    }),
  )
  checkTagCollisions(tagCollisions, best.packing)
  return best
}

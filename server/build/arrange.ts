// Chooses the packing and the batch code that together make a batch cheapest, and describes the result. A build and a
// repack both end here.
import { codeFields, codeTarget, type Description, tableShapesOf } from '../../protocol/description.js'
import { protocolVersionOf } from '../../protocol/versions.js'
import { PirError } from '../../src/base/errors.js'
import { MAX_ITEM_BYTES, MAX_RECORD_COUNT } from '../../src/base/limits.js'
import type { OnProgress } from '../../src/base/pause.js'
import { rebuildCode } from '../../src/codes/catalogue/families.js'
import { KEY_RULES, type KeyRule } from '../../src/keys/rules.js'
import type { Packing } from '../../src/packing/readers.js'
import { cheapest, type Choices, chooseCode, feasible } from '../../src/pir/planner.js'
import type { Candidate, PackInput } from '../packings/packer.js'
import { PACKERS } from '../packings/packers.js'
import type { SigningPlan } from '../signing/signer.js'
import type { Scratch } from '../spool/spool.js'

/** Every batch pays for the room that its code leaves for growth, so that room is at most this share of a batch. */
const MAX_BATCH_GROWTH = 0.5

/** The parts of a description that do not depend on the packing or the code. */
export type FixedParts = Pick<
  Description,
  'seed' | 'recordCount' | 'batchSize' | 'format' | 'oblivious' | 'updates'
>

export interface ArrangeSettings {
  keyRule: KeyRule
  choices: Choices
  splitLong?: boolean
  signing?: SigningPlan
  onProgress?: OnProgress
}

export interface Arrangement {
  description: Description
  /** It writes the items. */
  candidate: Candidate<Packing>
}

function candidatesOf(
  input: PackInput,
  { batchSize, format, oblivious, updates }: FixedParts,
  { keyRule, splitLong, signing, onProgress }: ArrangeSettings,
  scratch: Scratch,
): Promise<Candidate<Packing>[]> {
  const rule = KEY_RULES[keyRule]
  // Ciphertexts have one length. So do the empty values of a set of keys, unless a key type lets one mark an exception.
  const lengthIsFixed = oblivious !== undefined || (format.kind === 'keys' && !rule.type)
  const itemOverheadBytes = signing?.itemOverheadBytes ?? 0
  return PACKERS[input.entries.keyed ? rule.packing : 'byIndex'].candidates(
    input,
    { batchSize, keyRule, spare: updates?.spare, splitLong, lengthIsFixed, itemOverheadBytes, onProgress },
    scratch,
  )
}

export async function arrange(
  input: PackInput,
  parts: FixedParts,
  settings: ArrangeSettings,
  scratch: Scratch,
): Promise<Arrangement> {
  const { seed, recordCount, batchSize, format, oblivious, updates } = parts
  const candidates = await candidatesOf(input, parts, settings, scratch)
  if (candidates.length === 0) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the records do not fit in ${MAX_RECORD_COUNT} items of ${MAX_ITEM_BYTES} bytes, within the memory allowed`,
    )
  }
  let { choices } = settings
  // Only the expander code can say at once which symbols an update touches.
  if (updates && choices.code === undefined && !choices.exact) choices = { ...choices, code: 'expander' }

  const { candidate, signed, code } = cheapest(
    feasible(candidates, (candidate) => {
      const { packing } = candidate
      const signed = settings.signing?.signedFor(packing)
      const [{ stored }] = tableShapesOf({ packing, signed, batchSize })
      const target = codeTarget(stored, seed)
      // The expander serves every batch up to its size in the same way, so it can be sized for batches that have grown.
      const leavesRoom = candidate.batchMayGrow && /^expander/.test(choices.code ?? '')
      const growth = leavesRoom ? Math.min(MAX_BATCH_GROWTH, (updates?.spare ?? 0) / 100) : 0
      const { code, cost } = chooseCode(
        { ...target, batchSize: Math.ceil(target.batchSize * (1 + growth)) },
        stored.itemBytes,
        { ...choices, protocolVersion: protocolVersionOf({ packing, format, signed }) },
      )
      return { candidate, signed, cost, code: leavesRoom ? rebuildCode(code.spec, target) : code }
    }),
  )
  candidate.check()
  const description: Description = {
    seed,
    recordCount,
    batchSize,
    format,
    ...(oblivious && { oblivious }),
    ...(updates && { updates }),
    ...(signed && { signed }),
    packing: candidate.packing,
    ...codeFields(code, choices),
  }
  return { description, candidate }
}

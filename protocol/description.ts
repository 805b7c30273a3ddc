// What is fixed when a database is built. It heads the database file, and is most of the manifest.
import * as v from 'valibot'
import { equalBytes } from '../src/base/bytes.js'
import { checkChoice, messageOf, PirError, type PirErrorCode, show } from '../src/base/errors.js'
import {
  FAILURE_LOG2,
  MAX_BATCH_SIZE,
  MAX_RECORD_BYTES,
  MAX_RECORD_COUNT,
  MAX_SPARE,
} from '../src/base/limits.js'
import { bytes, integer } from '../src/base/validation.js'
import { rebuildCode } from '../src/codes/catalogue/families.js'
import type { BatchCode, CodeTarget } from '../src/codes/code.js'
import { ExpanderCode } from '../src/codes/constructions/expander/expander.js'
import { orderProbes } from '../src/keys/domain.js'
import { keyTypeOf } from '../src/keys/key.js'
import { type Items, type Packing, packingSchema } from '../src/packing/packing.js'
import { pageStarts } from '../src/packing/by-range.js'
import { itemsPerBatch, fragmentLayoutOf } from '../src/packing/bins/fragments.js'
import type { Choices } from '../src/pir/planner.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import { KEY_BITS, type KeyBits } from '../src/schemes/scheme.js'
import { encode } from './msgpack.js'
import { type RecordFormat, recordFormatSchema } from './record-format.js'
import { REVISION_BYTES } from './revisions.js'
import {
  checkpointBytesOf,
  MAX_CHANGES,
  MAX_NAME_LENGTH,
  SIGNATURE_BYTES,
  type Signed,
} from './authentication/checkpoint.js'

export const SEED_BYTES = 32

/** What packing again needs to know of the first build. */
export interface UpdateSettings {
  /** Room to grow, as a percentage. */
  spare: number
  code?: string
  exact?: boolean
  splitLong?: boolean
  /** The columns or fields that were chosen to be stored. */
  values?: string[]
}

export interface Description {
  /** Public, and drawn afresh by each build, so it also tells builds apart. */
  seed: Uint8Array
  recordCount: number
  batchSize: number
  format: RecordFormat
  /** Present if the records are encrypted for oblivious transfer. */
  oblivious?: {
    secretFingerprint: Uint8Array
    paddings?: number[]
    /** If it is signed: what the key service's proofs are checked against. */
    publicKey?: Uint8Array
  }
  /** Present if the records can be updated. `recordCount` is then as of the last packing. */
  updates?: UpdateSettings
  /** Present if its owner signs it. */
  signed?: Signed
  packing: Packing
  scheme: SchemeName
  /** Paillier's key size, if the builder chose one. */
  keyBits?: KeyBits
  /** A spec that fixes every parameter. */
  code: string
  /** The code's bound on a batch that cannot be planned, for people to read. Clients work it out again. */
  failureLog2: number
}

/** Each is a quarter more than the one before, at least. */
const paddingsSchema = v.pipe(v.array(integer(0, MAX_RECORD_BYTES)), v.minLength(1), v.maxLength(100))

export const descriptionSchema: v.GenericSchema<Description> = v.strictObject({
  seed: bytes(SEED_BYTES),
  recordCount: integer(1, MAX_RECORD_COUNT),
  batchSize: integer(1, MAX_BATCH_SIZE),
  format: recordFormatSchema,
  oblivious: v.exactOptional(
    v.strictObject({
      secretFingerprint: bytes(32),
      paddings: v.exactOptional(paddingsSchema),
      publicKey: v.exactOptional(bytes(32)),
    }),
  ),
  updates: v.exactOptional(
    v.strictObject({
      spare: integer(0, MAX_SPARE),
      code: v.exactOptional(v.string()),
      exact: v.exactOptional(v.boolean()),
      splitLong: v.exactOptional(v.boolean()),
      values: v.exactOptional(v.array(v.string())),
    }),
  ),
  signed: v.exactOptional(
    v.strictObject({
      publicKey: bytes(32),
      name: v.exactOptional(v.pipe(v.string(), v.maxLength(MAX_NAME_LENGTH))),
      maxChanges: integer(0, MAX_CHANGES),
    }),
  ),
  packing: packingSchema,
  scheme: v.picklist(Object.keys(SCHEME_MODELS) as SchemeName[]),
  keyBits: v.exactOptional(v.picklist(KEY_BITS)),
  code: v.pipe(v.string(), v.maxLength(200)),
  failureLog2: v.number(),
})

/** The items as they are stored and served. A packing knows nothing of their signatures. */
export function storedItems({ packing, signed }: Pick<Description, 'packing' | 'signed'>): Items {
  return { itemCount: packing.itemCount, itemBytes: packing.itemBytes + (signed ? SIGNATURE_BYTES : 0) }
}

/** What an answer takes to say which revision it is from, or 0 if the database has only one. */
export function revisionBytesOf({ updates, signed }: Description): number {
  return updates || signed ? REVISION_BYTES + checkpointBytesOf(signed) : 0
}

export function checkChoices({ scheme = 'lattice', code, exact, keyBits }: Choices): Choices {
  const { defaultKeyBits } = checkChoice('scheme', scheme, SCHEME_MODELS)
  if (keyBits !== undefined && (!defaultKeyBits || !KEY_BITS.includes(keyBits))) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `keyBits is for the paillier scheme, and one of ${KEY_BITS.join(', ')}; got ${show(keyBits)} for ${scheme}`,
    )
  }
  return { scheme, code, exact, keyBits }
}

export function codeFields(
  code: BatchCode,
  { scheme = 'lattice', keyBits }: Choices,
): Pick<Description, 'scheme' | 'keyBits' | 'code' | 'failureLog2'> {
  return { scheme, ...(keyBits && { keyBits }), code: code.spec, failureLog2: code.guarantee.failureLog2 }
}

export function codeTarget(packing: Packing, batchSize: number, seed: Uint8Array): CodeTarget {
  return { recordCount: packing.itemCount, batchSize: itemsPerBatch(packing, batchSize), seed }
}

/** Rebuilds the code of an untrusted description, and checks that the parts of the description agree. */
export function codeOf(description: Description, errorCode: PirErrorCode): BatchCode {
  const { packing, recordCount, batchSize, seed } = description
  try {
    if (packing.kind === 'fixed' && packing.itemCount !== recordCount) {
      throw new Error(`it has ${packing.itemCount} items for ${recordCount} records`)
    }
    const { updates, oblivious } = description
    const keyType = 'keyRule' in packing ? keyTypeOf(packing.keyRule) : undefined
    if ((keyType === 'domain') !== 'probes' in packing || (keyType && (oblivious || 'keyParts' in packing)))
      throw new Error('its parts disagree on the type of its keys')
    if ('probes' in packing && orderProbes(packing.probes ?? []).join() !== packing.probes?.join())
      throw new Error('its probes are repeated or out of order')
    if (packing.kind === 'ranges') pageStarts(packing)
    if (!updates === 'updatable' in packing || (oblivious && !updates !== !oblivious.paddings))
      throw new Error('its parts disagree on whether it is updatable')
    if (oblivious && !oblivious.publicKey !== !description.signed)
      throw new Error('its parts disagree on whether it is signed')
    const code = rebuildCode(description.code, codeTarget(packing, batchSize, seed))
    if (!(code.guarantee.failureLog2 <= FAILURE_LOG2)) {
      throw new Error(`${code.spec} does not meet the failure bound of 2^${FAILURE_LOG2}`)
    }
    return code
  } catch (cause) {
    throw new PirError(errorCode, `the database's description is unusable: ${messageOf(cause)}`, { cause })
  }
}

/** Whether a database's prepared items serve another description as they are: only its list of long records may differ. */
export function sharesItems(a: Description, b: Description): boolean {
  const [first, second] = [a, b].map(({ packing, ...rest }) =>
    encode({ ...rest, packing: { ...packing, long: fragmentLayoutOf(packing).binCount } }),
  )
  if (!equalBytes(first, second)) return false
  try {
    const [one, other] = [a, b].map((description) => codeOf(description, 'DAMAGED_DATABASE'))
    return one.batchSize === other.batchSize || one instanceof ExpanderCode
  } catch {
    return false
  }
}

// The description: all that is fixed when a database is built. It is in the header of the database file, and makes up
// most of the manifest.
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
import { KEY_RULES } from '../src/keys/rules.js'
import type { Items, TableShape } from '../src/packing/packing.js'
import { keysOf, type Packing, packingSchema, readerOf } from '../src/packing/readers.js'
import type { Choices } from '../src/pir/planner.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import { KEY_BITS, type KeyBits } from '../src/schemes/scheme.js'
import { encode } from './msgpack.js'
import { type RecordFormat, recordFormatSchema } from './record-format.js'
import { REVISION_BYTES } from './revisions.js'
import { authenticatorOf } from './authentication/authenticators.js'
import { CHECKPOINT_BYTES, MAX_NAME_LENGTH, type Signed } from './authentication/checkpoint.js'
import { MAX_CHANGES } from './authentication/item-signatures.js'

export const SEED_BYTES = 32

/** The build options that an update needs in order to repack the database. */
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
  /**
   * The public seed of the code and of the keys' hashes. Each build draws a new one, so it also identifies the build.
   */
  seed: Uint8Array
  recordCount: number
  batchSize: number
  format: RecordFormat
  /** Present if the records are encrypted for oblivious transfer. */
  oblivious?: {
    secretFingerprint: Uint8Array
    /** For an updatable database: every length that its records have been padded to, in ascending order. */
    paddings?: number[]
    /** For a signed database: the public key that the key service's proofs are checked against. */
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
  /** The batch code, as a spec that fixes every parameter. */
  code: string
  /**
   * The base-2 logarithm of the code's failure bound. It is for people to read: clients compute the bound themselves.
   */
  failureLog2: number
}

/** Each padded length is at least a quarter more than the one before, so 100 of them are enough. */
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

/**
 * Items that are spread over buckets by one batch code. A packing may have several tables, though each existing one has
 * only one.
 */
export interface Table {
  /** The table's shape as the packing sees it. */
  packed: TableShape
  /** The table's shape as it is stored and served, including what the authenticator adds. */
  stored: TableShape
  code: BatchCode
}

type Shaped = Pick<Description, 'packing' | 'signed' | 'batchSize'>

export function tableShapesOf(description: Shaped): Omit<Table, 'code'>[] {
  const { packing, batchSize } = description
  const authenticator = authenticatorOf(description)
  return readerOf(packing)
    .tables(packing, batchSize)
    .map((packed) => ({ packed, stored: authenticator?.storedShape(packed) ?? packed }))
}

/** The items of a database file, which holds one table. Their shape does not depend on the batch size. */
export function storedItems({ packing, signed }: Pick<Description, 'packing' | 'signed'>): Items {
  const packed = { itemCount: packing.itemCount, itemBytes: packing.itemBytes, itemsPerBatch: 0 }
  const { itemCount, itemBytes } = authenticatorOf({ signed })?.storedShape(packed) ?? packed
  return { itemCount, itemBytes }
}

/** How many bytes an answer takes to say which revision it is from, or 0 if the database never changes. */
export function revisionBytesOf(description: Description): number {
  const { updates, signed } = description
  if (!signed) return updates ? REVISION_BYTES : 0
  return REVISION_BYTES + CHECKPOINT_BYTES + (authenticatorOf(description)?.bodyBytes(signed) ?? 0)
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

/** What a table's code must serve. */
export function codeTarget({ itemCount, itemsPerBatch }: TableShape, seed: Uint8Array): CodeTarget {
  return { recordCount: itemCount, batchSize: itemsPerBatch, seed }
}

function checkAgreement({ packing, recordCount, updates, oblivious, signed }: Description): void {
  const reader = readerOf(packing)
  reader.check(packing, recordCount)
  const keys = keysOf(packing)
  if (oblivious && keys && KEY_RULES[keys.rule].whyNotOblivious)
    throw new Error('its parts disagree on the type of its keys')
  const isUpdatable = updates !== undefined
  const hasPaddings = oblivious?.paddings !== undefined
  if (reader.isUpdatable(packing) !== isUpdatable || (oblivious && hasPaddings !== isUpdatable))
    throw new Error('its parts disagree on whether it is updatable')
  const isSigned = signed !== undefined
  const hasOprfKey = oblivious?.publicKey !== undefined
  if (oblivious && hasOprfKey !== isSigned) throw new Error('its parts disagree on whether it is signed')
}

/** Rebuilds the tables and their codes from an untrusted description, and checks that its parts agree. */
export function tablesOf(description: Description, errorCode: PirErrorCode): Table[] {
  try {
    checkAgreement(description)
    return tableShapesOf(description).map((shapes) => {
      const code = rebuildCode(description.code, codeTarget(shapes.stored, description.seed))
      if (code.guarantee.failureLog2 <= FAILURE_LOG2) return { ...shapes, code }
      throw new Error(`${code.spec} does not meet the failure bound of 2^${FAILURE_LOG2}`)
    })
  } catch (cause) {
    throw new PirError(errorCode, `the database's description is unusable: ${messageOf(cause)}`, { cause })
  }
}

/** Whether the items that a server prepared for one description can serve another, without being prepared again. */
export function sharesItems(a: Description, b: Description): boolean {
  const [first, second] = [a, b].map(({ packing, ...rest }) =>
    encode({ ...rest, packing: readerOf(packing).preparedPart(packing) }),
  )
  if (!equalBytes(first, second)) return false
  try {
    const [ours, theirs] = [a, b].map((description) => tablesOf(description, 'DAMAGED_DATABASE'))
    // Only the expander code places items in the same way whatever the batch size.
    return ours.every(
      ({ code }, i) => code.batchSize === theirs[i].code.batchSize || code instanceof ExpanderCode,
    )
  } catch {
    return false
  }
}

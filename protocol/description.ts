// What is fixed when a database is built. It heads the database file, and is most of the manifest.
import * as v from 'valibot'
import type { BatchCode, CodeTarget } from '../src/codes/code.js'
import { rebuildCode } from '../src/codes/families.js'
import { checkChoice, messageOf, PirError, type PirErrorCode, show } from '../src/errors.js'
import { FAILURE_LOG2, MAX_BATCH_SIZE, MAX_RECORD_COUNT } from '../src/limits.js'
import { itemsPerBatch, type Packing, packingSchema } from '../src/packing/packing.js'
import type { Choices } from '../src/planner.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import { KEY_BITS, type KeyBits } from '../src/schemes/scheme.js'
import { bytes, integer } from '../src/validation.js'
import { type RecordFormat, recordFormatSchema } from './record-format.js'

export const SEED_BYTES = 32

export interface Description {
  /** Public, and drawn afresh by each build, so it also tells builds apart. */
  seed: Uint8Array
  recordCount: number
  batchSize: number
  format: RecordFormat
  /** Present if the records are encrypted for oblivious transfer. */
  oblivious?: { secretFingerprint: Uint8Array }
  packing: Packing
  scheme: SchemeName
  /** Paillier's key size, if the builder chose one. */
  keyBits?: KeyBits
  /** A spec that fixes every parameter. */
  code: string
  /** The code's bound on a batch that cannot be planned, for people to read. Clients work it out again. */
  failureLog2: number
}

export const descriptionSchema: v.GenericSchema<Description> = v.strictObject({
  seed: bytes(SEED_BYTES),
  recordCount: integer(1, MAX_RECORD_COUNT),
  batchSize: integer(1, MAX_BATCH_SIZE),
  format: recordFormatSchema,
  oblivious: v.exactOptional(v.strictObject({ secretFingerprint: bytes(32) })),
  packing: packingSchema,
  scheme: v.picklist(Object.keys(SCHEME_MODELS) as SchemeName[]),
  keyBits: v.exactOptional(v.picklist(KEY_BITS)),
  code: v.pipe(v.string(), v.maxLength(200)),
  failureLog2: v.number(),
})

export function checkChoices({ scheme = 'lattice', code, exact, keyBits }: Choices): Choices {
  checkChoice('scheme', scheme, SCHEME_MODELS)
  if (keyBits !== undefined && (scheme !== 'paillier' || !KEY_BITS.includes(keyBits))) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `keyBits is for the paillier scheme, and one of ${KEY_BITS.join(', ')}; got ${show(keyBits)} for ${scheme}`,
    )
  }
  return { scheme, code, exact, keyBits }
}

export function describeCode(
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
    const code = rebuildCode(description.code, codeTarget(packing, batchSize, seed))
    if (!(code.guarantee.failureLog2 <= FAILURE_LOG2)) {
      throw new Error(`${code.spec} does not meet the failure bound of 2^${FAILURE_LOG2}`)
    }
    return code
  } catch (cause) {
    throw new PirError(errorCode, `the database's description is unusable: ${messageOf(cause)}`, { cause })
  }
}

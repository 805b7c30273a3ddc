import { randomBytes } from '@noble/hashes/utils.js'
import { SEED_BYTES } from '../protocol/description.js'
import { type RecordFormat, recordFormatSchema } from '../protocol/record-format.js'
import { checkChoice, checkInteger, PirError, show } from '../src/errors.js'
import { MAX_BATCH_SIZE, MAX_RECORD_BYTES } from '../src/limits.js'
import { chooseIndexedPacking, packIndexed } from '../src/packing/indexed.js'
import { chooseCode } from '../src/planner.js'
import type { OnProgress } from '../src/progress.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import { validate } from '../src/validation.js'
import { Database } from './database.js'

export const DEFAULT_BATCH_SIZE = 32

export interface BuildOptions {
  /** The most records that a client fetches in one round. 32 by default. */
  batchSize?: number
  /** `lattice` by default. */
  scheme?: SchemeName
  /** A code's name, with any parameters to fix: `expander`, the default, or `expander:d=4`. */
  code?: string
  /** Tells `client.parse` and `batchpir get` what the records are. Binary by default. */
  format?: RecordFormat
  onProgress?: OnProgress
}

function lengthsOf(records: readonly Uint8Array[]): Uint32Array {
  if (records.length === 0) throw new PirError('INVALID_INPUT', 'there are no records')
  return new Uint32Array(records.length).map((_, index) => {
    const record: unknown = records[index]
    if (!(record instanceof Uint8Array)) {
      throw new PirError('INVALID_ARGUMENT', `record ${index} must be a Uint8Array, got ${show(record)}`)
    }
    if (record.length > MAX_RECORD_BYTES) {
      throw new PirError(
        'LIMIT_EXCEEDED',
        `record ${index} has ${record.length} bytes, and the limit is ${MAX_RECORD_BYTES}`,
      )
    }
    return record.length
  })
}

/** Packs records, which may differ in length, and chooses a batch code for them. */
export async function buildDatabase(
  records: readonly Uint8Array[],
  options: BuildOptions = {},
): Promise<Database> {
  const { scheme = 'lattice', code: spec = 'expander', onProgress } = options
  const batchSize = checkInteger('batchSize', options.batchSize ?? DEFAULT_BATCH_SIZE, 1, MAX_BATCH_SIZE)
  const model = checkChoice('scheme', scheme, SCHEME_MODELS)
  const format = validate(
    recordFormatSchema,
    options.format ?? { kind: 'binary' },
    'INVALID_ARGUMENT',
    'format',
  )
  if (!Array.isArray(records))
    throw new PirError('INVALID_ARGUMENT', `records must be an array, got ${show(records)}`)

  const seed = randomBytes(SEED_BYTES)
  onProgress?.({ step: 'building', done: 0, total: 2 })
  const packing = chooseIndexedPacking(lengthsOf(records), batchSize)
  const { code } = chooseCode(
    spec,
    model,
    { recordCount: packing.itemCount, batchSize, seed },
    packing.itemBytes,
  )
  onProgress?.({ step: 'building', done: 1, total: 2 })
  const items = packIndexed(packing, records)
  onProgress?.({ step: 'building', done: 2, total: 2 })
  const { failureLog2 } = code.guarantee
  return new Database(
    { seed, recordCount: records.length, batchSize, format, packing, scheme, code: code.spec, failureLog2 },
    items,
  )
}

import { randomBytes } from '@noble/hashes/utils.js'
import { codeTarget, SEED_BYTES } from '../protocol/description.js'
import { type RecordFormat, recordFormatSchema } from '../protocol/record-format.js'
import { checkChoice, checkInteger } from '../src/errors.js'
import { MAX_BATCH_SIZE } from '../src/limits.js'
import type { KeyRule } from '../src/packing/keys.js'
import { cheapest, chooseCode } from '../src/planner.js'
import type { OnProgress } from '../src/progress.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import { validate } from '../src/validation.js'
import { arrange } from './arrangements.js'
import { Database } from './database.js'
import { type Records, type Source, sourceOf } from './records.js'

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
  /** Keys match whatever their case. */
  ignoreCase?: boolean
  onProgress?: OnProgress
}

/** Packs records, which may differ in length, and chooses a batch code for them. */
export async function buildDatabase(records: Records, options: BuildOptions = {}): Promise<Database> {
  const format = options.format ?? { kind: records instanceof Set ? 'keys' : 'binary' }
  return buildFromSource(sourceOf(records, keyRuleOf(options)), { ...options, format })
}

/** @internal */
export function keyRuleOf({ ignoreCase }: { ignoreCase?: boolean }): KeyRule {
  return ignoreCase ? 'nfc-casefold' : 'nfc'
}

/** @internal */
export async function buildFromSource(source: Source, options: BuildOptions): Promise<Database> {
  const { scheme = 'lattice', code: spec = 'expander', onProgress } = options
  const batchSize = checkInteger('batchSize', options.batchSize ?? DEFAULT_BATCH_SIZE, 1, MAX_BATCH_SIZE)
  const model = checkChoice('scheme', scheme, SCHEME_MODELS)
  const format = validate(recordFormatSchema, options.format, 'INVALID_ARGUMENT', 'format')

  const seed = randomBytes(SEED_BYTES)
  const arrangements = arrange(source, seed, batchSize, onProgress)
  if (arrangements.length === 0) return buildFromSource(source, options)
  onProgress?.({ step: 'packing', done: 0, total: 1 })
  const { code, packing, pack } = cheapest(arrangements, (arrangement) => ({
    ...arrangement,
    ...chooseCode(
      spec,
      model,
      codeTarget(arrangement.packing, batchSize, seed),
      arrangement.packing.itemBytes,
    ),
  }))
  const items = pack()
  onProgress?.({ step: 'packing', done: 1, total: 1 })
  const { failureLog2 } = code.guarantee
  const recordCount = source.values.length
  return new Database(
    { seed, recordCount, batchSize, format, packing, scheme, code: code.spec, failureLog2 },
    items,
  )
}

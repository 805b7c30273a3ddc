import { randomBytes } from '@noble/hashes/utils.js'
import { checkChoices, codeTarget, describeCode, SEED_BYTES } from '../protocol/description.js'
import { type RecordFormat, recordFormatSchema } from '../protocol/record-format.js'
import { checkInteger } from '../src/errors.js'
import { MAX_BATCH_SIZE } from '../src/limits.js'
import type { KeyRule } from '../src/packing/keys.js'
import { cheapest, type Choices, chooseCode, feasible } from '../src/planner.js'
import type { OnProgress } from '../src/progress.js'
import { validate } from '../src/validation.js'
import { arrange, locateSource } from './arrangements.js'
import { Database } from './database.js'
import { fingerprintOf, loadOprf } from './oblivious/oprf.js'
import { sealSource } from './oblivious/seal.js'
import { threadCount } from './pool.js'
import { checkRecords, type Records, type Source, sourceOf } from './records.js'

export const DEFAULT_BATCH_SIZE = 32

export interface BuildOptions extends Choices {
  /** The most records that a client fetches in one round. 32 by default. */
  batchSize?: number
  /** Tells `client.parse` and `batchpir get` what the records are. Binary by default. */
  format?: RecordFormat
  /** Keys match whatever their case. */
  ignoreCase?: boolean
  /** Encrypts each record, so that a client learns only the ones that it is granted. */
  oblivious?: boolean
  /** For encrypting. All cores by default. */
  threads?: number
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
  const { onProgress } = options
  const batchSize = checkInteger('batchSize', options.batchSize ?? DEFAULT_BATCH_SIZE, 1, MAX_BATCH_SIZE)
  const choices = checkChoices(options)
  const format = validate(recordFormatSchema, options.format, 'INVALID_ARGUMENT', 'format')

  const seed = randomBytes(SEED_BYTES)
  checkRecords(source.values)
  const secret = options.oblivious ? (await loadOprf()).generateSecret() : undefined
  const located = secret
    ? await sealSource(source, secret, threadCount(options.threads), onProgress)
    : locateSource(source, seed, onProgress)
  const arrangements = arrange(located, batchSize, onProgress)
  if (arrangements.length === 0) return buildFromSource(source, options)
  onProgress?.({ step: 'packing', done: 0, total: 1 })
  const { code, packing, pack } = cheapest(
    feasible(arrangements, ({ packing, pack }) => ({
      packing,
      pack,
      ...chooseCode(codeTarget(packing, batchSize, seed), packing.itemBytes, choices),
    })),
  )
  const items = pack()
  onProgress?.({ step: 'packing', done: 1, total: 1 })
  const oblivious = secret && { oblivious: { secretFingerprint: fingerprintOf(secret) } }
  return new Database(
    {
      seed,
      recordCount: source.values.length,
      batchSize,
      format,
      ...oblivious,
      packing,
      ...describeCode(code, choices),
    },
    items,
    secret,
  )
}

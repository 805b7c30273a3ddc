// What a database would cost, before it is built. The figures come from the manifest that it would have.
import { checkInteger } from '../src/base/errors.js'
import { MAX_BATCH_SIZE, MAX_RECORD_BYTES, MAX_RECORD_COUNT, MAX_SHARD_COUNT } from '../src/base/limits.js'
import { checked, checkOptions } from '../src/base/options.js'
import { symbolCount } from '../src/codes/checks.js'
import { CHOICE_KINDS, type Choices, feasible, priceFamilies } from '../src/pir/planner.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import { score } from '../src/schemes/scheme.js'
import { checkChoices, codeFields, codeTarget, SEED_BYTES, tableShapesOf } from './description.js'
import { createManifest, type DatabaseInfo, infoOf, total } from './manifest.js'

/** A code is left out of the plan if it costs more than this many times as much as the one chosen for its scheme. */
const MAX_COST_RATIO = 20

/** The database that `plan` is to price. If `scheme` is left out, the plan covers every scheme. */
export interface PlanOptions extends Choices {
  /** The number of records. */
  recordCount: number
  /** The length of each record, in bytes. */
  recordBytes: number
  /** The most records that one round fetches. */
  batchSize: number
  /** How many shards the buckets are divided among. The default is 1. */
  shardCount?: number
}

/** What the database would cost with one scheme and one batch code. */
export interface PlanRow extends Pick<
  DatabaseInfo,
  | 'scheme'
  | 'code'
  | 'bucketCount'
  | 'failureLog2'
  | 'uploadBytes'
  | 'downloadBytes'
  | 'memoryBytes'
  | 'compactMemoryBytes'
> {
  /** Whether this is the code that `buildDatabase` would choose for this scheme. */
  chosen: boolean
  /**
   * How many symbols the code stores for each record. A batch costs the server as much as this many scans of the
   * database.
   */
  storage: number
  /** The server's time for one batch on one core, summed over all shards. It is an estimate from a fixed cost model. */
  serverMs: number
  /** The client's time for one batch on one core. It is an estimate from the same model. */
  clientMs: number
  /** This row's `serverMs`, divided by the lowest `serverMs` in the plan. */
  relativeWork: number
  /** Whether downloading the whole database takes fewer bytes than one round sends and receives. */
  downloadIsCheaper: boolean
}

/** The result of `plan`. */
export interface Plan {
  /** The total size of the records, in bytes. */
  databaseBytes: number
  /** The rows, grouped by scheme. Each group starts with the chosen code, and the others follow from the cheapest. */
  rows: PlanRow[]
}

/**
 * Works out what a database would cost with each scheme and batch code, without building it. It assumes records of one
 * length that are fetched by index.
 *
 * Sizes are those of the manifest that the database would have, and times are estimates. A scheme or code that cannot
 * serve the database is left out.
 *
 * @param options - The database's size and batch size, and any choice of scheme or code.
 * @returns A row for each scheme and code that is worth considering.
 * @throws `INVALID_ARGUMENT` if an option is missing, out of range or invalid.
 * @throws `LIMIT_EXCEEDED` if the database or its batches are too large for every scheme and code that the options
 *   allow.
 * @example
 * ```ts
 * import { plan } from 'batchpir'
 *
 * const { rows } = plan({ recordCount: 100_000, recordBytes: 64, batchSize: 32 })
 * for (const row of rows.filter(({ chosen }) => chosen)) {
 *   console.log(row.scheme, row.code, row.uploadBytes + row.downloadBytes)
 * }
 * ```
 */
export function plan(options: PlanOptions): Plan {
  const recordCount = checkInteger('recordCount', options?.recordCount, 1, MAX_RECORD_COUNT)
  checkOptions('plan', options, {
    ...CHOICE_KINDS,
    ...checked('recordCount', 'recordBytes', 'batchSize', 'shardCount'),
  })
  const itemBytes = checkInteger('recordBytes', options.recordBytes, 1, MAX_RECORD_BYTES)
  const batchSize = checkInteger('batchSize', options.batchSize, 1, MAX_BATCH_SIZE)
  const shardCount = checkInteger('shardCount', options.shardCount ?? 1, 1, MAX_SHARD_COUNT)
  const packing = { kind: 'fixed', itemCount: recordCount, itemBytes } as const
  const fixed = {
    seed: new Uint8Array(SEED_BYTES),
    recordCount,
    batchSize,
    format: { kind: 'binary' },
    packing,
  } as const
  const databaseBytes = recordCount * itemBytes

  const schemes =
    options.scheme === undefined ? (Object.keys(SCHEME_MODELS) as SchemeName[]) : [options.scheme]
  const rows = feasible(schemes, (scheme) => {
    const choices = checkChoices({ ...options, scheme })
    const priced = priceFamilies(
      codeTarget(tableShapesOf(fixed)[0].stored, fixed.seed),
      itemBytes,
      choices,
      shardCount,
    )
    const sensible = priced.filter(({ cost }) => score(cost) <= MAX_COST_RATIO * score(priced[0].cost))
    return feasible(sensible, ({ code }) => {
      const manifest = createManifest({ ...fixed, ...codeFields(code, choices) }, shardCount)
      const { bucketCount, failureLog2, uploadBytes, downloadBytes, memoryBytes, compactMemoryBytes } =
        infoOf(manifest)
      return {
        scheme,
        code: code.spec,
        chosen: code === priced[0].code,
        bucketCount,
        storage: symbolCount(code) / recordCount,
        failureLog2,
        uploadBytes,
        downloadBytes,
        memoryBytes,
        compactMemoryBytes,
        serverMs: total(manifest.shards, 'serverMs'),
        clientMs: total(manifest.shards, 'clientMs'),
        downloadIsCheaper: databaseBytes < uploadBytes + downloadBytes,
      }
    })
  }).flat()
  const leastMs = Math.min(...rows.map((row) => row.serverMs))
  return { databaseBytes, rows: rows.map((row) => ({ ...row, relativeWork: row.serverMs / leastMs })) }
}

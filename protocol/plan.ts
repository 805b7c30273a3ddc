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

/** A code that costs this many times its scheme's best is not worth listing. */
const MAX_COST_RATIO = 20

export interface PlanOptions extends Choices {
  recordCount: number
  recordBytes: number
  batchSize: number
  /** 1 by default. */
  shardCount?: number
}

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
  /** Whether `buildDatabase` takes this code for this scheme. */
  chosen: boolean
  /** Symbols stored for each record, which is also the scans of the database that a batch takes. */
  storage: number
  /** Estimates for one core, from a fixed model; the server's is summed over shards. */
  serverMs: number
  clientMs: number
  /** `serverMs` over the least in the plan. */
  relativeWork: number
  /** Downloading the whole database takes fewer bytes than one batch. */
  downloadIsCheaper: boolean
}

export interface Plan {
  databaseBytes: number
  /** Scheme by scheme, the cheapest code first. */
  rows: PlanRow[]
}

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

// The manifest: all that a client needs to query a database, and all that its traffic may depend on.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import type { BatchCode } from '../src/codes/code.js'
import { checkInteger, PirError } from '../src/errors.js'
import { MAX_MANIFEST_BYTES, MAX_MESSAGE_BYTES, MAX_SHARD_COUNT } from '../src/limits.js'
import { splitBuckets } from '../src/reduction.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import type { Cost, Setup } from '../src/schemes/scheme.js'
import { codeOf, type Description, descriptionSchema } from './description.js'
import { openEnvelope, sealEnvelope } from './envelope.js'
import { messageBytes } from './messages.js'
import type { RecordFormat } from './record-format.js'

export interface Shard {
  firstBucket: number
  setup: Setup<unknown>
  cost: Cost
}

export interface Manifest {
  bytes: Uint8Array
  /** The SHA-256 of `bytes`. Every query and answer carries it. */
  version: Uint8Array
  database: Description
  code: BatchCode
  shards: Shard[]
}

const manifestSchema = v.strictObject({
  database: descriptionSchema,
  /** The scheme's parameters for each range of buckets. */
  shards: v.pipe(v.array(v.unknown()), v.minLength(1), v.maxLength(MAX_SHARD_COUNT)),
})

/** Checks everything, and allocates nothing in proportion to a size that the manifest claims. */
export function parseManifest(bytes: Uint8Array): Manifest {
  const refuse = (fault: string): PirError => new PirError('INVALID_MANIFEST', `the manifest ${fault}`)
  const fields = openEnvelope(manifestSchema, bytes, 'INVALID_MANIFEST', 'the manifest')
  if (bytes.length > MAX_MANIFEST_BYTES) throw refuse(`is longer than ${MAX_MANIFEST_BYTES} bytes`)
  const database = { ...fields.database, seed: fields.database.seed.slice() }
  const code = codeOf(database, 'INVALID_MANIFEST')
  if (fields.shards.length > code.bucketCount) throw refuse('has more shards than buckets')

  const model = SCHEME_MODELS[database.scheme]
  const shards = splitBuckets(code, database.packing.itemBytes, fields.shards.length).map(
    ({ firstBucket, shape }, i) => {
      const parameters = model.parse(shape, fields.shards[i])
      return {
        firstBucket,
        setup: { shape, parameters, seed: database.seed },
        cost: model.cost(shape, parameters),
      }
    },
  )
  const largest = Math.max(total(shards, 'queryBytes'), total(shards, 'answerBytes'))
  if (largest > MAX_MESSAGE_BYTES)
    throw refuse(`asks for ${largest} bytes a batch, and the limit is ${MAX_MESSAGE_BYTES}`)
  return { bytes, version: sha256(bytes), database, code, shards }
}

/** Scheme parameters are chosen here, when a database is served, so that stored files outlive any layout. */
export function createManifest(database: Description, shardCount: number): Manifest {
  const code = codeOf(database, 'DAMAGED_DATABASE')
  checkInteger('the shard count', shardCount, 1, Math.min(code.bucketCount, MAX_SHARD_COUNT))
  const shards = splitBuckets(code, database.packing.itemBytes, shardCount).map(({ shape }) => {
    const parameters = SCHEME_MODELS[database.scheme].choose(shape, database.keyBits)
    if (parameters === undefined)
      throw new PirError('LIMIT_EXCEEDED', `the buckets are too large for ${database.scheme} PIR`)
    return parameters
  })
  return parseManifest(sealEnvelope({ database, shards }))
}

export function total(shards: readonly Shard[], figure: keyof Cost): number {
  return shards.reduce((sum, { cost }) => sum + cost[figure], 0)
}

/** The public facts of a database. */
export interface DatabaseInfo {
  /** Differs from one build to the next. */
  id: string
  recordCount: number
  /** The most records that one round fetches. */
  batchSize: number
  /** Whether records are fetched with `lookup`, and not `get`. */
  keyed: boolean
  /** Whether a client needs a token, and learns only the records that it pays for. */
  oblivious: boolean
  format: RecordFormat
  scheme: SchemeName
  code: string
  bucketCount: number
  /** A batch cannot be planned with probability at most 2 to this power; -Infinity if every batch can. */
  failureLog2: number
  /** What downloading the whole database would take. */
  databaseBytes: number
  /** What one round sends and receives, over all servers. */
  uploadBytes: number
  downloadBytes: number
  /** What the prepared database takes on a server, over all shards. */
  memoryBytes: number
}

export function idOf({ seed }: Description): string {
  return bytesToHex(seed.subarray(0, 8))
}

export function infoOf({ database, code, shards }: Manifest): DatabaseInfo {
  const { recordCount, batchSize, format, scheme, packing } = database
  const { serverCount } = SCHEME_MODELS[scheme]
  const traffic = (kind: 'query' | 'answer'): number =>
    shards.reduce((sum, { cost }, shard) => sum + messageBytes(kind, shard, cost[`${kind}Bytes`]), 0)
  return {
    id: idOf(database),
    recordCount,
    batchSize,
    keyed: packing.kind === 'keyed',
    oblivious: database.oblivious !== undefined,
    format,
    scheme,
    code: code.spec,
    bucketCount: code.bucketCount,
    failureLog2: code.guarantee.failureLog2,
    databaseBytes: packing.itemCount * packing.itemBytes,
    uploadBytes: serverCount * traffic('query'),
    downloadBytes: serverCount * traffic('answer'),
    memoryBytes: total(shards, 'memoryBytes'),
  }
}

// The manifest: all that a client needs to query a database, and all that its traffic may depend on.
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, concatBytes } from '@noble/hashes/utils.js'
import * as v from 'valibot'
import { checkInteger, PirError } from '../src/base/errors.js'
import { MAX_MANIFEST_BYTES, MAX_MESSAGE_BYTES, MAX_SHARD_COUNT } from '../src/base/limits.js'
import { bytes, validate } from '../src/base/validation.js'
import { KEY_RULES, type KeyType } from '../src/keys/rules.js'
import { keysOf } from '../src/packing/readers.js'
import { chooseForms } from '../src/pir/planner.js'
import { type BucketRange, splitBuckets } from '../src/pir/reduction.js'
import type { BatchCode } from '../src/codes/code.js'
import { SCHEME_MODELS, type SchemeName } from '../src/schemes/models.js'
import type { Cost, KeyBits, Setup } from '../src/schemes/scheme.js'
import { type Description, descriptionSchema, revisionBytesOf, type Table, tablesOf } from './description.js'
import { protocolVersionOf, newerShardsOf, NEWEST_PROTOCOL_VERSION, serializeManifest } from './versions.js'
import { messageBytes, parseMessage } from './envelope.js'
import { decode } from './msgpack.js'
import type { RecordFormat } from './record-format.js'
import { ID_BYTES, type Revision, type Validity, validityOf } from './revisions.js'
import { CHECKPOINT_BYTES, type Signed } from './authentication/checkpoint.js'

/** One way to query a shard. */
export interface QueryForm {
  setup: Setup<unknown>
  cost: Cost
}

export interface Shard extends QueryForm {
  /** The table whose buckets it holds, by its place in the manifest's list. */
  table: number
  firstBucket: number
  /** How clients of protocol 1 query the same prepared data, where that differs. */
  fallback?: QueryForm
}

export interface Manifest {
  bytes: Uint8Array
  /** The manifest hash: the SHA-256 of `bytes` without any signed checkpoint. Every query and answer carries it. */
  hash: Uint8Array
  database: Description
  /** For a signed database: the description's bytes, and the signed checkpoint at the end of `bytes`. */
  signed?: { description: Uint8Array; checkpoint: Uint8Array }
  tables: Table[]
  shards: Shard[]
}

/** The batch code whose buckets a shard holds. */
export function codeOfShard({ tables, shards }: Manifest, shard: number): BatchCode {
  return tables[shards[shard].table].code
}

/** The scheme's parameters for each range of buckets. */
const shardsSchema = v.pipe(v.array(v.unknown()), v.minLength(1), v.maxLength(MAX_SHARD_COUNT))
const manifestSchema = v.strictObject({
  database: v.unknown(),
  shards: shardsSchema,
  head: v.exactOptional(bytes(CHECKPOINT_BYTES)),
})

/** The buckets of each shard. Every table is cut into the same number of shards, one table after another. */
function shardRanges(tables: readonly Table[], shardsPerTable: number): (BucketRange & { table: number })[] {
  return tables.flatMap(({ code, stored }, table) =>
    splitBuckets(code, stored.itemBytes, shardsPerTable).map((range) => ({ ...range, table })),
  )
}

function mostShardsPerTable(tables: readonly Table[]): number {
  return Math.min(MAX_SHARD_COUNT, ...tables.map(({ code }) => code.bucketCount))
}

/** Parses and checks an untrusted manifest. It allocates nothing in proportion to a size that the manifest claims. */
export function parseManifest(given: Uint8Array): Manifest {
  // The result holds views of the bytes, so they are copied in case the caller changes them later.
  const bytes = given instanceof Uint8Array ? new Uint8Array(given) : given
  const refuse = (fault: string): PirError => new PirError('INVALID_MANIFEST', `the manifest ${fault}`)
  const fields = parseMessage(
    manifestSchema,
    bytes,
    'INVALID_MANIFEST',
    'the manifest',
    NEWEST_PROTOCOL_VERSION,
  )
  if (bytes.length > MAX_MANIFEST_BYTES) throw refuse(`is longer than ${MAX_MANIFEST_BYTES} bytes`)
  const signed =
    fields.database instanceof Uint8Array
      ? { description: fields.database, checkpoint: bytes.subarray(-CHECKPOINT_BYTES) }
      : undefined
  const described = signed
    ? decode(signed.description, 'INVALID_MANIFEST', 'the description')
    : fields.database
  const { database } = validate(
    v.object({ database: descriptionSchema }),
    { database: described },
    'INVALID_MANIFEST',
    'the manifest',
  )
  const signedParts = [signed, database.signed, fields.head].filter(Boolean).length
  if (signedParts !== 0 && signedParts !== 3) throw refuse('is signed only in part')
  const revisionBytes = revisionBytesOf(database)
  const tables = tablesOf(database, 'INVALID_MANIFEST')
  const shardsPerTable = Math.ceil(fields.shards.length / tables.length)
  if (shardsPerTable > mostShardsPerTable(tables)) throw refuse('has more shards than buckets')

  const model = SCHEME_MODELS[database.scheme]
  const ranges = shardRanges(tables, shardsPerTable)
  function shardsOf(list: unknown): Shard[] {
    const sent = validate(shardsSchema, list, 'INVALID_MANIFEST', "the manifest's list of shards")
    if (sent.length !== ranges.length) throw refuse('has lists of shards that differ in length')
    const shards = ranges.map(({ table, firstBucket, shape }, i) => {
      const parameters = model.parse(shape, sent[i], database.keyBits)
      const cost = { ...model.cost(shape, parameters) }
      if (revisionBytes > 0) {
        cost.queryBytes += ID_BYTES
        cost.answerBytes += revisionBytes
      }
      return { table, firstBucket, setup: { shape, parameters, seed: database.seed }, cost }
    })
    const largest = Math.max(total(shards, 'queryBytes'), total(shards, 'answerBytes'))
    if (largest > MAX_MESSAGE_BYTES)
      throw refuse(`asks for ${largest} bytes a batch, and the limit is ${MAX_MESSAGE_BYTES}`)
    return shards
  }

  const older = shardsOf(fields.shards)
  const newer = newerShardsOf(bytes)
  const shards =
    newer === undefined
      ? older
      : shardsOf(newer).map((shard, i) =>
          shard.cost.queryBytes < older[i].cost.queryBytes ? { ...shard, fallback: older[i] } : older[i],
        )
  return {
    bytes,
    hash: sha256(signed ? bytes.subarray(0, -CHECKPOINT_BYTES) : bytes),
    database,
    signed,
    tables,
    shards,
  }
}

/**
 * Returns the manifest's bytes as a server sends them at a revision. For a signed database, they end in its checkpoint.
 */
export function manifestAt({ bytes }: Manifest, revision: Revision | undefined): Uint8Array {
  return revision?.checkpoint
    ? concatBytes(bytes.subarray(0, -CHECKPOINT_BYTES), revision.checkpoint.subarray(0, CHECKPOINT_BYTES))
    : bytes
}

/**
 * Makes the manifest for serving a database in `shardCount` shards. The scheme's parameters are chosen here, and not at
 * build time, so that a later release can choose better ones for the same file.
 */
export function createManifest(database: Description, shardCount: number): Manifest {
  const tables = tablesOf(database, 'DAMAGED_DATABASE')
  checkInteger('the shard count', shardCount, 1, mostShardsPerTable(tables))
  const chosen = shardRanges(tables, shardCount).map(({ shape }) => {
    const forms = chooseForms(database.scheme, shape, database.keyBits, protocolVersionOf(database))
    if (!forms) throw new PirError('LIMIT_EXCEEDED', `the buckets are too large for ${database.scheme} PIR`)
    return forms
  })
  return parseManifest(serializeManifest(database, chosen))
}

/** Sums one figure of the cost over the shards. A scheme without a compact form counts its `memoryBytes` for that. */
export function total(shards: readonly Shard[], figure: keyof Cost): number {
  return shards.reduce((sum, { cost }) => sum + (cost[figure] ?? cost.memoryBytes), 0)
}

/**
 * Returns a shard's cost with the longest query and answer of either form, which a server must have room for. A
 * fallback is kept only if its query is the longer one.
 */
export function largestCost({ cost, fallback }: Shard): Cost {
  const other = fallback?.cost ?? cost
  return { ...cost, queryBytes: other.queryBytes, answerBytes: Math.max(cost.answerBytes, other.answerBytes) }
}

/** The public facts about a database. Anyone who can fetch its manifest can learn them. */
export interface DatabaseInfo {
  /** Identifies the build, in 16 hexadecimal digits. Each build gets a new id, even from the same records. */
  id: string
  /**
   * The SHA-256 of the manifest without any signed checkpoint, in hexadecimal. It depends on the number of shards, and
   * may depend on the server's release.
   */
  manifestHash: string
  /**
   * The number of records. If the database is updatable and `revision` is not known, this is the number as of its last
   * packing.
   */
  recordCount: number
  /** The most records that one round fetches. */
  batchSize: number
  /** Whether records are fetched by key with `lookup`. If not, they are fetched by index with `get`. */
  keyed: boolean
  /** The type of the keys. It is absent if they are plain text, or if there are none. */
  keyType?: KeyType
  /** How many strings make one key. It is present only if the keys are composite. */
  keyParts?: number
  /** Whether a client needs a token, and learns only the records that it pays for. */
  oblivious: boolean
  /**
   * The room to grow that the database was built with, as a percentage. It is present only if the database is
   * updatable.
   */
  spare?: number
  /**
   * How many updates an updatable or signed database has had. A codec knows this only if the database is signed. A
   * client of an older server knows it only after a call.
   */
  revision?: number
  /** Who signed the database, and when. It is present only if the database is signed. */
  signed?: {
    /** The signer's Ed25519 public key, in hexadecimal. */
    signer: string
    /** The name that the owner signed the database under, if any. */
    name?: string
    /** When this revision was signed, in ISO 8601. */
    signedAt: string
    /** When the signature expires, in ISO 8601. It is absent if the signature never expires. */
    expiresAt?: string
    /** Whether the signature was checked against a `publicKey`. If not, these fields are only the server's claim. */
    verified: boolean
  }
  /** What the records' bytes mean, which decides what `client.parse` returns. */
  format: RecordFormat
  /** The PIR scheme that reads one symbol from each bucket. */
  scheme: SchemeName
  /** How many servers the scheme needs. If there are several, they must not collude. */
  serverCount: number
  /** The size of the Paillier modulus, in bits. It is absent for other schemes. */
  keyBits?: KeyBits
  /** The batch code, as a spec that fixes all its parameters. */
  code: string
  /** How many buckets the batch code spreads the database over. A round reads one symbol from each. */
  bucketCount: number
  /**
   * The base-2 logarithm of an upper bound on the probability that the code cannot serve a batch. It is `-Infinity` if
   * the code serves every batch.
   */
  failureLog2: number
  /** The size of the packed records in bytes, which is what downloading the whole database would take. */
  databaseBytes: number
  /** The bytes that one round sends to all servers together, not counting HTTP headers or any key service. */
  uploadBytes: number
  /** The bytes that one round receives from all servers together, not counting HTTP headers or any key service. */
  downloadBytes: number
  /** The memory that the prepared database takes on one server, summed over all shards. */
  memoryBytes: number
  /**
   * The memory that the prepared database takes with the server's `compact` option, which is the least that can serve
   * it. It is less than `memoryBytes` only for the lattice scheme.
   */
  compactMemoryBytes: number
}

export function idOf({ seed }: Description): string {
  return bytesToHex(seed.subarray(0, 8))
}

function signedInfo(
  { publicKey, name }: Signed,
  { signedAt, expiresAt }: Validity,
  verified: boolean,
): DatabaseInfo['signed'] {
  return {
    signer: bytesToHex(publicKey),
    ...(name !== undefined && { name }),
    signedAt: new Date(signedAt).toISOString(),
    ...(expiresAt < Infinity && { expiresAt: new Date(expiresAt).toISOString() }),
    verified,
  }
}

export function infoOf(
  { database, tables, shards, hash }: Manifest,
  revision?: Revision,
  isVerified = false,
): DatabaseInfo {
  const { recordCount, batchSize, format, scheme, packing } = database
  const { serverCount, defaultKeyBits } = SCHEME_MODELS[scheme]
  const [{ code }] = tables
  const keys = keysOf(packing)
  const keyType = keys && KEY_RULES[keys.rule].type
  const validity = validityOf(revision)
  const traffic = (kind: 'query' | 'answer'): number =>
    shards.reduce((sum, { cost }, shard) => sum + messageBytes(kind, shard, cost[`${kind}Bytes`]), 0)
  return {
    id: idOf(database),
    manifestHash: bytesToHex(hash),
    recordCount: revision?.recordCount ?? recordCount,
    batchSize,
    keyed: keys !== undefined,
    ...(keyType && { keyType }),
    ...(keys && keys.partCount > 1 && { keyParts: keys.partCount }),
    oblivious: database.oblivious !== undefined,
    ...(database.updates && { spare: database.updates.spare }),
    ...(revision && { revision: revision.number }),
    ...(database.signed && validity && { signed: signedInfo(database.signed, validity, isVerified) }),
    format,
    scheme,
    serverCount,
    ...(defaultKeyBits && { keyBits: database.keyBits ?? defaultKeyBits }),
    code: code.spec,
    bucketCount: code.bucketCount,
    failureLog2: code.guarantee.failureLog2,
    databaseBytes: packing.itemCount * packing.itemBytes,
    uploadBytes: serverCount * traffic('query'),
    downloadBytes: serverCount * traffic('answer'),
    memoryBytes: total(shards, 'memoryBytes'),
    compactMemoryBytes: total(shards, 'compactBytes'),
  }
}

// The `batchpir/measure` entry point: what each step of a batch costs, for comparing with other systems.
import { randomInt } from 'node:crypto'
import { type Codec, createCodec, type Query } from '../client/codec.js'
import { hasExpired } from '../client/verifier.js'
import type { DatabaseInfo } from '../protocol/manifest.js'
import { buildDatabase } from '../server/build/build.js'
import { BUILD_KINDS, type BuildOptions } from '../server/build/options.js'
import { createResponder } from '../server/engine/responder.js'
import { tableShapesOf } from '../protocol/description.js'
import { Database } from '../server/store/database.js'
import { equalBytes } from '../src/base/bytes.js'
import { checkInteger, PirError } from '../src/base/errors.js'
import { checkOptions } from '../src/base/options.js'
import { times } from '../src/math/range.js'

export type {
  Database,
  DatabaseInfo,
  KeyBits,
  KeyType,
  OnProgress,
  Progress,
  RecordFormat,
  SchemeName,
  SignOptions,
} from '../server/index.js'

/** The options of `measure`, which include all those of `buildDatabase`. */
export interface MeasureOptions extends BuildOptions {
  /** How many batches to time, from 1 to 10,000. One more is fetched first, as a warm-up. The default is 5. */
  runs?: number
}

/**
 * The result of `measure`. Times are in milliseconds on one thread, and the time of a batch's step is the median over
 * all runs.
 */
export interface Measurement {
  /** The public facts about the database that was measured. */
  info: DatabaseInfo
  /** The time to build the database, or 0 if it was built already. */
  buildMs: number
  /** The server's time to prepare the database for queries. */
  prepareMs: number
  /** The client's time to make the query for one batch. */
  queryMs: number
  /**
   * The server's time to answer one batch, including any key service's time. With two servers, it is the slower one's
   * time.
   */
  serverMs: number
  /** The client's time to decode the answers of one batch, and to verify them if the database is signed. */
  decodeMs: number
  /** For each step of a batch, the slowest run's time minus the quickest run's. */
  spread: Record<'queryMs' | 'serverMs' | 'decodeMs', number>
  /** The size of the manifest, which a client downloads when it connects. */
  manifestBytes: number
  /** The bytes that one batch sends to all servers and any key service. */
  uploadBytes: number
  /** The bytes that one batch receives from all servers and any key service. */
  downloadBytes: number
}

type BatchCost = Pick<Measurement, 'queryMs' | 'serverMs' | 'decodeMs' | 'uploadBytes' | 'downloadBytes'>

async function timed<T>(work: () => Promise<T>): Promise<[result: T, ms: number]> {
  const start = performance.now()
  return [await work(), performance.now() - start]
}

/** Draws a full batch at random. It returns a function that makes the query, and the records that must come back. */
type BatchSampler = () => [
  ask: (codec: Codec) => Promise<Query<Uint8Array | undefined>>,
  expected: Uint8Array[],
]

function drawRecords(
  records: readonly Uint8Array[] | ReadonlyMap<string, Uint8Array>,
  { keyed, batchSize }: DatabaseInfo,
): BatchSampler {
  const values = [...records.values()]
  const keys = keyed ? ([...records.keys()] as string[]) : undefined
  return () => {
    const rows = times(batchSize, () => randomInt(values.length))
    return [
      (codec) => (keys ? codec.lookup(rows.map((row) => keys[row])) : codec.get(rows)),
      rows.map((row) => values[row]),
    ]
  }
}

/** A database keeps only hashes of its keys, so this asks for the items that keys would lead to. */
function drawItems({ description, items }: Database): BatchSampler {
  const [{ packed }] = tableShapesOf(description)
  return () => {
    const numbers = times(packed.itemsPerBatch, () => randomInt(packed.itemCount))
    return [
      (codec) => codec.items(numbers),
      numbers.map((number) => items.at(number).subarray(0, packed.itemBytes)),
    ]
  }
}

/**
 * Measures what each step of a batch costs. It builds and prepares a database in this process, fetches full batches of
 * random records without any network, and checks every record.
 *
 * @param records - An array of records to fetch by index, a map of records to fetch by key, or a database that is built
 *   already. A built database does not keep its keys, so random items are fetched from it, and any key service is left
 *   out.
 * @param options - The number of runs, and the build options. With a built database, only `runs` is allowed.
 * @returns The time of each step, and the bytes each way.
 * @throws `INVALID_ARGUMENT` if a record or an option is invalid, or a build option is given with a built database.
 * @throws `INVALID_INPUT` if the records cannot be built from, as when two keys have the same normal form.
 * @throws `LIMIT_EXCEEDED` if a size is past a documented limit, or past this machine's memory.
 * @throws `DECODING_FAILED` if a fetched record differs from the original.
 * @example
 * ```ts
 * import { randomBytes } from 'node:crypto'
 * import { measure } from 'batchpir/measure'
 *
 * const records = Array.from({ length: 1000 }, () => randomBytes(32))
 * const { serverMs, uploadBytes, downloadBytes } = await measure(records, { batchSize: 8, runs: 3 })
 * console.log(serverMs, uploadBytes, downloadBytes)
 * ```
 */
export async function measure(
  records: readonly Uint8Array[] | ReadonlyMap<string, Uint8Array> | Database,
  options: MeasureOptions = {},
): Promise<Measurement> {
  options = checkOptions('measure', options, { ...BUILD_KINDS, runs: 'checked' })
  const runs = checkInteger('runs', options.runs ?? 5, 1, 10_000)
  const building = Object.fromEntries(Object.entries(options).filter(([name]) => name in BUILD_KINDS))
  const isBuilt = records instanceof Database
  if (isBuilt && Object.keys(building).length > 0)
    throw new PirError(
      'INVALID_ARGUMENT',
      `the database is built already, so ${Object.keys(building)[0]} cannot change`,
    )
  const [database, buildMs] = isBuilt ? [records, 0] : await timed(() => buildDatabase(records, building))
  const { info } = database
  const [responder, prepareMs] = await timed(() =>
    createResponder(database, info.oblivious ? { authorize: () => true } : {}),
  )
  const draw = isBuilt ? drawItems(database) : drawRecords(records, info)
  const { revision } = database
  const publicKey = revision && !hasExpired(revision) ? info.signed?.signer : undefined

  async function fetchBatch(): Promise<BatchCost> {
    const traffic = { uploadBytes: 0, downloadBytes: 0 }
    async function exchange(
      respond: (body: Uint8Array) => Promise<Uint8Array>,
      body: Uint8Array,
    ): Promise<[Uint8Array, number]> {
      const [response, ms] = await timed(() => respond(body))
      traffic.uploadBytes += body.length
      traffic.downloadBytes += response.length
      return [response, ms]
    }
    let keyMs = 0
    const keyService = responder.evaluate
    const evaluate =
      keyService &&
      (async (request: Uint8Array): Promise<Uint8Array> => {
        const [response, ms] = await exchange(keyService, request)
        keyMs = ms
        return response
      })
    const codec = createCodec(responder.manifest, {
      evaluate,
      serverCount: info.serverCount,
      ...(publicKey && { publicKey }),
    })
    const [ask, expected] = draw()
    const [query, queryMs] = await timed(() => ask(codec))
    const answers: [Uint8Array, number][] = []
    for (const { body } of query.messages)
      answers.push(await exchange((message) => responder.answer(message), body))
    const [fetched, decodeMs] = await timed<(Uint8Array | undefined)[]>(() =>
      query.decode(answers.map(([answer]) => answer)),
    )
    if (!fetched.every((record, i) => record && equalBytes(record, expected[i]))) {
      throw new PirError('DECODING_FAILED', 'a fetched record differs from the original')
    }
    return {
      queryMs: queryMs - keyMs,
      serverMs: keyMs + Math.max(...answers.map(([, ms]) => ms)),
      decodeMs,
      ...traffic,
    }
  }

  const { uploadBytes, downloadBytes } = await fetchBatch()
  const batches: BatchCost[] = []
  while (batches.length < runs) batches.push(await fetchBatch())
  const sorted = (step: keyof BatchCost): number[] =>
    batches.map((batch) => batch[step]).sort((a, b) => a - b)
  const each = (figure: (times: number[]) => number): Measurement['spread'] => ({
    queryMs: figure(sorted('queryMs')),
    serverMs: figure(sorted('serverMs')),
    decodeMs: figure(sorted('decodeMs')),
  })
  return {
    info,
    buildMs,
    prepareMs,
    ...each((times) => times[runs >> 1]),
    spread: each((times) => times[runs - 1] - times[0]),
    manifestBytes: responder.manifest.length,
    uploadBytes,
    downloadBytes,
  }
}

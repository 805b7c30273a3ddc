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

export interface MeasureOptions extends BuildOptions {
  /** Batches to time, after one that warms up. 5 by default. */
  runs?: number
}

/** Times are on one thread, and for a batch they are medians. */
export interface Measurement {
  info: DatabaseInfo
  /** 0 for a database that was built already. */
  buildMs: number
  prepareMs: number
  queryMs: number
  /** On the slower server, where there are two. It includes the key service's time, if there is one. */
  serverMs: number
  decodeMs: number
  /** For each of those three, the slowest batch's time less the quickest's. */
  spread: Record<'queryMs' | 'serverMs' | 'decodeMs', number>
  manifestBytes: number
  uploadBytes: number
  downloadBytes: number
}

type BatchCost = Pick<Measurement, 'queryMs' | 'serverMs' | 'decodeMs' | 'uploadBytes' | 'downloadBytes'>

async function timed<T>(work: () => Promise<T>): Promise<[result: T, ms: number]> {
  const start = performance.now()
  return [await work(), performance.now() - start]
}

/** A full batch at random: how to ask for it, and what must come back. */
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
 * Builds and prepares a database in this process, fetches full batches at random, and checks every record. Given a
 * database, it takes it as it is, and leaves out any key service.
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

// The `batchpir/measure` entry point: what each step of a batch costs, for comparing with other systems.
import { randomInt } from 'node:crypto'
import { createCodec } from '../client/codec.js'
import type { DatabaseInfo } from '../protocol/manifest.js'
import { buildDatabase } from '../server/build/build.js'
import { BUILD_KINDS, type BuildOptions } from '../server/build/options.js'
import { createResponder } from '../server/engine/responder.js'
import { equalBytes } from '../src/base/bytes.js'
import { checkInteger, PirError } from '../src/base/errors.js'
import { checkOptions } from '../src/base/options.js'

export type {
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
  buildMs: number
  prepareMs: number
  queryMs: number
  /** On the slower server, where there are two. It includes the key service's time, if there is one. */
  serverMs: number
  decodeMs: number
  manifestBytes: number
  uploadBytes: number
  downloadBytes: number
}

type Batch = Pick<Measurement, 'queryMs' | 'serverMs' | 'decodeMs' | 'uploadBytes' | 'downloadBytes'>

async function timed<T>(work: () => Promise<T>): Promise<[result: T, ms: number]> {
  const start = performance.now()
  return [await work(), performance.now() - start]
}

/** Builds and prepares a database in this process, fetches full batches at random, and checks every record. */
export async function measure(
  records: readonly Uint8Array[] | ReadonlyMap<string, Uint8Array>,
  options: MeasureOptions = {},
): Promise<Measurement> {
  checkOptions('measure', options, { ...BUILD_KINDS, runs: 'checked' })
  const runs = checkInteger('runs', options.runs ?? 5, 1, 10_000)
  const building = Object.fromEntries(Object.entries(options).filter(([name]) => name in BUILD_KINDS))
  const [database, buildMs] = await timed(() => buildDatabase(records, building))
  const { info } = database
  const [responder, prepareMs] = await timed(() =>
    createResponder(database, info.oblivious ? { authorize: () => true } : {}),
  )
  const values = [...records.values()]
  const keys = info.keyed ? ([...records.keys()] as string[]) : undefined

  async function fetchBatch(): Promise<Batch> {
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
      publicKey: info.signed?.signer,
    })
    const rows = Array.from({ length: info.batchSize }, () => randomInt(values.length))
    const [query, queryMs] = await timed(async () =>
      keys ? codec.lookup(rows.map((row) => keys[row])) : codec.get(rows),
    )
    const answers: [Uint8Array, number][] = []
    for (const { body } of query.messages)
      answers.push(await exchange((message) => responder.answer(message), body))
    const [fetched, decodeMs] = await timed<(Uint8Array | undefined)[]>(() =>
      query.decode(answers.map(([answer]) => answer)),
    )
    if (!fetched.every((record, i) => record && equalBytes(record, values[rows[i]]))) {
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
  const batches: Batch[] = []
  while (batches.length < runs) batches.push(await fetchBatch())
  const median = (step: keyof Batch): number =>
    batches.map((batch) => batch[step]).sort((a, b) => a - b)[runs >> 1]
  return {
    ...{
      info,
      buildMs,
      prepareMs,
      queryMs: median('queryMs'),
      serverMs: median('serverMs'),
      decodeMs: median('decodeMs'),
    },
    ...{ manifestBytes: responder.manifest.length, uploadBytes, downloadBytes },
  }
}

// The routes under /v1/.
import { randomUUID } from 'node:crypto'
import { bytesToHex } from '@noble/hashes/utils.js'
import {
  CONTENT_TYPE,
  EVALUATE_ROUTE,
  INSTANCE_HEADER,
  MANIFEST_ROUTE,
  queryRoute,
  REVISION_HEADER,
} from '../../protocol/http.js'
import { largestCost, manifestAt } from '../../protocol/manifest.js'
import { FRAMING_BYTES } from '../../protocol/messages.js'
import { encodeRevision } from '../../protocol/revisions.js'
import { PirError } from '../../src/base/errors.js'
import { ELEMENT_BYTES } from '../../src/packing/oblivious.js'
import type { Engine } from '../engine/engine.js'
import type { Loader } from '../engine/loader.js'
import type { Version } from '../engine/version.js'
import type { ByteBudget } from './budget.js'
import type { Exchange } from './exchange.js'
import { type Metrics, renderMetrics } from './metrics.js'

/** What a connection's own buffers may hold. */
const CONNECTION_BYTES = 2 ** 16

/** What the routes see of a running server. */
export interface State {
  loader: Loader
  draining: boolean
  budget: ByteBudget
}

export interface Result {
  type: string
  body: Uint8Array
}

/** By method and pattern. */
export type Routes = Partial<
  Record<string, (exchange: Exchange, shard: string) => Promise<Result | undefined>>
>

export function json(value: object): Result {
  return { type: 'application/json; charset=utf-8', body: Buffer.from(JSON.stringify(value)) }
}

export function createRoutes(state: State, metrics: Metrics): Routes {
  const instance = randomUUID()
  const version = (): Version => {
    if (!state.loader.version) throw new PirError('UNAVAILABLE', 'the server is still preparing its database')
    return state.loader.version
  }
  const engine = (): Engine => {
    const { engine } = version()
    if (!engine) throw new PirError('INVALID_REQUEST', 'this server is a key service only')
    return engine
  }
  const admit = (): void => {
    if (state.draining) throw new PirError('UNAVAILABLE', 'the server is shutting down')
  }
  const stateRevision = (response: Exchange['response']): undefined => {
    const latest = state.loader.version?.engine?.timeline?.latest
    if (latest)
      response.setHeader(REVISION_HEADER, bytesToHex(encodeRevision({ ...latest, head: undefined })))
  }
  /** The room is held until the answer has gone. */
  const receive = (
    exchange: Exchange,
    maxBytes: number,
    answerBytes: number,
  ): Promise<Uint8Array<ArrayBuffer>> => {
    state.budget.take(exchange, Math.max(exchange.bodyBytes(maxBytes), answerBytes) + CONNECTION_BYTES)
    return exchange.receive(maxBytes)
  }
  /** A version is not stopped while it has work. */
  const perform = async (work: Promise<Uint8Array>): Promise<Result> => {
    const { busy } = version()
    busy.add(work)
    return { type: CONTENT_TYPE, body: await work.finally(() => busy.delete(work)) }
  }

  return {
    'GET /v1/health': async () => json({ status: 'ok' }),
    async 'GET /v1/ready'() {
      admit()
      const { engine, keyPool } = version()
      const { behindSeconds } = state.loader.watcher
      if (engine?.fault) throw engine.fault
      if ([engine?.settings.scheduler.pool, keyPool].every((pool) => pool?.isHealthy ?? true))
        return json({ status: 'ready', ...(behindSeconds > 0 && { behind: true, behindSeconds }) })
      throw new PirError('UNAVAILABLE', 'a worker thread cannot start; the log has the cause')
    },
    'GET /v1/metrics': async () => ({
      type: metrics.registry.contentType,
      body: Buffer.from(await renderMetrics(metrics)),
    }),
    async [`GET ${MANIFEST_ROUTE}`]({ response }: Exchange) {
      admit()
      response.setHeader(INSTANCE_HEADER, instance)
      stateRevision(response)
      return { type: CONTENT_TYPE, body: manifestAt(engine().manifest, engine().timeline?.latest) }
    },

    // Proxies route this path to each shard already.
    [`OPTIONS ${queryRoute(':shard')}`]: async ({ response }: Exchange) => stateRevision(response),

    async [`POST ${queryRoute(':shard')}`](exchange: Exchange, asked: string) {
      admit()
      const { manifest, shard } = engine()
      if (asked !== String(shard)) {
        // A client that knows of more shards than there now are holds an old manifest.
        throw new PirError(
          Number(asked) >= manifest.shards.length ? 'VERSION_MISMATCH' : 'INVALID_REQUEST',
          `this server holds shard ${shard} of ${manifest.shards.length} only; shards need a proxy in front to route between them`,
        )
      }
      const { queryBytes, answerBytes } = largestCost(manifest.shards[shard])
      exchange.bodyBytes(queryBytes + FRAMING_BYTES)
      engine().checkRoom()
      const body = await receive(exchange, queryBytes + FRAMING_BYTES, answerBytes)
      return perform(engine().answer(body, exchange.signal))
    },

    async [`POST ${EVALUATE_ROUTE}`](exchange: Exchange) {
      admit()
      const maxBytes = version().description.batchSize * ELEMENT_BYTES + FRAMING_BYTES
      const body = await receive(exchange, maxBytes, maxBytes)
      const { evaluate } = version()
      if (!evaluate)
        throw new PirError(
          'INVALID_REQUEST',
          "this server is not a key service; give the client the key service's URL",
        )
      return perform(
        evaluate(body, /^Bearer +(\S+)$/i.exec(exchange.request.headers.authorization ?? '')?.[1]),
      )
    },
  }
}

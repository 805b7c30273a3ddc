// The routes under /v1/.
import { bytesToHex } from '@noble/hashes/utils.js'
import {
  CONTENT_TYPE,
  decodeCall,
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
import { ELEMENT_BYTES } from '../../src/values/encryption.js'
import type { Engine } from '../engine/engine.js'
import type { Loader } from '../engine/loader.js'
import type { LoadedDatabase } from '../engine/loaded.js'
import type { KeyService } from '../oblivious/key-service.js'
import type { Log } from '../system/log.js'
import { packageVersion } from '../system/package-version.js'
import type { ByteBudget } from './budget.js'
import type { Exchange } from './exchange.js'
import { type Metrics, renderMetrics } from './metrics.js'

/** The memory that is counted for a connection's own buffers, beside its request and answer. */
const CONNECTION_BYTES = 2 ** 16

/**
 * One of a server's databases. Its name is empty if it is the only one. Each database has its own budget for transfers, so
 * a busy one cannot starve the others.
 */
export interface Mount {
  name: string
  loader: Loader
  budget: ByteBudget
  log: Log
}

/** What the routes see of a running server. */
export interface ServerState {
  mounts: Mount[]
  draining: boolean
}

export interface Result {
  type: string
  body: Uint8Array
}

/** Handlers, each under its HTTP method and path pattern, such as `GET /v1/health`. */
export type Routes = Partial<
  Record<string, (exchange: Exchange, shard: string) => Promise<Result | undefined>>
>

export function json(value: object): Result {
  return { type: 'application/json; charset=utf-8', body: Buffer.from(JSON.stringify(value)) }
}

function loadedOf({ loader }: Mount): LoadedDatabase {
  if (loader.loaded) return loader.loaded
  throw new PirError(
    'UNAVAILABLE',
    loader.loads.failed > 0 && loader.loads.ok === 0
      ? 'the database could not be loaded; the log has the cause'
      : 'the server is still preparing its database',
  )
}

function checkOpen({ draining }: ServerState): void {
  if (draining) throw new PirError('UNAVAILABLE', 'the server is shutting down')
}

function readiness(mount: Mount): object {
  const { engine, keyPool } = loadedOf(mount)
  const { behindSeconds } = mount.loader.watcher
  if (engine?.fault) throw engine.fault
  if ([engine?.settings.scheduler.pool, keyPool].every((pool) => pool?.isHealthy ?? true))
    return { status: 'ready', ...(behindSeconds > 0 && { behind: true, behindSeconds }) }
  throw new PirError('UNAVAILABLE', 'a worker thread cannot start; the log has the cause')
}

/**
 * The health, readiness and metrics routes of one database or, without `mount`, of the whole server. The whole server is
 * ready once it has tried to load every database, and for as long as at least one of them is served.
 */
export function statusRoutes(
  state: ServerState,
  mount: Mount | undefined,
  metrics: Metrics | undefined,
): Routes {
  function readinessOfAll(): object {
    const { mounts } = state
    const faults: unknown[] = []
    const databases = mounts.map((one): [string, object] => {
      try {
        return [one.name, readiness(one)]
      } catch (error) {
        if (one.loader.loads.ok + one.loader.loads.failed === 0) throw error
        faults.push(error)
        return [one.name, { status: 'unavailable' }]
      }
    })
    if (faults.length === mounts.length) throw faults[0]
    return { status: 'ready', databases: Object.fromEntries(databases) }
  }
  return {
    'GET /v1/health': async () => json({ status: 'ok', version: packageVersion() }),
    'GET /v1/ready': async (): Promise<Result> => {
      checkOpen(state)
      return json(mount ? readiness(mount) : readinessOfAll())
    },
    'GET /v1/metrics':
      metrics &&
      (async (): Promise<Result> => ({
        type: metrics.registry.contentType,
        body: Buffer.from(await renderMetrics(metrics)),
      })),
  }
}

const tokenOf = ({ request }: Exchange): string | undefined =>
  /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1]

/** The routes that clients use. `instance` is a random name, by which a client tells two servers apart. */
export function databaseRoutes(state: ServerState, mount: Mount, instance: string): Routes {
  const loaded = (): LoadedDatabase => loadedOf(mount)
  const keyService = (): KeyService => {
    const { keyService } = loaded()
    if (!keyService)
      throw new PirError(
        'INVALID_REQUEST',
        "this server is not a key service; give the client the key service's URL",
      )
    return keyService
  }
  const engine = (): Engine => {
    const { engine } = loaded()
    if (!engine) throw new PirError('INVALID_REQUEST', 'this server is a key service only')
    return engine
  }
  const admit = (): void => checkOpen(state)
  const stateRevision = (response: Exchange['response']): undefined => {
    const latest = mount.loader.loaded?.engine?.timeline?.latest
    if (latest)
      response.setHeader(REVISION_HEADER, bytesToHex(encodeRevision({ ...latest, checkpoint: undefined })))
  }
  /** Reads a request's body. Its memory is counted against the budget until the answer has been sent. */
  const receive = (
    exchange: Exchange,
    maxBytes: number,
    answerBytes: number,
  ): Promise<Uint8Array<ArrayBuffer>> => {
    mount.budget.take(exchange, Math.max(exchange.bodyBytes(maxBytes), answerBytes) + CONNECTION_BYTES)
    return exchange.receive(maxBytes)
  }
  /** Registers the work with the loaded database, which is then not unloaded until the work is done. */
  const perform = async (work: Promise<Uint8Array>): Promise<Result> => {
    const { busy } = loaded()
    busy.add(work)
    return { type: CONTENT_TYPE, body: await work.finally(() => busy.delete(work)) }
  }

  return {
    async [`GET ${MANIFEST_ROUTE}`]({ response }: Exchange) {
      admit()
      response.setHeader(INSTANCE_HEADER, instance)
      stateRevision(response)
      return { type: CONTENT_TYPE, body: manifestAt(engine().manifest, engine().timeline?.latest) }
    },

    // This reports a shard's revision. It shares the query's path because proxies already route that to each shard.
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
      const maxBytes = loaded().description.batchSize * ELEMENT_BYTES + FRAMING_BYTES
      const body = await receive(exchange, maxBytes, maxBytes)
      const call = decodeCall(exchange.request.headers['content-type'])
      return perform(keyService().evaluate(body, tokenOf(exchange), call))
    },

    // This reports a grant's quota. It shares the evaluation's path because proxies already route that to the key service.
    async [`GET ${EVALUATE_ROUTE}`](exchange: Exchange) {
      admit()
      return json({ batches: await keyService().quota(tokenOf(exchange)) })
    },
  }
}

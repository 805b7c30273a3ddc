// The routes under /v1/.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { CONTENT_TYPE, EVALUATE_ROUTE, MANIFEST_ROUTE, queryRoute } from '../../protocol/http.js'
import { FRAMING_BYTES } from '../../protocol/messages.js'
import { PirError } from '../../src/errors.js'
import { ELEMENT_BYTES } from '../../src/oblivious.js'
import type { Engine } from '../engine/engine.js'
import type { Version } from '../engine/load.js'
import type { SlotQueue } from '../engine/queue.js'
import { checkLength, readBody } from './body.js'
import { type Metrics, renderMetrics } from './metrics.js'

/** What the routes see of a running server. A reload may change it between any two awaits. */
export interface State {
  version?: Version
  draining: boolean
}

function tokenOf(request: FastifyRequest): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1]
}

export function addRoutes(app: FastifyInstance, state: State, queue: SlotQueue, metrics: Metrics): void {
  const version = (): Version => {
    if (!state.version) throw new PirError('UNAVAILABLE', 'the server is still preparing its database')
    return state.version
  }
  const engine = (): Engine => {
    const { engine } = version()
    if (!engine) throw new PirError('INVALID_REQUEST', 'this server is a key service only')
    return engine
  }
  const admit = (): void => {
    if (state.draining) throw new PirError('UNAVAILABLE', 'the server is shutting down')
  }
  app.addHook('onSend', async (_request, reply) => {
    reply.header('cache-control', 'no-store')
    if (state.draining) reply.header('connection', 'close')
  })

  app.get('/v1/health', async () => ({ status: 'ok' }))
  app.get('/v1/ready', async () => {
    admit()
    version()
    return { status: 'ready' }
  })
  app.get('/v1/metrics', async (_request, reply) =>
    reply.type(metrics.registry.contentType).send(await renderMetrics(metrics)),
  )
  app.get(MANIFEST_ROUTE, async (_request, reply) => {
    admit()
    return reply.type(CONTENT_TYPE).send(engine().manifest.bytes)
  })

  app.post<{ Params: { shard: string } }>(queryRoute(':shard'), async (request, reply) => {
    admit()
    const { manifest, shard } = engine()
    if (request.params.shard !== String(shard)) {
      // A client that knows of more shards than there now are holds an old manifest.
      const code =
        Number(request.params.shard) >= manifest.shards.length ? 'VERSION_MISMATCH' : 'INVALID_REQUEST'
      throw new PirError(
        code,
        `this server holds shard ${shard} of ${manifest.shards.length} only; shards need a proxy in front to route between them`,
      )
    }
    const maxBytes = manifest.shards[shard].cost.queryBytes + FRAMING_BYTES
    checkLength(request.raw, maxBytes)
    queue.checkRoom()
    const body = await readBody(request.raw, maxBytes)
    const answer = await engine().answer(body, () => !request.socket.destroyed)
    return reply.type(CONTENT_TYPE).send(answer)
  })

  app.post(EVALUATE_ROUTE, async (request, reply) => {
    admit()
    const body = await readBody(request.raw, version().description.batchSize * ELEMENT_BYTES + FRAMING_BYTES)
    const { evaluate } = version()
    if (!evaluate)
      throw new PirError(
        'INVALID_REQUEST',
        "this server is not a key service; give the client the key service's URL",
      )
    return reply.type(CONTENT_TYPE).send(await evaluate(body, tokenOf(request)))
  })
}

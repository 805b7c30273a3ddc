// Prometheus metrics. Labels come from fixed sets, never from a request.
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client'
import { queryRoute } from '../../protocol/http.js'
import { idOf } from '../../protocol/manifest.js'
import { expiryOf } from '../../protocol/signatures.js'
import type { Loader } from '../engine/loader.js'
import { headOf } from '../engine/version.js'
import type { ByteBudget } from './budget.js'

export interface Metrics {
  registry: Registry
  requests: Histogram<'route' | 'status'>
  abandoned: Counter
}

let processRegistry: Registry | undefined

/** The process's own metrics start observers that never stop, so all servers in it share one set. */
export async function renderMetrics({ registry }: Metrics): Promise<string> {
  if (!processRegistry) collectDefaultMetrics({ register: (processRegistry = new Registry()) })
  return Registry.merge([registry, processRegistry]).metrics()
}

export function createMetrics(
  { loader, budget }: { loader: Loader; budget: ByteBudget },
  kernels = 'wasm',
): Metrics {
  const registry = new Registry()
  const registers = [registry]
  const gauge = (name: string, help: string, read: () => number | undefined): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect(): void {
        this.set(read() ?? 0)
      },
    })
  gauge('batchpir_queries_running', 'Queries being answered.', () => loader.version?.engine?.runningCount)
  gauge(
    'batchpir_queries_waiting',
    'Queries waiting for a thread.',
    () => loader.version?.engine?.waitingCount,
  )
  gauge(
    'batchpir_threads',
    'Threads that answer queries.',
    () => loader.version?.sizing?.room.threads ?? loader.version?.keyPool?.size,
  )
  gauge(
    'batchpir_revision',
    'Updates that the database has had.',
    () => loader.version?.engine?.timeline?.latest.number,
  )
  gauge(
    'batchpir_behind_seconds',
    'For how long the file has held something else than is served.',
    () => loader.watcher.behindSeconds,
  )
  gauge('batchpir_expires_seconds', "The time until the database's signature expires.", () => {
    const head = headOf(loader.version)
    return head ? (expiryOf(head) - Date.now()) / 1000 : Infinity
  })
  gauge('batchpir_transfers', 'Requests being received, answered or sent.', () => budget.count)
  gauge('batchpir_transfer_bytes', 'The room that they hold.', () => budget.heldBytes)
  gauge('batchpir_transfer_limit_bytes', 'The room that they may hold.', () => budget.capacity())
  new Counter({
    ...{
      name: 'batchpir_loads_total',
      help: 'Attempts to load a database.',
      labelNames: ['result'],
      registers,
    },
    collect(): void {
      this.reset()
      for (const [result, count] of Object.entries(loader.loads)) this.inc({ result }, count)
    },
  })
  new Gauge({
    ...{ name: 'batchpir_database_info', help: 'The build being served.', labelNames: ['id'], registers },
    collect(): void {
      this.reset()
      if (loader.version) this.set({ id: idOf(loader.version.description) }, 1)
    },
  })
  new Gauge({
    name: 'batchpir_kernels_info',
    help: 'The kernels in use.',
    labelNames: ['kernels'],
    registers,
  }).set({ kernels }, 1)
  const requests = new Histogram({
    name: 'batchpir_request_seconds',
    help: 'Time to answer a request.',
    labelNames: ['route', 'status'],
    registers,
  })
  // A rate needs the zero before the first event.
  for (const status of [200, 400, 408, 409, 413, 499, 500, 503])
    requests.zero({ route: queryRoute(':shard'), status })
  return {
    registry,
    requests,
    abandoned: new Counter({
      name: 'batchpir_queries_abandoned_total',
      help: 'Queries whose client left.',
      registers,
    }),
  }
}

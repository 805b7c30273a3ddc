// Prometheus metrics. Labels come from fixed sets, never from a request.
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client'
import { queryRoute } from '../../protocol/http.js'
import { idOf } from '../../protocol/manifest.js'
import type { Loader } from '../engine/loader.js'
import { servedValidity } from '../engine/loaded.js'
import type { ByteBudget } from './budget.js'

export interface Metrics {
  registry: Registry
  requests: Histogram
  abandoned: Counter
}

let processRegistry: Registry | undefined

/**
 * Renders a server's metrics with those of the process. The latter start observers that never stop, so all the servers
 * in a process share one set.
 */
export async function renderMetrics({ registry }: Metrics): Promise<string> {
  if (!processRegistry) {
    processRegistry = new Registry()
    collectDefaultMetrics({ register: processRegistry })
  }
  return Registry.merge([registry, processRegistry]).metrics()
}

type MetricsSource = { name: string; loader: Loader; budget: ByteBudget }

export function labelsOf(source: Pick<MetricsSource, 'name'> | undefined): { database?: string } {
  return source?.name ? { database: source.name } : {}
}

function expiresIn({ loader }: MetricsSource): number {
  const expiresAt = servedValidity(loader.loaded)?.expiresAt ?? Infinity
  return (expiresAt - Date.now()) / 1000
}

const GAUGES: Record<string, [help: string, read: (source: MetricsSource) => number | undefined]> = {
  queries_running: ['Queries being answered.', ({ loader }) => loader.loaded?.engine?.runningCount],
  queries_waiting: ['Queries waiting for a thread.', ({ loader }) => loader.loaded?.engine?.waitingCount],
  threads: [
    'Threads that answer queries.',
    ({ loader: { loaded } }) => loaded?.sizing?.room.threads ?? loaded?.keyPool?.size,
  ],
  revision: [
    'Updates that the database has had.',
    ({ loader }) => loader.loaded?.engine?.timeline?.latest.number,
  ],
  behind_seconds: [
    'How long the file has differed from the database being served.',
    ({ loader }) => loader.watcher.behindSeconds,
  ],
  expires_seconds: ["The time until the database's signature expires.", expiresIn],
  transfers: ['Requests being received, answered or sent.', ({ budget }) => budget.count],
  transfer_bytes: ['The memory that transfers hold.', ({ budget }) => budget.heldBytes],
  transfer_limit_bytes: ['The most memory that transfers may hold.', ({ budget }) => budget.capacity()],
}

export function createMetrics(sources: readonly MetricsSource[], kernels = 'wasm'): Metrics {
  const registry = new Registry()
  const registers = [registry]
  const named = (
    name: string,
    help: string,
    ...labels: string[]
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } => ({
    name: `batchpir_${name}`,
    help,
    labelNames: [...Object.keys(labelsOf(sources[0])), ...labels],
    registers,
  })
  for (const [name, [help, read]] of Object.entries(GAUGES)) {
    new Gauge({
      ...named(name, help),
      collect(): void {
        for (const source of sources) this.set(labelsOf(source), read(source) ?? 0)
      },
    })
  }
  new Counter({
    ...named('loads_total', 'Attempts to load a database.', 'result'),
    collect(): void {
      this.reset()
      for (const source of sources)
        for (const [result, count] of Object.entries(source.loader.loads))
          this.inc({ ...labelsOf(source), result }, count)
    },
  })
  new Gauge({
    ...named('database_info', 'The build being served.', 'id'),
    collect(): void {
      this.reset()
      for (const {
        loader: { loaded },
        name,
      } of sources)
        if (loaded) this.set({ ...labelsOf({ name }), id: idOf(loaded.description) }, 1)
    },
  })
  new Gauge({
    name: 'batchpir_kernels_info',
    help: 'The kernels in use.',
    labelNames: ['kernels'],
    registers,
  }).set({ kernels }, 1)
  const requests = new Histogram(named('request_seconds', 'Time to answer a request.', 'route', 'status'))
  const abandoned = new Counter(named('queries_abandoned_total', 'Queries whose client left.'))
  // Each series starts at zero, because Prometheus would otherwise leave its first event out of a rate.
  for (const labels of sources.map(labelsOf)) {
    abandoned.inc(labels, 0)
    for (const status of [200, 400, 408, 409, 413, 499, 500, 503])
      requests.zero({ ...labels, route: queryRoute(':shard'), status })
  }
  return { registry, requests, abandoned }
}

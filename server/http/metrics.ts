// Prometheus metrics. Labels come from fixed sets, never from a request.
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client'
import type { SlotQueue } from '../engine/queue.js'

export interface Metrics {
  registry: Registry
  requests: Histogram<'route' | 'status'>
  loads: Counter<'result'>
  database: Gauge<'id'>
}

let processRegistry: Registry | undefined

/** The process's own metrics start observers that never stop, so all servers in it share one set. */
export async function renderMetrics({ registry }: Metrics): Promise<string> {
  if (!processRegistry) collectDefaultMetrics({ register: (processRegistry = new Registry()) })
  return Registry.merge([registry, processRegistry]).metrics()
}

export function createMetrics(queue: SlotQueue): Metrics {
  const registry = new Registry()
  const registers = [registry]
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect(): void {
        this.set(read())
      },
    })
  gauge('batchpir_queries_running', 'Queries being answered.', () => queue.running)
  gauge('batchpir_queries_waiting', 'Queries waiting for a thread.', () => queue.waiting)
  gauge('batchpir_threads', 'Threads that answer queries.', () => queue.slotCount)
  return {
    registry,
    requests: new Histogram({
      name: 'batchpir_request_seconds',
      help: 'Time to answer a request.',
      labelNames: ['route', 'status'],
      registers,
    }),
    loads: new Counter({
      name: 'batchpir_loads_total',
      help: 'Attempts to load a database.',
      labelNames: ['result'],
      registers,
    }),
    database: new Gauge({
      name: 'batchpir_database_info',
      help: 'The build being served.',
      labelNames: ['id'],
      registers,
    }),
  }
}

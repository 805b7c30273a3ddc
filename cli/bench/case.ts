// Measures one workload. It runs in a child process, so that the memory and garbage of other workloads do not
// affect the figures, and so that it can be killed on a timeout.
import { randomFillSync } from 'node:crypto'
import { measure, type Measurement } from '../../measure/index.js'
import { buildDatabaseFile } from '../../server/build/build.js'
import { Database, openDatabase } from '../../server/store/database.js'
import { messageOf, PirError } from '../../src/base/errors.js'
import { ItemTable } from '../../src/packing/item-table.js'
import type { SchemeName } from '../../src/schemes/models.js'

export interface Workload {
  recordCount: number
  recordBytes: number
  batchSize: number
  scheme: SchemeName
  code?: string
}

/**
 * With a workload, a database of random records is built at `path`. Without one, `path` is the user's own
 * database.
 */
export interface CaseRequest {
  path: string
  runs: number
  workload?: Workload
}

export type CaseReply = (Measurement & { peakBytes: number }) | { code: string; message: string }

async function build(
  path: string,
  { recordCount, recordBytes, ...options }: Workload,
): Promise<[Database, number]> {
  const records = new ItemTable(recordCount, recordBytes)
  for (const segment of records.segments) randomFillSync(segment)
  const all = function* (): Generator<Uint8Array> {
    for (let i = 0; i < recordCount; i++) yield records.at(i)
  }
  const start = performance.now()
  await buildDatabaseFile(all(), path, options)
  const ms = performance.now() - start
  const database = await openDatabase(path)
  if (records.segments.every((segment, i) => Buffer.compare(segment, database.items.segments[i]) === 0))
    return [database, ms]
  throw new PirError('DECODING_FAILED', 'the database differs from its records')
}

async function run({ path, runs, workload }: CaseRequest): Promise<CaseReply> {
  const [database, buildMs] = workload
    ? await build(path, workload)
    : [await openDatabase(path, { secret: false }), 0]
  return { ...(await measure(database, { runs })), buildMs, peakBytes: 1024 * process.resourceUsage().maxRSS }
}

process.once('message', (request: CaseRequest) => {
  void run(request)
    .catch((error: unknown): CaseReply => ({ code: (error as PirError).code, message: messageOf(error) }))
    .then((reply) => process.send?.(reply))
})
process.once('disconnect', () => process.exit())

// Runs workloads one after another, and makes a row of each.
import { fork } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { plan } from '../../protocol/plan.js'
import { removeOnExit } from '../../server/system/exit.js'
import { checkMemory } from '../../server/system/resources.js'
import { messageOf } from '../../src/base/errors.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { formatMs } from '../terminal.js'
import type { CaseRequest, CaseReply, Workload } from './case.js'

type Measured = Exclude<CaseReply, { message: string }>

/**
 * The figures of one workload. Times are medians on one thread. A spread is the slowest batch's time minus
 * the quickest's.
 */
export interface Figures {
  buildMs: number | null
  prepareMs: number
  queryMs: number
  querySpreadMs: number
  serverMs: number
  serverSpreadMs: number
  decodeMs: number
  decodeSpreadMs: number
  uploadBytes: number
  downloadBytes: number
  manifestBytes: number
  /** The memory that the prepared database takes. */
  memoryBytes: number
  /** The peak memory of the whole process, which builds the database and acts as both server and client. */
  peakBytes: number
  serverMsPerRecord: number
  bytesPerRecord: number
  /**
   * The cost of k single queries divided by the cost of one batch, or null if a single query could not be
   * measured.
   */
  serverGainOverSingles: number | null
  trafficGainOverSingles: number | null
  trafficGainOverDownload: number
}

export type SweepRow = Workload & ((Figures & { reason?: undefined }) | { reason: string })

export const trafficOf = ({
  uploadBytes,
  downloadBytes,
}: Pick<Figures, 'uploadBytes' | 'downloadBytes'>): number => uploadBytes + downloadBytes

export class Sweep {
  /** Whether any record came back wrong. */
  hasFailed = false
  private readonly results = new Map<string, Promise<Measured | string>>()

  constructor(
    private readonly runs: number,
    private readonly limitMs: number,
  ) {}

  /**
   * Measures a workload, and compares it with single queries on the workload `single`. With a `path`, that
   * database is measured, and `workload` only describes it. `single` should then have one record for each of
   * its items.
   */
  async row(workload: Workload, path?: string, single = workload): Promise<SweepRow> {
    const own = await (path ? this.run({ path, runs: this.runs }) : this.measure(workload))
    if (typeof own === 'string') return { ...workload, reason: own }
    const { recordCount, recordBytes, batchSize } = workload
    const alone = batchSize === 1 ? own : await this.measure({ ...single, batchSize: 1, code: undefined })
    const gainIn = (figure: (one: Measured) => number): number | null =>
      typeof alone === 'string' ? null : (batchSize * figure(alone)) / figure(own)
    const {
      info,
      buildMs,
      prepareMs,
      queryMs,
      serverMs,
      decodeMs,
      spread,
      uploadBytes,
      downloadBytes,
      manifestBytes,
      peakBytes,
    } = own
    return {
      ...workload,
      code: info.code,
      buildMs: path ? null : buildMs,
      prepareMs,
      queryMs,
      querySpreadMs: spread.queryMs,
      serverMs,
      serverSpreadMs: spread.serverMs,
      decodeMs,
      decodeSpreadMs: spread.decodeMs,
      uploadBytes,
      downloadBytes,
      manifestBytes,
      memoryBytes: info.memoryBytes,
      peakBytes,
      serverMsPerRecord: serverMs / batchSize,
      bytesPerRecord: trafficOf(own) / batchSize,
      serverGainOverSingles: gainIn((one) => one.serverMs),
      trafficGainOverSingles: gainIn(trafficOf),
      trafficGainOverDownload: (recordCount * recordBytes) / trafficOf(own),
    }
  }

  private measure(workload: Workload): Promise<Measured | string> {
    const name = JSON.stringify(workload)
    const result = this.results.get(name) ?? this.build(workload)
    this.results.set(name, result)
    return result
  }

  private async build(workload: Workload): Promise<Measured | string> {
    try {
      const {
        rows: [{ serverMs, clientMs, compactMemoryBytes }],
        databaseBytes,
      } = plan(workload)
      checkMemory(2 * databaseBytes + compactMemoryBytes, 'measuring it')
      const ms = (this.runs + 1) * (SCHEME_MODELS[workload.scheme].serverCount * serverMs + clientMs)
      if (ms > this.limitMs)
        return `its batches would take an estimated ${formatMs(ms)}, and --timeout allows ${formatMs(this.limitMs)}`
    } catch (error) {
      return messageOf(error)
    }
    const folder = mkdtempSync(join(tmpdir(), 'batchpir-bench-'))
    const forget = removeOnExit(folder)
    return this.run({ path: join(folder, 'db.pir'), runs: this.runs, workload }).finally(() => {
      rmSync(folder, { recursive: true })
      forget()
    })
  }

  private run(request: CaseRequest): Promise<Measured | string> {
    const child = fork(new URL('./case.js', import.meta.url), {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
    })
    let result: Measured | string | undefined
    const end = (outcome: Measured | string): void => {
      result ??= outcome
      child.kill('SIGKILL')
    }
    const timer = setTimeout(
      () => end(`it took longer than the ${formatMs(this.limitMs)} that --timeout allows`),
      this.limitMs,
    )
    child.on('error', (error) => end(messageOf(error)))
    child.on('message', (reply: CaseReply) => {
      this.hasFailed ||= 'message' in reply && reply.code === 'DECODING_FAILED'
      end('message' in reply ? reply.message : reply)
    })
    child.send(request)
    return new Promise((resolve) =>
      child.once('close', (code, signal) => {
        clearTimeout(timer)
        resolve(result ?? `its process ended with ${signal ?? code}, perhaps for want of memory`)
      }),
    )
  }
}

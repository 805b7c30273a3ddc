// How long requests wait to be started, asynchronously and in full batches: the motive of Riet, Skachek and Thomas
// (§I). Arrivals are a Poisson process, records are uniform, and serving one takes an exponential time whose mean is
// the unit of time. Both policies meet the same requests, first come first served.
import { checkInteger, PirError, show } from '../../base/errors.js'
import { checked, checkOptions } from '../../base/options.js'
import { times } from '../../math/range.js'
import { SeededWords } from '../../math/seeded-words.js'
import { checkAsynchronous } from '../checks.js'
import type { AsynchronousCode } from '../code.js'
import { type Admission, createScheduler } from './scheduler.js'

const MAX_REQUEST_COUNT = 2 ** 20

/** The options of `simulateWaiting`. */
export interface WaitingOptions {
  /** The mean number of arrivals in the time that one request takes. */
  arrivalRate: number
  /** The number of requests to simulate, up to 2^20. */
  requestCount: number
  /** Determines the arrivals, the records and the service times. */
  seed: Uint8Array
}

/** The time from a request's arrival to its start, in units of the mean service time. */
export interface WaitingTimes {
  /** The mean wait. */
  mean: number
  /** The 99th percentile of the waits. */
  percentile99: number
}

/** The waiting times of the same requests under two policies. */
export interface WaitingComparison {
  /** The waits when each request starts as soon as fewer than `asynchronousBatchSize` are in flight. */
  asynchronous: WaitingTimes
  /** The waits when a batch starts once `batchSize` requests have arrived and the previous batch has finished. */
  batched: WaitingTimes
}

interface SimulatedRequest {
  record: number
  arrival: number
  duration: number
}

function drawRequests(
  recordCount: number,
  { arrivalRate, requestCount, seed }: WaitingOptions,
): SimulatedRequest[] {
  const words = new SeededWords(seed, 'waiting times').read(0, 3 * requestCount)
  const uniform = (i: number): number => (words[i] + 0.5) / 2 ** 32
  let arrival = 0
  return times(requestCount, (i) => {
    arrival -= Math.log(uniform(3 * i)) / arrivalRate
    const record = Math.floor(uniform(3 * i + 1) * recordCount)
    return { record, arrival, duration: -Math.log(uniform(3 * i + 2)) }
  })
}

/**
 * Admits at most `asynchronousBatchSize` requests at once. The scheduler could often admit more, but the comparison
 * should use only what the code guarantees.
 */
function asynchronousWaits(code: AsynchronousCode, requests: readonly SimulatedRequest[]): number[] {
  const scheduler = createScheduler(code)
  // The requests in flight, sorted so that the next to finish is last.
  const running: { admission: Admission; end: number }[] = []
  let now = 0
  return requests.map(({ record, arrival, duration }) => {
    now = Math.max(now, arrival)
    if (running.length === code.asynchronousBatchSize) now = Math.max(now, running[running.length - 1].end)
    const firstFinished = running.findLastIndex(({ end }) => end > now) + 1
    for (const { admission } of running.splice(firstFinished)) scheduler.release(admission)
    const admission = scheduler.admit(record)
    if (!admission)
      throw new PirError('UNPLANNABLE_BATCH', `${code.spec} has no free set for record ${record}`)
    const end = now + duration
    running.splice(running.findLastIndex((other) => other.end > end) + 1, 0, { admission, end })
    return now - arrival
  })
}

/** The last batch may be short, and starts without waiting for requests that never come. */
function batchedWaits(batchSize: number, requests: readonly SimulatedRequest[]): number[] {
  let idleAt = 0
  return times(Math.ceil(requests.length / batchSize), (i) => {
    const batch = requests.slice(i * batchSize, (i + 1) * batchSize)
    const start = Math.max(idleAt, batch[batch.length - 1].arrival)
    idleAt = start + batch.reduce((longest, { duration }) => Math.max(longest, duration), 0)
    return batch.map(({ arrival }) => start - arrival)
  }).flat()
}

function summarize(waits: readonly number[]): WaitingTimes {
  const mean = waits.reduce((sum, wait) => sum + wait) / waits.length
  return { mean, percentile99: Float64Array.from(waits).sort()[Math.ceil(0.99 * waits.length) - 1] }
}

/**
 * Simulates how long requests wait when they are served asynchronously, and when they are served in full batches.
 * Arrivals are a Poisson process, and service times are exponential. If requests arrive faster than a policy can serve
 * them, its waits grow with `requestCount`.
 *
 * @param code - An asynchronous code.
 * @param options - The load, the length and the seed of the simulation.
 * @returns The waiting times under each policy.
 * @throws `INVALID_ARGUMENT` if the code is not asynchronous, or an option is unknown or invalid.
 * @throws `UNPLANNABLE_BATCH` if the code cannot keep as many requests in flight as it claims.
 */
export function simulateWaiting(code: AsynchronousCode, options: WaitingOptions): WaitingComparison {
  checkAsynchronous(code, 'the simulation')
  if (typeof options !== 'object' || options === null)
    throw new PirError('INVALID_ARGUMENT', `options must be an object, got ${show(options)}`)
  checkOptions('simulateWaiting', options, checked('arrivalRate', 'requestCount', 'seed'))
  const { arrivalRate, requestCount, seed } = options
  if (!Number.isFinite(arrivalRate) || arrivalRate <= 0)
    throw new PirError('INVALID_ARGUMENT', `arrivalRate must be a positive number, got ${show(arrivalRate)}`)
  checkInteger('requestCount', requestCount, 1, MAX_REQUEST_COUNT)
  if (!(seed instanceof Uint8Array))
    throw new PirError('INVALID_ARGUMENT', `seed must be a Uint8Array, got ${show(seed)}`)
  const requests = drawRequests(code.recordCount, options)
  return {
    asynchronous: summarize(asynchronousWaits(code, requests)),
    batched: summarize(batchedWaits(code.batchSize, requests)),
  }
}

// Answers the queries for one shard of a loaded database, which is prepared once in shared memory. Queries wait in a
// queue, and one pass over the data answers several of them together.

import { largestCost, type Manifest, type QueryForm } from '../../protocol/manifest.js'
import { openQuery } from '../../protocol/messages.js'
import { pinOf, type Revision } from '../../protocol/revisions.js'
import { abortError, PirError } from '../../src/base/errors.js'
import { range, times } from '../../src/math/range.js'
import { isCopyCode } from '../../src/pir/symbols.js'
import type { MemoryAllowance } from '../../src/schemes/scheme.js'
import type { JournalRecord } from '../store/journal-record.js'
import { PassProgress } from './pass.js'
import type { QueryOutcome, PassOrder, ShardData } from './respond.js'
import { type ThreadConsumer, ThreadScheduler } from './scheduler.js'
import { Timeline, unknownRevision } from './timeline.js'

/**
 * A pass that is expected to take longer than this is aborted if all its clients leave. That ends its threads, which
 * must then be replaced.
 */
const LONG_PASS_MS = 2000
/** A pass gets another thread only for each this many milliseconds of expected work. */
const MS_PER_THREAD = 2
const MAX_QUERIES_PER_PASS = 16
/** A patch with fewer symbols than this is not worth sharing among threads. */
const SHARED_PATCH_SYMBOLS = 16
/**
 * When many journal records arrive at once, each of the last this many becomes a revision that a client can ask for.
 * Any earlier ones are merged into one patch.
 */
const SEPARATE_RECORDS = 256

interface Waiter {
  /** Absent if the waiter only waits for the prepared data to reach a revision. */
  query?: { message: Uint8Array<ArrayBuffer>; form: QueryForm }
  /** For an updatable database, the id of the revision that the query asks for, if it names one. */
  pin?: Uint8Array
  /** The oldest revision that may answer a query without a pin: the latest one when the query arrived. */
  least?: Revision
  resolve: (answer: Uint8Array) => void
  reject: (error: unknown) => void
  /** Takes the query out of its pass. It is set once the query is in a pass. */
  drop?: () => void
}

interface Pass {
  order: Omit<PassOrder, 'thread'>
  progress: PassProgress
  /** What each thread of the pass returns. The first is the leader's. */
  jobs: Promise<QueryOutcome[]>[]
  maxThreads: number
  aborter: AbortController
  fault?: unknown
}

export interface EngineSettings {
  room: MemoryAllowance
  maxWaiting: number
  scheduler: ThreadScheduler
  /** The revision that the prepared data is at, if the database is updatable. */
  revision?: Revision
  onBroken: (cause: unknown) => void
}

export class Engine implements ThreadConsumer {
  readonly timeline?: Timeline
  /** Why the engine no longer answers: it was stopped, or a patch failed part way. */
  fault?: PirError
  private readonly data: ShardData
  private readonly waiting = new Set<Waiter>()
  private readonly passes = new Set<Pass>()
  /**
   * The numbers of the free workspaces and threads. The lowest is used first, since the system allocates no memory for
   * scratch space that is never touched.
   */
  private readonly workspaces: number[]
  private readonly threads: number[]
  private moving?: Promise<void>

  constructor(
    public manifest: Manifest,
    readonly shard: number,
    prepared: unknown,
    readonly settings: EngineSettings,
  ) {
    const { room, revision, scheduler } = settings
    const { hash, shards, bytes, database } = manifest
    const { queryBytes, answerBytes } = largestCost(shards[shard])
    const shared = (length: number): Uint8Array => new Uint8Array(new SharedArrayBuffer(length))
    const boxes = times(room.workspaces, () => ({ query: shared(queryBytes), answer: shared(answerBytes) }))
    this.data = {
      manifest: bytes,
      shard,
      prepared,
      boxes,
      terms: { hash, shards },
      scheme: database.scheme,
    }
    this.timeline = revision && new Timeline(revision)
    this.workspaces = range(room.workspaces)
    this.threads = range(room.threads)
    scheduler.claimants.add(this)
  }

  get runningCount(): number {
    return this.settings.room.workspaces - this.workspaces.length
  }

  get waitingCount(): number {
    return [...this.waiting].filter(({ query }) => query).length
  }

  /** Throws if the engine has failed, or if a new query would have to wait and the queue is full. */
  checkRoom(): void {
    if (this.fault) throw this.fault
    const mustWait =
      this.waiting.size > 0 || this.workspaces.length === 0 || this.threads.length === 0 || !this.pool.isFree
    if (mustWait && this.waitingCount >= this.settings.maxWaiting)
      throw new PirError('UNAVAILABLE', 'the server is overloaded')
  }

  /** Answers a query. The message's buffer is transferred to another thread, so the caller must not use it again. */
  async answer(message: Uint8Array<ArrayBuffer>, signal: AbortSignal): Promise<Uint8Array> {
    const { id, form, payload } = openQuery(this.manifest, message)
    if (id.shard !== this.shard)
      throw new PirError(
        'INVALID_REQUEST',
        `the query is for shard ${id.shard}, and this is shard ${this.shard}`,
      )
    if (signal.aborted) throw abortError(signal)
    this.checkRoom()
    return this.wait({ query: { message, form }, pin: this.timeline && pinOf(payload) }, signal)
  }

  /**
   * Applies the journal records that follow the latest revision. They come with a new manifest if the list of long
   * records has changed.
   */
  async advance(records: readonly JournalRecord[], manifest = this.manifest): Promise<void> {
    const separate = this.manifest.tables.every(({ code }) => isCopyCode(code)) ? SEPARATE_RECORDS : 2
    const groups = [
      records.slice(0, -separate),
      ...records.slice(-separate).map((record) => [record]),
    ].filter(({ length }) => length > 0)
    if (groups.length === 0) return
    const bodies = groups.map((group) => group.map(({ body }) => new Uint8Array(body)))
    const changes = await this.pool.run('findChanges', bodies, { shared: this.data })
    groups.forEach((group, i) => this.timeline?.add(group[group.length - 1].revision, changes[i]))
    if (manifest !== this.manifest) {
      // Earlier revisions do not match the new manifest, so they can no longer be asked for.
      this.manifest = manifest
      this.timeline?.forgetPast()
      for (const { query, reject } of this.waiting) if (query) reject(unknownRevision())
    }
    await this.wait({})
  }

  /** Aborts all work. The prepared data is freed once nothing refers to the engine. */
  async stop(): Promise<void> {
    this.fail(new PirError('UNAVAILABLE', 'the server is shutting down'))
    this.settings.scheduler.claimants.delete(this)
    for (const { aborter } of this.passes) aborter.abort(this.fault)
    await this.moving
    await this.pool.forget(this.data)
  }

  start(): boolean {
    const { timeline, waiting } = this
    if (this.moving) return false
    for (const waiter of waiting) {
      const target = this.targetOf(waiter)
      if (waiter.pin && !target) waiter.reject(unknownRevision())
      else if (!waiter.query && target === timeline?.current) waiter.resolve(new Uint8Array())
    }
    const first = [...waiting].at(0)
    const target = first ? this.targetOf(first) : timeline?.latest
    if (timeline && target && target !== timeline.current) {
      // Passes at one revision run side by side. A move to another revision waits for them, and later queries wait for
      // the move.
      if (this.passes.size === 0 && !this.fault) this.moving = this.move(timeline, target)
      return this.moving !== undefined
    }
    const most = Math.min(this.workspaces.length, MAX_QUERIES_PER_PASS)
    const members = [...waiting].filter((waiter) => this.targetOf(waiter) === target).slice(0, most)
    if (members.length === 0 || this.threads.length === 0) return false
    void this.answerAll(members)
    return true
  }

  help(): boolean {
    const pass = [...this.passes].find(({ jobs, maxThreads }) => jobs.length < maxThreads)
    if (!pass || this.threads.length === 0) return false
    this.join(pass)
    return true
  }

  private get pool(): ThreadScheduler['pool'] {
    return this.settings.scheduler.pool
  }

  private targetOf({ pin, least }: Waiter): Revision | undefined {
    const { timeline } = this
    if (!timeline || !least) return undefined
    if (pin) return timeline.find(pin)
    return timeline.hasReached(least) ? timeline.current : timeline.latest
  }

  private wait(request: Pick<Waiter, 'query' | 'pin'>, signal?: AbortSignal): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      if (this.fault) throw this.fault
      const leaving =
        <T>(settle: (value: T) => void) =>
        (value: T): void => {
          this.waiting.delete(waiter)
          settle(value)
        }
      const waiter: Waiter = {
        ...request,
        least: this.timeline?.latest,
        resolve: leaving(resolve),
        reject: leaving(reject),
      }
      signal?.addEventListener('abort', () => {
        waiter.reject(abortError(signal))
        waiter.drop?.()
      })
      this.waiting.add(waiter)
      this.settings.scheduler.schedule()
    })
  }

  private fail(fault: PirError): void {
    this.fault = fault
    for (const waiter of this.waiting) waiter.reject(fault)
  }

  private async answerAll(members: readonly Waiter[]): Promise<void> {
    const own = members.map(({ query }) => query as NonNullable<Waiter['query']>)
    const workspaces = this.workspaces.sort((a, b) => a - b).splice(0, members.length)
    const queries = own.map(({ form }, i) => ({
      workspace: workspaces[i],
      isFallback: form !== this.manifest.shards[this.shard],
    }))
    const ms = own.reduce((sum, { form }) => sum + form.cost.serverMs, 0)
    const progress = PassProgress.create(members.length)
    const order = {
      counters: progress.counters,
      queries,
      revision: this.timeline?.current,
      manifestHash: this.manifest.hash,
    }
    const pass: Pass = {
      order,
      progress,
      jobs: [],
      maxThreads: ms / MS_PER_THREAD,
      aborter: new AbortController(),
    }
    members.forEach((member, i) => {
      this.waiting.delete(member)
      member.drop = (): void => {
        progress.drop(i)
        if (ms > LONG_PASS_MS && members.every((_, j) => progress.isDropped(j))) pass.aborter.abort()
      }
    })
    this.passes.add(pass)
    this.join(
      pass,
      own.map(({ message }) => message),
    )
    await pass.jobs[0]
    const outcomes = await Promise.all(pass.jobs)
    this.passes.delete(pass)
    this.workspaces.push(...workspaces)
    members.forEach(({ resolve, reject }, i) => {
      const outcome = outcomes.map((list) => list[i]).find(Boolean)
      if (outcome instanceof Uint8Array) resolve(outcome)
      else reject(outcome ? new PirError(outcome.code, outcome.message) : pass.fault)
    })
    this.settings.scheduler.schedule()
  }

  private join(pass: Pass, messages?: Uint8Array<ArrayBuffer>[]): void {
    const thread = this.threads.sort((a, b) => b - a).pop() as number
    const options = {
      shared: this.data,
      signal: pass.aborter.signal,
      transfer: messages?.map(({ buffer }) => buffer),
    }
    const end = (outcomes: QueryOutcome[]): QueryOutcome[] => {
      // A thread returns only when no task is left to take, so no further thread should join this pass.
      pass.maxThreads = 0
      this.threads.push(thread)
      this.settings.scheduler.schedule()
      return outcomes
    }
    const job = this.pool
      .run('work', { ...pass.order, thread, messages }, options)
      .catch((fault: unknown) => {
        pass.fault ??= fault
        pass.progress.giveUp()
        return []
      })
    pass.jobs.push(job.then(end))
  }

  private async move(timeline: Timeline, target: Revision): Promise<void> {
    try {
      await timeline.moveTo(target, async (changes) => {
        const threadCount = changes.buckets.length < SHARED_PATCH_SYMBOLS ? 1 : this.settings.room.threads
        await Promise.all(
          times(threadCount, (thread) =>
            this.pool.run('patch', { changes, thread, threadCount }, { shared: this.data }),
          ),
        )
      })
    } catch (cause) {
      if (!this.fault) this.settings.onBroken(cause)
      this.fail(new PirError('UNAVAILABLE', 'the database is being prepared again', { cause }))
    }
    this.moving = undefined
    this.settings.scheduler.schedule()
  }
}

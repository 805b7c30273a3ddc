// One version of one shard, prepared once in shared memory: the queries that wait for it, and the passes that answer them.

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

/** A pass that is expected to take longer is cut short if all its clients leave, at the price of new threads. */
const LONG_PASS_MS = 2000
/** A pass gets no more threads than have this much to do. */
const MS_PER_THREAD = 2
const MAX_QUERIES_PER_PASS = 16
/** A patch of fewer symbols is not worth sharing among threads. */
const SHARED_PATCH_SYMBOLS = 16
/** Each of up to this many steps stays a revision that can be asked for. Any before them are taken at once. */
const SEPARATE_RECORDS = 256

interface Waiter {
  /** Absent if it waits only for the data to reach a revision. */
  query?: { message: Uint8Array<ArrayBuffer>; form: QueryForm }
  /** Of an updatable database: the revision that it names, or else the least that will do. */
  pin?: Uint8Array
  least?: Revision
  resolve: (answer: Uint8Array) => void
  reject: (error: unknown) => void
  /** Set once it is in a pass. */
  drop?: () => void
}

interface Pass {
  order: Omit<PassOrder, 'thread'>
  progress: PassProgress
  /** What each of its threads returns. */
  jobs: Promise<QueryOutcome[]>[]
  maxThreads: number
  aborter: AbortController
  fault?: unknown
}

export interface EngineSettings {
  room: MemoryAllowance
  maxWaiting: number
  scheduler: ThreadScheduler
  /** If it is updatable. */
  revision?: Revision
  onBroken: (cause: unknown) => void
}

export class Engine implements ThreadConsumer {
  readonly timeline?: Timeline
  /** Why it answers no more: it has stopped, or a patch has failed part way. */
  fault?: PirError
  private readonly data: ShardData
  private readonly waiting = new Set<Waiter>()
  private readonly passes = new Set<Pass>()
  /** The numbers that are free. The lowest goes first, since memory that is never touched takes no room. */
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

  checkRoom(): void {
    if (this.fault) throw this.fault
    const mustWait =
      this.waiting.size > 0 || this.workspaces.length === 0 || this.threads.length === 0 || !this.pool.isFree
    if (mustWait && this.waitingCount >= this.settings.maxWaiting)
      throw new PirError('UNAVAILABLE', 'the server is overloaded')
  }

  /** The message's buffer moves to another thread. */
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

  /** Takes up the steps that follow its latest revision. They may come with a manifest that lists other long records. */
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
      // A manifest is right only for its own revisions.
      this.manifest = manifest
      this.timeline?.forgetPast()
      for (const { query, reject } of this.waiting) if (query) reject(unknownRevision())
    }
    await this.wait({})
  }

  /** Cuts short its work. Its memory is free once this object is too. */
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
      // Work for one revision runs side by side. Moving to another waits for it, and holds back later arrivals.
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
      // A thread returns only when no task is left to take.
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

// What a server serves, and how that changes: by a new version, or by updates to this one. Changes take turns.
import { once } from 'node:events'
import type { Description } from '../../protocol/description.js'
import { idOf, largestForm } from '../../protocol/manifest.js'
import { encode } from '../../protocol/msgpack.js'
import { equalBytes } from '../../src/base/bytes.js'
import { checkChoice, checkInteger, messageOf, PirError } from '../../src/base/errors.js'
import { MAX_SHARD_COUNT } from '../../src/base/limits.js'
import { ItemTable } from '../../src/packing/item-table.js'
import type { Log } from '../http/log.js'
import type { Metrics } from '../http/metrics.js'
import type { State } from '../http/routes.js'
import type { HandlerOptions } from '../options.js'
import { checkDatabase, Database } from '../store/database.js'
import { DatabaseFile, type ReadOptions } from '../store/file.js'
import type { Journal } from '../store/journal.js'
import { collectGarbage, memoryLimit, threadCount } from '../system/resources.js'
import type { Changes, UpdateResult } from '../updates/changes.js'
import { notUpdatable, updateFile, updateInMemory } from '../updates/update.js'
import { type LoadSettings, loadVersion, stopVersion, type Version } from './version.js'
import { poll, stampOf } from './watch.js'

/** Enough for hundreds of slow uploads beside a full queue. */
const TRANSFER_BYTES = 2 ** 28
/** A finished transfer's memory waits for the collector, so transfers get only this share of what is spare. */
const TRANSFER_SHARE = 1 / 3

function limitsOf(options: HandlerOptions): Omit<LoadSettings, 'onFault' | 'onBroken' | 'signal'> {
  const { only, secret, authorize, onProgress, maxQueue, shard = { index: 0, count: 1 } } = options
  checkInteger('the shard count', shard.count, 1, MAX_SHARD_COUNT)
  checkInteger('the shard index', shard.index, 0, shard.count - 1)
  if (only !== undefined) checkChoice('only', only, { queries: true, keys: true })
  if (maxQueue !== undefined) checkInteger('maxQueue', maxQueue, 0, 2 ** 20)
  return {
    ...{ only, secret, authorize, onProgress, shard, maxQueue },
    threads: threadCount(options.threads),
    threadsAreFixed: options.threads !== undefined,
    maxMemoryBytes: checkInteger(
      'maxMemoryBytes',
      options.maxMemoryBytes ?? memoryLimit(),
      1,
      Number.MAX_SAFE_INTEGER,
    ),
  }
}

/** Each thread's own messages are already counted in what the version takes. */
function transferRoom({ engine, spareBytes }: Version, isReloading: boolean): number {
  if (!engine) return Math.min(TRANSFER_BYTES, TRANSFER_SHARE * spareBytes)
  const { queue, manifest, shard } = engine
  const { queryBytes, answerBytes, memoryBytes } = largestForm(manifest.shards[shard]).cost
  const messageBytes = queryBytes + answerBytes + 2 ** 17
  const spare = Math.max(0, spareBytes - (isReloading ? memoryBytes : 0))
  return (
    4 * queue.slotCount * messageBytes +
    Math.min(TRANSFER_BYTES + queue.maxWaiting * messageBytes, TRANSFER_SHARE * spare)
  )
}

function isSame(a: Description, b: Description): boolean {
  return equalBytes(encode(a), encode(b))
}

function copyOf(database: Database): Database {
  const { description, items, revision } = database
  const copy = new ItemTable(items.itemCount, items.itemBytes)
  items.pages.forEach((page, i) => copy.pages[i].set(page))
  return new Database(description, copy, database.secret(), revision)
}

export class Loader {
  private readonly stopping = new AbortController()
  private readonly cancelled = once(this.stopping.signal, 'abort')
  private readonly settings: LoadSettings
  /** The current version, and any that is finishing its work. */
  private readonly versions = new Set<Version>()
  private path?: string
  /** The file as it was when it was last read, or tried, and its journal. */
  private stamp?: string
  private journal?: Journal
  /** An updatable database that has no file. The caller's own is copied before it is changed. */
  private held?: { database: Database; isOurs: boolean }
  private turn: Promise<unknown> = Promise.resolve()

  constructor(
    options: HandlerOptions,
    private readonly state: State,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {
    const onFault = (message: string, cause: unknown): void =>
      log('error', message, { cause: messageOf(cause) })
    const onBroken = (cause: unknown): void => {
      onFault('an update failed part way, so the database is being prepared again', cause)
      this.load(this.held?.database).catch(() => undefined)
    }
    this.settings = { ...limitsOf(options), onFault, onBroken, signal: this.stopping.signal }
  }

  load(next?: Database | string): Promise<void> {
    return this.inTurn(() => this.reload(next))
  }

  update(changes: Changes): Promise<UpdateResult> {
    return this.inTurn(async () => {
      const { path, held } = this
      if (!this.state.version?.description.updates) throw notUpdatable(path ?? 'the database')
      if (held) return this.updateHeld(held.isOurs ? held.database : copyOf(held.database), changes)
      const result = await updateFile(path as string, changes, this.readOptions())
      await this.reload().catch((cause: unknown) => {
        const { code = 'IO' } = cause as Partial<PirError>
        throw new PirError(code, `the update is in the file, but is not being served: ${messageOf(cause)}`, {
          cause,
        })
      })
      return result
    })
  }

  watch(): void {
    poll(async () => {
      await this.turn
      const stamp = this.path && (await stampOf(this.path))
      if (stamp && stamp !== this.stamp) await this.load()
    }, this.stopping.signal)
  }

  /** Gives up any load, and refuses more. */
  cancel(): void {
    this.stopping.abort(new PirError('UNAVAILABLE', 'the server is shutting down'))
  }

  /** Cuts short the work of every version. */
  async stop(): Promise<void> {
    const stopAll = (): Promise<unknown> => Promise.all([...this.versions].map(stopVersion))
    await stopAll()
    await this.turn
    // A load that was ending may have added one.
    await stopAll()
    this.versions.clear()
    this.state.version = this.held = this.journal = undefined
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.turn.then(() => (this.stopping.signal.throwIfAborted(), work()))
    this.turn = done.catch(() => undefined)
    return done
  }

  private readOptions(): ReadOptions {
    const { only, secret, signal, onProgress } = this.settings
    return { secret: only === 'queries' ? false : secret, signal, onProgress, journal: this.journal }
  }

  private async updateHeld(database: Database, changes: Changes): Promise<UpdateResult> {
    this.held = { database, isOurs: true }
    const { result, step, repacked } = await updateInMemory(database, changes)
    const timeline = this.state.version?.engine?.timeline
    const isNext = timeline && !timeline.isBroken && timeline.latest.number + 1 === step?.revision.number
    if (isNext) await this.state.version?.engine?.advance([step])
    else if (repacked ?? step) await this.reload(repacked ?? database)
    return result
  }

  private async reload(next: Database | string | undefined = this.path): Promise<void> {
    const { state, metrics } = this
    const before = state.version
    try {
      if (next === undefined)
        throw new PirError('INVALID_ARGUMENT', 'reload needs a database, since this one has no file')
      if (typeof next !== 'string') checkDatabase(next)
      const path = typeof next === 'string' ? next : next.path
      // A database in memory may be older than its file.
      const stamp = typeof next === 'string' || !next.revision ? path && (await stampOf(path)) : undefined
      if (path === this.path) this.stamp = stamp
      if (typeof next !== 'string') await this.swap(next)
      else {
        await DatabaseFile.use(next, this.readOptions(), async (file) => {
          if (!(await this.follow(file))) await this.swap(file)
          this.journal = file.journal
        })
      }
      ;[this.path, this.stamp] = [path, stamp]
      this.held =
        typeof next !== 'string' && next.revision && !path
          ? { database: next, isOurs: next === this.held?.database && this.held.isOurs }
          : undefined
      metrics.loads.inc({ result: 'ok' })
    } catch (error) {
      metrics.loads.inc({ result: 'failed' })
      if (state.version && !state.draining)
        this.log('error', 'reload failed; the old database goes on serving', { cause: messageOf(error) })
      setImmediate(collectGarbage)
      throw error
    }
    if (state.version !== before) setImmediate(collectGarbage)
  }

  /** Applies only what has changed, if the file's journal goes on from what is being served. */
  private async follow({ journal, description }: DatabaseFile): Promise<boolean> {
    const { version } = this.state
    if (!journal || !version || !isSame(description, version.description)) return false
    const { engine } = version
    if (!engine) return true
    const steps = engine.timeline && !engine.timeline.isBroken && journal.stepsSince(engine.timeline.latest)
    if (!steps) return false
    await engine.advance(steps)
    this.log('info', 'loaded', {
      id: idOf(description),
      ...this.settings.shard,
      revision: journal.revision.number,
      steps: steps.length,
    })
    return true
  }

  private async swap(source: Database | DatabaseFile): Promise<void> {
    const { state, metrics, settings, versions } = this
    const old = state.version
    if (old) state.budget.capacity = transferRoom(old, true)
    try {
      const version = (state.version = await loadVersion(source, settings, old))
      versions.add(version)
      const id = idOf(version.description)
      metrics.database.reset()
      metrics.database.set({ id }, 1)
      if (old) {
        await Promise.race([Promise.allSettled(old.busy), this.cancelled])
        if (!settings.signal.aborted) await stopVersion(old).then(() => versions.delete(old))
      }
      const keyService = version.evaluate !== undefined
      this.log('info', 'loaded', { id, ...settings.shard, threads: version.pools.at(-1)?.size, keyService })
    } finally {
      if (state.version) state.budget.capacity = transferRoom(state.version, false)
    }
  }
}

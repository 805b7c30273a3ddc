// What a server serves, and how that changes: by a new version, or by updates to this one. Changes take turns.
import { once } from 'node:events'
import { idOf } from '../../protocol/manifest.js'
import { encode } from '../../protocol/msgpack.js'
import { equalBytes } from '../../src/base/bytes.js'
import { checkChoice, checkInteger, messageOf, PirError } from '../../src/base/errors.js'
import { MAX_SHARD_COUNT } from '../../src/base/limits.js'
import type { HandlerOptions } from '../options.js'
import { type Database, MemorySource } from '../store/database.js'
import type { ReadOptions, Source, Store } from '../store/store.js'
import { FileSource } from '../store/write.js'
import type { Log } from '../system/log.js'
import { collectGarbage, formatMemory, memoryLimit, threadCount } from '../system/resources.js'
import type { Changes, UpdateResult } from '../updates/edits.js'
import { notUpdatable, update } from '../updates/update.js'
import { chooseBackEnd } from './back-end.js'
import { Scheduler } from './scheduler.js'
import type { Limits } from './sizing.js'
import { type LoadSettings, loadVersion, stopVersion, type Version } from './version.js'

const POLL_MS = 200

function limitsOf(
  options: HandlerOptions,
): Omit<LoadSettings, 'onFault' | 'onBroken' | 'signal' | 'scheduler'> {
  const { only, secret, authorize, onProgress, maxQueue, compact, shard = { index: 0, count: 1 } } = options
  checkInteger('the shard count', shard.count, 1, MAX_SHARD_COUNT)
  checkInteger('the shard index', shard.index, 0, shard.count - 1)
  if (only !== undefined) checkChoice('only', only, { queries: true, keys: true })
  if (maxQueue !== undefined) checkInteger('maxQueue', maxQueue, 0, 2 ** 20)
  return {
    ...{ only, secret, authorize, onProgress, shard, maxQueue, compact },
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

/** CPU seconds to transform a gigabyte of the compact form. */
const TRANSFORM_SECONDS = { avx512: 0.55, avx2: 1.5, wasm: 2.5 }

function logLoaded(
  log: Log,
  { description, sizing, evaluate, keyPool }: Version,
  shard: Limits['shard'],
): void {
  const kernels = chooseBackEnd().name
  const { threads = keyPool?.size, workspaces } = sizing?.room ?? {}
  const fields = {
    ...shard,
    threads,
    workspaces,
    kernels,
    memoryBytes: sizing?.bytes,
    keyService: evaluate !== undefined,
  }
  log('info', 'loaded', { id: idOf(description), ...fields })
  if (!sizing?.compactShare) return
  const { memoryBytes, compactBytes: whole = 0 } = sizing.manifest.shards[shard.index].cost
  const [compactBytes, fastBytes] = [
    sizing.compactShare * whole,
    (1 - sizing.compactShare) * memoryBytes,
  ].map(Math.round)
  const extraMs = Math.ceil((TRANSFORM_SECONDS[kernels] * compactBytes) / 1e6)
  const saved = formatMemory(memoryBytes - compactBytes - fastBytes)
  const message = `${Math.round(100 * sizing.compactShare)}% of the data is compact, which saves ${saved} and costs each pass about ${extraMs} ms of CPU`
  log('info', message, { compactBytes, fastBytes, extraMs })
}

export class Loader {
  /** What is being served. It may change between any two awaits. */
  version?: Version
  /** Whether a second version is being prepared beside it. */
  isSwapping = false
  readonly loads = { ok: 0, failed: 0 }
  private readonly stopping = new AbortController()
  private readonly cancelled = once(this.stopping.signal, 'abort')
  private readonly settings: LoadSettings
  /** The current version, and any that is finishing its work. */
  private readonly versions = new Set<Version>()
  /** Where changes come from and go to. A database that has no file, and cannot change, is not kept. */
  private source?: Source
  /** Of the source, when it was last read or tried. */
  private stamp?: string
  private turn: Promise<unknown> = Promise.resolve()

  constructor(
    options: HandlerOptions,
    private readonly log: Log,
    scheduler: Scheduler,
  ) {
    const onFault = (message: string, cause: unknown): void =>
      log('error', message, { cause: messageOf(cause) })
    const onBroken = (cause: unknown): void => {
      onFault('an update failed part way, so the database is being prepared again', cause)
      this.inTurn(() => this.reload(() => this.source as Source)).catch(() => undefined)
    }
    this.settings = { ...limitsOf(options), onFault, onBroken, scheduler, signal: this.stopping.signal }
  }

  load(next?: Database | string): Promise<void> {
    return this.inTurn(() =>
      this.reload(() => {
        if (next !== undefined)
          return typeof next === 'string' ? new FileSource(next) : new MemorySource(next)
        if (this.source?.path !== undefined) return this.source
        throw new PirError('INVALID_ARGUMENT', 'reload needs a database, since this one has no file')
      }),
    )
  }

  update(changes: Changes): Promise<UpdateResult> {
    return this.inTurn(async () => {
      const { source } = this
      if (!source || !this.version?.description.updates) throw notUpdatable(source?.path)
      const result = await update(source, changes, this.readOptions())
      await this.reload(() => source).catch((cause: unknown) => {
        const { code = 'IO' } = cause as Partial<PirError>
        const kept = source.path ? 'in the file' : 'kept'
        throw new PirError(code, `the update is ${kept}, but is not being served: ${messageOf(cause)}`, {
          cause,
        })
      })
      return result
    })
  }

  /** Polling works on every system and through links, where events do not. */
  watch(): void {
    const check = async (): Promise<void> => {
      await this.turn
      const stamp = await this.source?.stamp()
      if (stamp && stamp !== this.stamp) await this.load()
    }
    const next = (): void =>
      void setTimeout(() => void (this.stopping.signal.aborted || check().then(next, next)), POLL_MS).unref()
    next()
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
    this.version = this.source = undefined
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.turn.then(() => (this.stopping.signal.throwIfAborted(), work()))
    this.turn = done.catch(() => undefined)
    return done
  }

  private readOptions(): ReadOptions {
    const { only, secret, signal, onProgress } = this.settings
    return { secret: only === 'queries' ? false : secret, signal, onProgress }
  }

  private async reload(open: () => Source): Promise<void> {
    try {
      const source = open()
      const stamp = await source.stamp()
      if (source.path === this.source?.path) this.stamp = stamp
      await source.read(this.readOptions(), async (store) => (await this.follow(store)) || this.swap(store))
      this.source = source.successor()
      this.stamp = stamp
      this.loads.ok++
    } catch (error) {
      this.loads.failed++
      if (this.version && !this.stopping.signal.aborted)
        this.log('error', 'reload failed; the old database goes on serving', { cause: messageOf(error) })
      setImmediate(() => void collectGarbage())
      throw error
    }
  }

  /** Applies only what has changed, if the journal goes on from what is being served. */
  private async follow({ journal, description, path }: Store): Promise<boolean> {
    const { version } = this
    if (!journal || !version || path !== version.path) return false
    if (!equalBytes(encode(description), encode(version.description))) return false
    const { engine } = version
    if (!engine) return true
    const steps = engine.timeline && !engine.fault && journal.stepsSince(engine.timeline.latest)
    if (!steps) return false
    await engine.advance(steps)
    const fields = { revision: journal.revision.number, steps: steps.length }
    this.log('info', 'loaded', { id: idOf(description), ...this.settings.shard, ...fields })
    return true
  }

  private async swap(store: Store): Promise<void> {
    await this.replace(store)
    if (this.version?.sizing?.isInterim) {
      await collectGarbage()
      await this.replace(store).catch((cause: unknown) =>
        this.log('error', 'the database stays compact', { cause: messageOf(cause) }),
      )
    }
    setImmediate(() => void collectGarbage())
  }

  private async replace(store: Store): Promise<void> {
    const { settings, versions, version: old } = this
    this.isSwapping = old !== undefined
    try {
      const version = (this.version = await loadVersion(store, settings, old?.sizing?.bytes ?? 0))
      versions.add(version)
      if (old) {
        await Promise.race([Promise.allSettled(old.busy), this.cancelled])
        if (!settings.signal.aborted) await stopVersion(old).then(() => versions.delete(old))
      }
      logLoaded(this.log, version, settings.shard)
    } finally {
      this.isSwapping = false
    }
  }
}

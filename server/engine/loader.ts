// What a server serves, and how that changes: by a new version, or by updates to this one. Changes take turns.
import { once } from 'node:events'
import type { Description } from '../../protocol/description.js'
import { idOf } from '../../protocol/manifest.js'
import { equalBytes } from '../../src/base/bytes.js'
import { checkChoice, checkInteger, errorAt, messageOf, PirError } from '../../src/base/errors.js'
import { MAX_SHARD_COUNT } from '../../src/base/limits.js'
import { checkOptions, warn } from '../../src/base/options.js'
import { guardOf } from '../oblivious/key-service.js'
import type { HandlerOptions } from '../options.js'
import { type Database, MemorySource } from '../store/database.js'
import { hasSecretFile } from '../store/secret.js'
import { type ReadOptions, scanItems, type Source, type Store } from '../store/store.js'
import { FileSource } from '../store/write.js'
import type { Log } from '../system/log.js'
import { collectGarbage, memoryLimit, threadCount } from '../system/resources.js'
import {
  type Changes,
  changeSourceOf,
  notUpdatable,
  UPDATE_KINDS,
  type UpdateOptions,
} from '../updates/changes.js'
import { update, type UpdateResult } from '../updates/update.js'
import type { Account, MemoryPlan } from './memory-plan.js'
import { ThreadScheduler } from './scheduler.js'
import { type MemoryNeeds, needsOf, sizeShard } from './sizing.js'
import {
  followStore,
  checkpointOf,
  type LoadSettings,
  loadDatabase,
  logLoaded,
  startKeyService,
  stopDatabase,
  type LoadedDatabase,
} from './loaded.js'
import { Watcher } from './watcher.js'

function limitsOf(
  options: HandlerOptions,
): Omit<LoadSettings, 'onFault' | 'onBroken' | 'signal' | 'scheduler'> {
  const { only, secret, authorize, onProgress, maxQueue, compact, shard = { index: 0, count: 1 } } = options
  checkInteger('the shard count', shard.count, 1, MAX_SHARD_COUNT)
  checkInteger('the shard index', shard.index, 0, shard.count - 1)
  if (only !== undefined) checkChoice('only', only, { queries: true, keys: true })
  if (maxQueue !== undefined) checkInteger('maxQueue', maxQueue, 0, 2 ** 20)
  return {
    only,
    secret,
    authorize,
    onProgress,
    shard,
    maxQueue,
    compact,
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

const sourceOf = (database: Database | string): Source =>
  typeof database === 'string' ? new FileSource(database) : new MemorySource(database)

export class Loader {
  /** What is being served. It may change between any two awaits. */
  loaded?: LoadedDatabase
  readonly loads = { ok: 0, failed: 0 }
  readonly watcher: Watcher
  private readonly stopping = new AbortController()
  private readonly cancelled = once(this.stopping.signal, 'abort')
  private readonly settings: LoadSettings
  /** The current version, and any that is finishing its work. */
  private readonly allLoaded = new Set<LoadedDatabase>()
  /** Where changes come from and go to. A database that has no file, and cannot change, is not kept. */
  private source?: Source
  private queue: Promise<unknown> = Promise.resolve()
  /** A reload of its own file that has yet to start. It serves all who ask meanwhile. */
  private pendingReload?: Promise<void>
  /** Whether it may be public under an option that guards the server's other databases. Once it is oblivious, it may not. */
  private mayBePublic = false

  constructor(
    private readonly options: HandlerOptions,
    private readonly log: Log,
    scheduler: ThreadScheduler,
    private readonly memory: MemoryPlan,
    private readonly account: Account,
  ) {
    const onFault = (message: string, cause: unknown): void =>
      log('error', message, { cause: messageOf(cause) })
    const onBroken = (cause: unknown): void => {
      onFault('an update failed part way, so the database is being prepared again', cause)
      this.reloadOwnSource().catch(() => undefined)
    }
    this.settings = { ...limitsOf(options), onFault, onBroken, scheduler, signal: this.stopping.signal }
    const isBroken = (): boolean => !this.loaded || this.loaded.engine?.fault !== undefined
    this.watcher = new Watcher(
      {
        isBroken,
        checkpoint: () => checkpointOf(this.loaded),
        hasNewSecret: async () => this.awaitsSecret && this.path !== undefined && hasSecretFile(this.path),
        hasFile: () => this.path !== undefined,
        stamp: async () => this.source?.stamp(),
        load: () => this.reloadOwnSource(),
      },
      log,
    )
  }

  get path(): string | undefined {
    return this.source?.path
  }

  /** Whether it would be a key service, had its secret come. */
  private get awaitsSecret(): boolean {
    const { loaded } = this
    return !!loaded?.description.oblivious && !loaded.keyService && this.readOptions().secret !== false
  }

  /** Its share of the memory that no database has claimed. */
  get spareBytes(): number {
    const { maxMemoryBytes, threads } = this.settings
    return this.memory.spareBytes(
      maxMemoryBytes,
      this.loaded?.sizing?.room.threads ?? (this.loaded ? 0 : threads),
    )
  }

  /**
   * The first load of each. Memory is set aside for all before any loads, so the first does not take what the last needs.
   * Of several, one whose file is bad fails by itself, and is tried again. A mistake in the options stops them all.
   */
  static async startAll(
    loaders: readonly Loader[],
    databases: readonly (Database | string)[],
  ): Promise<void> {
    const { settings, memory, options } = loaders[0]
    const { watch = false } = options
    const sources = databases.map(sourceOf)
    if (watch && sources.some(({ path }) => path === undefined))
      throw new PirError('INVALID_ARGUMENT', 'watch needs a database that has a file')
    if (loaders.length > 1) {
      const descriptions = await Promise.all(loaders.map((loader, i) => loader.peek(sources[i])))
      // One that cannot be read yet may turn out to be oblivious.
      const mayUseGuard = descriptions.some((description) => !description || description.oblivious)
      for (const [i, loader] of loaders.entries())
        loader.mayBePublic = mayUseGuard && !descriptions[i]?.oblivious
      memory.checkFit(settings)
    }
    let fault: unknown
    for (const [i, loader] of loaders.entries()) {
      await loader
        .enqueue(() => loader.reload(() => sources[i]))
        .catch((error: unknown) => {
          const { code } = error as PirError
          const { name } = loader.account
          fault = name ? errorAt(name, error) : error
          const isBadFile =
            ['DAMAGED_DATABASE', 'UNSUPPORTED_VERSION', 'VERSION_MISMATCH'].includes(code) ||
            (watch && code === 'IO')
          if (!isBadFile || loaders.length === 1) throw fault
          loader.source = sources[i]
          loader.notify(`the database is not being served: ${messageOf(fault)}`)
        })
    }
    if (!loaders.some(({ loaded }) => loaded)) throw fault
    for (const loader of loaders) loader.watcher.start(watch, loader.stopping.signal)
  }

  load(next?: Database | string): Promise<void> {
    if (next === undefined && this.source?.path !== undefined) return this.reloadOwnSource()
    return this.enqueue(() =>
      this.reload(() => {
        if (next !== undefined) return sourceOf(next)
        if (this.source?.path !== undefined) return this.source
        throw new PirError('INVALID_ARGUMENT', 'reload needs a database, since this one has no file')
      }),
    )
  }

  update(changes: Changes, options: UpdateOptions = {}): Promise<UpdateResult> {
    return this.enqueue(async () => {
      const { source } = this
      options = checkOptions('update', options, UPDATE_KINDS)
      if (!source) throw notUpdatable()
      const reading = this.readOptions()
      const result = await update(source, (description) => changeSourceOf(changes, description), {
        ...options,
        ...reading,
        secret: options.secret ?? reading.secret,
      })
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

  /** Gives up any load, and refuses more. */
  cancel(): void {
    this.stopping.abort(new PirError('UNAVAILABLE', 'the server is shutting down'))
  }

  /** Cuts short the work of every version. */
  async stop(): Promise<void> {
    const stopAll = (): Promise<unknown> => Promise.all([...this.allLoaded].map(stopDatabase))
    await stopAll()
    await this.queue
    // A load that was ending may have added one.
    await stopAll()
    this.allLoaded.clear()
    this.loaded = undefined
    this.source = undefined
  }

  /** Reads a database's description, and enters its needs in the plan. A fault is left for the load to report. */
  private peek(source: Source): Promise<Description | undefined> {
    const recordNeeds = async ({ description }: Store): Promise<Description> => {
      this.account.needs = this.needsOf(description)
      return description
    }
    return source.read({ secret: false, onNotice: () => undefined }, recordNeeds).catch(() => undefined)
  }

  private needsOf(description: Description): MemoryNeeds {
    const settings = this.settingsFor(description, true)
    return settings.only === 'keys' ? { leastBytes: 0, fastBytes: 0 } : needsOf(description, settings)
  }

  /** A public database that stands beside oblivious ones is served as if their options had not been given. */
  private settingsFor({ oblivious }: Description, mayBePublic = this.mayBePublic): LoadSettings {
    if (oblivious || !mayBePublic) return this.settings
    return { ...this.settings, authorize: undefined, secret: undefined, only: undefined }
  }

  private enqueue<T>(work: () => Promise<T>): Promise<T> {
    const done = this.queue.then(() => {
      this.stopping.signal.throwIfAborted()
      return work()
    })
    this.queue = done.catch(() => undefined)
    return done
  }

  private reloadOwnSource(): Promise<void> {
    this.pendingReload ??= this.enqueue(() => {
      this.pendingReload = undefined
      return this.reload(() => this.source as Source)
    })
    return this.pendingReload
  }

  private readOptions(): ReadOptions {
    const { only, secret, signal, onProgress } = this.settings
    return {
      secret: only === 'queries' ? false : secret,
      mayBePublic: this.mayBePublic,
      signal,
      onProgress,
      onNotice: (message) => this.notify(message),
    }
  }

  private notify(message: string): void {
    if (this.options.log) this.log('error', message)
    else warn(message)
  }

  private async reload(open: () => Source): Promise<void> {
    try {
      const source = open()
      const load = (): Promise<void> => source.read(this.readOptions(), (store) => this.serveStore(store))
      await this.watcher.noting(
        await source.stamp(),
        load,
        this.source !== undefined && source.path === this.source.path,
      )
      this.source = source.successor()
      this.loads.ok++
    } catch (error) {
      this.loads.failed++
      if (this.source && !this.stopping.signal.aborted)
        this.log('error', `reload failed${this.loaded ? '; the old database goes on serving' : ''}`, {
          cause: messageOf(error),
        })
      setImmediate(() => void collectGarbage())
      throw error
    }
  }

  private async serveStore(store: Store): Promise<void> {
    const { description, journal, secret, loss } = store
    if (this.loaded?.keyService && description.oblivious && !secret && store.path === this.loaded.path)
      throw new PirError('IO', `${store.path} has come without its secret`)
    const isSameBuild = this.loaded && equalBytes(this.loaded.description.seed, description.seed)
    const isOlder = (journal?.revision.number ?? 0) < (this.loaded?.engine?.timeline?.latest.number ?? 0)
    // It may be a copy that is still being written.
    if (loss && isSameBuild && isOlder)
      throw new PirError(
        'DAMAGED_DATABASE',
        `${loss}. If it is a backup to go back to, batchpir repair makes it whole`,
      )
    if (this.loaded && (await followStore(this.loaded, store))) {
      await startKeyService(store, this.settings, this.loaded)
      return this.log('info', 'loaded', {
        id: idOf(description),
        ...this.settings.shard,
        revision: journal?.revision.number,
      })
    }
    if (this.loaded?.engine?.fault) await this.drop()
    await this.memory.enqueue(() => this.swapWithinPlan(store, !!isSameBuild))
    if (description.oblivious) this.mayBePublic = false
    const guard = guardOf(this.settings)
    if (guard && !description.oblivious)
      this.log(
        'info',
        `the database is not oblivious, so it is unguarded: ${guard} does not apply to it, and anyone can read its records`,
      )
  }

  private async swapWithinPlan(store: Store, isSameBuild: boolean): Promise<void> {
    const { account } = this
    const { description } = store
    const earlierNeeds = account.needs
    try {
      account.needs = this.needsOf(description)
      await this.swap(store).catch(async (error: unknown) => {
        // With memory for one copy, a pause is better than to stay behind its own updates for good.
        if (!this.loaded || !isSameBuild || (error as PirError).code !== 'LIMIT_EXCEEDED') throw error
        // The old version goes only if the new one fits by itself, and is whole.
        sizeShard(description, this.memory.limitsFor(account, this.settings), 0)
        await scanItems(store, () => undefined)
        await this.drop()
        await this.swap(store)
      })
    } catch (error) {
      account.needs = earlierNeeds
      throw error
    }
  }

  /** Serves nothing for now, so that the next version has all the memory. */
  private async drop(): Promise<void> {
    const stopping = this.retire(this.loaded)
    this.loaded = undefined
    await stopping
    this.account.heldBytes = 0
    await collectGarbage()
  }

  private async retire(old: LoadedDatabase | undefined): Promise<void> {
    if (!old) return
    await Promise.race([Promise.allSettled(old.busy), this.cancelled])
    if (!this.settings.signal.aborted) await stopDatabase(old).then(() => this.allLoaded.delete(old))
  }

  private async swap(store: Store): Promise<void> {
    await this.replace(store)
    if (this.loaded?.sizing?.isInterim) {
      await collectGarbage()
      await this.replace(store).catch((cause: unknown) =>
        this.log('error', 'the database stays compact', { cause: messageOf(cause) }),
      )
    }
    setImmediate(() => void collectGarbage())
  }

  private async replace(store: Store): Promise<void> {
    const { account, allLoaded, loaded: old } = this
    const settings = this.settingsFor(store.description)
    const heldBytes = old?.sizing?.bytes ?? 0
    function onSized(bytes: number): void {
      account.heldBytes = heldBytes + bytes
    }
    try {
      const limits = this.memory.limitsFor(account, settings)
      const loaded = await loadDatabase(store, { ...settings, ...limits }, heldBytes, onSized)
      this.loaded = loaded
      allLoaded.add(loaded)
      await this.retire(old)
      logLoaded(this.log, loaded, settings.shard)
      if (this.awaitsSecret)
        this.log('info', 'the database has no secret beside it, so this server is no key service')
    } finally {
      account.heldBytes = this.loaded?.sizing?.bytes ?? 0
    }
  }
}

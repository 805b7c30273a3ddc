// Holds the database that a server is serving, and changes it, either by loading a replacement or by applying updates.
// Loads and updates run one at a time.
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
import { type ReadOptions, scanItems, type DatabaseSource, type Store } from '../store/store.js'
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
import type { MemoryAccount, MemoryPlan } from './memory-plan.js'
import { ThreadScheduler } from './scheduler.js'
import { type MemoryNeeds, needsOf, sizeShard } from './sizing.js'
import {
  followStore,
  servedValidity,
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

const sourceOf = (database: Database | string): DatabaseSource =>
  typeof database === 'string' ? new FileSource(database) : new MemorySource(database)

export class Loader {
  /** The database being served. It may be replaced during any await. */
  loaded?: LoadedDatabase
  readonly loads = { ok: 0, failed: 0 }
  readonly watcher: Watcher
  private readonly stopping = new AbortController()
  private readonly cancelled = once(this.stopping.signal, 'abort')
  private readonly settings: LoadSettings
  /** The database being served, and any replaced one that is still finishing its requests. */
  private readonly allLoaded = new Set<LoadedDatabase>()
  /**
   * Where reloads read from and updates write to. It is undefined for a database that has no file and is not updatable,
   * so that its items can be freed.
   */
  private source?: DatabaseSource
  /** Settles when the last queued load or update has finished. */
  private queue: Promise<unknown> = Promise.resolve()
  /**
   * A queued reload of the current source that has not started yet. Callers who ask for a reload meanwhile share it.
   */
  private pendingReload?: Promise<void>
  /**
   * Whether this database may be public although the server has an option, such as `authorize`, that is meant for its
   * oblivious databases. Once this database has been oblivious it may not, so that a reload cannot expose its records.
   */
  private mayBePublic = false

  constructor(
    private readonly options: HandlerOptions,
    private readonly log: Log,
    scheduler: ThreadScheduler,
    private readonly memory: MemoryPlan,
    private readonly account: MemoryAccount,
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
        validity: () => servedValidity(this.loaded),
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

  /** Whether the key service is missing only because the database's secret has not been found yet. */
  private get awaitsSecret(): boolean {
    const { loaded } = this
    return !!loaded?.description.oblivious && !loaded.keyService && this.readOptions().secret !== false
  }

  /** This database's share of the memory that no database has claimed. */
  get spareBytes(): number {
    const { maxMemoryBytes, threads } = this.settings
    return this.memory.spareBytes(
      maxMemoryBytes,
      this.loaded?.sizing?.room.threads ?? (this.loaded ? 0 : threads),
    )
  }

  /**
   * Loads each database for the first time. Memory is reserved for all of them first, so that an early one does not
   * take what a later one needs. If there are several, a bad file fails only its own database, which can be loaded
   * later. A mistake in the options fails them all.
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
      // A database that cannot be read yet may turn out to be oblivious.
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

  /** Aborts any load in progress, and refuses further loads and updates. */
  cancel(): void {
    this.stopping.abort(new PirError('UNAVAILABLE', 'the server is shutting down'))
  }

  /** Aborts the work of every loaded database, and releases them all. */
  async stop(): Promise<void> {
    const stopAll = (): Promise<unknown> => Promise.all([...this.allLoaded].map(stopDatabase))
    await stopAll()
    await this.queue
    // A load that was just finishing may have added another loaded database.
    await stopAll()
    this.allLoaded.clear()
    this.loaded = undefined
    this.source = undefined
  }

  /**
   * Reads a database's description, and enters its needs in the memory plan. Errors are left for the load to report.
   */
  private peek(source: DatabaseSource): Promise<Description | undefined> {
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

  /** Returns the settings for a database. A public one that is served beside oblivious ones ignores their options. */
  private settingsFor({ oblivious }: Description, mayBePublic = this.mayBePublic): LoadSettings {
    if (oblivious || !mayBePublic) return this.settings
    return { ...this.settings, authorize: undefined, secret: undefined, only: undefined }
  }

  /** Runs `work` after all earlier loads and updates have finished, unless the server is stopping by then. */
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
      return this.reload(() => this.source as DatabaseSource)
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

  private async reload(open: () => DatabaseSource): Promise<void> {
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

  /** Starts serving a store's contents, by patching the loaded database if possible and otherwise by replacing it. */
  private async serveStore(store: Store): Promise<void> {
    const { description, journal, secret, loss } = store
    if (this.loaded?.keyService && description.oblivious && !secret && store.path === this.loaded.path)
      throw new PirError('IO', `${store.path} has come without its secret`)
    const isSameBuild = this.loaded && equalBytes(this.loaded.description.seed, description.seed)
    const isOlder = (journal?.revision.number ?? 0) < (this.loaded?.engine?.timeline?.latest.number ?? 0)
    // A truncated file may be a copy that is still being written, so it must not roll the server back.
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
        // If memory holds only one copy, a pause in service is better than never serving this build's updates.
        if (!this.loaded || !isSameBuild || (error as PirError).code !== 'LIMIT_EXCEEDED') throw error
        // The old database is unloaded only after checking that the new one fits by itself and is undamaged.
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

  /** Unloads the current database, so that its replacement can use all the memory. Nothing is served meanwhile. */
  private async drop(): Promise<void> {
    const stopping = this.retire(this.loaded)
    this.loaded = undefined
    await stopping
    this.account.heldBytes = 0
    await collectGarbage()
  }

  /** Stops a replaced database once its requests in progress have finished. */
  private async retire(old: LoadedDatabase | undefined): Promise<void> {
    if (!old) return
    await Promise.race([Promise.allSettled(old.busy), this.cancelled])
    if (!this.settings.signal.aborted) await stopDatabase(old).then(() => this.allLoaded.delete(old))
  }

  /**
   * Replaces the loaded database. If the new one had to be compact to fit beside the old one, it is prepared a second
   * time once the old one's memory is free.
   */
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

// A pool of worker threads that run named tasks, one at a time each. A thread that dies is replaced.
//
// The Piscina library is not used because it stops replacing threads once one fails to start, which happens when file
// descriptors run out. This pool keeps trying. Also, an aborted task settles only when its thread has exited, so that
// nothing is still writing to shared memory.
import { createRequire } from 'node:module'
import { parentPort, type TransferListItem, Worker, workerData } from 'node:worker_threads'
import { abortError, messageOf, PirError, type PirErrorCode } from '../../src/base/errors.js'
import { times } from '../../src/math/range.js'

const FIRST_RESTART_MS = 100
const MAX_RESTART_MS = 2000

/** An error loses its class on the way between threads, so it travels as data. */
type TaskReply = 'ready' | { value: unknown } | { code: PirErrorCode; message: string }

type TaskRequest = [name: string, argument: never, heldNumber?: number, shared?: object]

export interface RunOptions {
  /** The buffers in the argument that are transferred to the thread rather than copied. */
  transfer?: TransferListItem[]
  /** Aborts the task. If the task is already running, its thread is ended and replaced. */
  signal?: AbortSignal
  /**
   * The data to pass to the task in place of the pool's. It is sent to each thread once, and kept there until `forget`.
   */
  shared?: object
}

interface Job extends RunOptions {
  name: string
  argument: unknown
  resolve: (value: never) => void
  reject: (error: PirError) => void
}

interface Thread {
  worker: Worker
  isReady: boolean
  job?: Job
  /** The shared data that the thread has been sent, each with the number by which later tasks refer to it. */
  held: Map<object, number>
  /** Set once the thread is to be ended and replaced on purpose, so that its exit is not reported as a fault. */
  isRetiring?: boolean
}

export function workerPath(): string {
  try {
    return createRequire(import.meta.url).resolve('#worker')
  } catch (cause) {
    throw new PirError(
      'IO',
      "cannot find batchpir's worker script, dist/server/worker.js; a bundled server must leave the batchpir package external",
      { cause },
    )
  }
}

/** Tasks by name. A task gets its argument, and either the `shared` data of its run or the data of its pool. */
type TaskTable = Record<string, (argument: never, data: never) => unknown>

export class Pool<Tasks extends TaskTable = TaskTable> {
  size = 0
  /** Called when a thread may have nothing to do, and when none can start. */
  onIdle?: () => void
  private readonly threads = new Set<Thread>()
  private readonly waiting: Job[] = []
  private readonly restarts = new Set<NodeJS.Timeout>()
  /** The number of threads whose last attempt to start failed. */
  private failing = 0
  private stopped = false

  /** Creates a pool with no threads. Each thread will get a copy of `data`, in which any shared memory stays shared. */
  constructor(
    private readonly data?: unknown,
    private readonly onFault?: (message: string, cause: unknown) => void,
    private readonly path = workerPath(),
  ) {}

  static async start<Tasks extends TaskTable>(
    size: number,
    ...given: ConstructorParameters<typeof Pool>
  ): Promise<Pool<Tasks>> {
    const pool = new Pool<Tasks>(...given)
    await pool.growTo(size).catch(async (error: unknown) => {
      await pool.stop()
      throw error
    })
    return pool
  }

  async growTo(size: number): Promise<void> {
    const starts = times(Math.max(0, size - this.size), () => {
      this.size++
      return this.spawn().catch((cause: unknown) => {
        this.size--
        throw new PirError('IO', `cannot start a worker thread: ${messageOf(cause)}`, { cause })
      })
    })
    await Promise.all(starts)
  }

  /** Whether a task would start at once, or fail at once. */
  get isFree(): boolean {
    return this.isDown || [...this.threads].some(({ isReady, job }) => isReady && !job)
  }

  private get isDown(): boolean {
    return this.stopped || this.failing === this.size
  }

  get isHealthy(): boolean {
    return this.failing === 0
  }

  get waitingCount(): number {
    return this.waiting.length
  }

  run<Name extends keyof Tasks & string>(
    name: Name,
    argument: Parameters<Tasks[Name]>[0],
    options: RunOptions = {},
  ): Promise<Awaited<ReturnType<Tasks[Name]>>> {
    const { signal } = options
    let end = (): void => undefined
    return new Promise<never>((resolve, reject) => {
      if (signal?.aborted) throw abortError(signal)
      const job = { name, argument, resolve, reject, ...options }
      const cancel = (): void => {
        reject(abortError(signal as AbortSignal))
        if (this.waiting.includes(job)) this.waiting.splice(this.waiting.indexOf(job), 1)
      }
      end = (): void => {
        const thread = [...this.threads].find((one) => one.job === job)
        // Until the thread has gone, it may still be writing to its scratch space.
        if (!thread) return cancel()
        this.retire(thread)
      }
      signal?.addEventListener('abort', end, { once: true })
      this.waiting.push(job)
      this.dispatch()
    }).finally(() => signal?.removeEventListener('abort', end))
  }

  /**
   * Replaces each thread that holds `shared`, once it is idle. Ending a thread is the only sure way to release that
   * memory.
   */
  async forget(shared: object): Promise<void> {
    const holders = [...this.threads].filter(({ held }) => held.has(shared))
    for (const thread of holders) thread.isRetiring = true
    const gone = holders.map(({ worker }) => new Promise((resolve) => worker.once('exit', resolve)))
    this.dispatch()
    await Promise.all(gone)
  }

  /** Ends every thread, and rejects the tasks that are running or waiting. */
  async stop(): Promise<void> {
    this.stopped = true
    this.restarts.forEach(clearTimeout)
    this.dispatch()
    await Promise.all([...this.threads].map(({ worker }) => worker.terminate()))
  }

  private dispatch(): void {
    if (this.isDown) {
      for (const job of this.waiting.splice(0))
        job.reject(
          new PirError(
            'UNAVAILABLE',
            this.stopped ? 'the server is shutting down' : 'no worker thread can start',
          ),
        )
    }
    for (const thread of this.threads) {
      if (!thread.isReady || thread.job) continue
      if (thread.isRetiring) {
        this.retire(thread)
        continue
      }
      const job = this.waiting.shift()
      thread.job = job
      // An idle thread does not keep the process alive.
      thread.worker[job ? 'ref' : 'unref']()
      if (job) this.send(thread, job)
    }
    if (this.onIdle && this.isFree) queueMicrotask(this.onIdle)
  }

  private send({ worker, held }: Thread, { name, argument, shared, transfer }: Job): void {
    const isNew = shared && !held.has(shared)
    if (isNew) held.set(shared, held.size)
    worker.postMessage([name, argument, shared && held.get(shared), isNew ? shared : undefined], transfer)
  }

  private retire(thread: Thread): void {
    thread.isReady = false
    thread.isRetiring = true
    thread.worker.ref()
    void thread.worker.terminate()
  }

  private spawn(): Promise<void> {
    return new Promise((resolve, reject) => {
      // Flags such as --input-type belong to the main script, and would stop a worker from starting.
      const worker = new Worker(this.path, { workerData: this.data, execArgv: [] })
      const thread: Thread = { worker, isReady: false, held: new Map() }
      let hasStarted = false
      let fault: unknown = undefined
      this.threads.add(thread)
      // Each database that the thread holds may listen for its exit, so there is no fixed number of listeners.
      worker.setMaxListeners(0)
      worker.on('error', (error) => {
        fault = error
      })
      worker.on('message', (reply: TaskReply) => {
        if (reply === 'ready') {
          thread.isReady = true
          hasStarted = true
          resolve()
        } else if (!thread.isReady) return
        else if ('value' in reply) thread.job?.resolve(reply.value as never)
        else thread.job?.reject(new PirError(reply.code, reply.message))
        thread.job = undefined
        this.dispatch()
      })
      worker.on('exit', (code) => {
        this.threads.delete(thread)
        const cause = fault instanceof Error ? fault : new Error(`it exited with code ${code}`)
        const signal = thread.job?.signal
        thread.job?.reject(
          signal?.aborted
            ? abortError(signal)
            : new PirError('UNAVAILABLE', 'a worker thread died', { cause }),
        )
        if (!hasStarted) return reject(cause)
        if (this.stopped) return
        if (!thread.isRetiring) this.onFault?.('a worker thread died, and is being replaced', cause)
        this.replace(0)
      })
    })
  }

  private replace(failures: number): void {
    this.spawn().then(
      () => {
        if (failures > 0) this.failing--
      },
      (cause: unknown) => {
        if (this.stopped) return
        if (failures === 0) this.failing++
        this.onFault?.('a worker thread cannot start; trying again', cause)
        this.dispatch()
        const delay = Math.min(MAX_RESTART_MS, FIRST_RESTART_MS * 2 ** failures)
        const timer = setTimeout(() => {
          if (this.restarts.delete(timer)) this.replace(failures + 1)
        }, delay)
        this.restarts.add(timer.unref())
      },
    )
  }
}

/** Runs in a worker thread, and performs the tasks that the pool sends to it. */
export function serveTasks(tasks: TaskTable): void {
  const held: unknown[] = []
  async function run([name, argument, number, shared]: TaskRequest): Promise<void> {
    try {
      if (number !== undefined) held[number] ??= shared
      const data: unknown = number === undefined ? workerData : held[number]
      const value: unknown = await tasks[name](argument, data as never)
      // A result that is a byte array, or a list with byte arrays in it, is transferred rather than copied.
      const moved = [value]
        .flat()
        .filter((part) => part instanceof Uint8Array)
        .map(({ buffer }) => buffer as ArrayBuffer)
      parentPort?.postMessage({ value } satisfies TaskReply, [...new Set(moved)])
    } catch (error) {
      const code = error instanceof PirError ? error.code : 'SERVER_ERROR'
      parentPort?.postMessage({ code, message: messageOf(error) } satisfies TaskReply)
    }
  }

  parentPort?.on('message', (task: TaskRequest) => void run(task)).postMessage('ready' satisfies TaskReply)
}

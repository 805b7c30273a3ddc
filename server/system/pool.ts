// Worker threads that run named tasks, one at a time each. A thread that dies is replaced.
//
// Piscina stops replacing threads once one fails to start, as one does when descriptors run out. Here starting is tried
// again for as long as it takes. An aborted task settles only when its thread has gone, and with it any writing to
// shared memory.
import { createRequire } from 'node:module'
import { parentPort, type TransferListItem, Worker, workerData } from 'node:worker_threads'
import { abortError, messageOf, PirError, type PirErrorCode } from '../../src/base/errors.js'

const FIRST_RESTART_MS = 100
const MAX_RESTART_MS = 2000

/** An error loses its class on the way between threads, so it travels as data. */
type Reply = 'ready' | { value: unknown } | { code: PirErrorCode; message: string }

export interface RunOptions {
  /** Buffers of the argument that move to the thread. */
  transfer?: TransferListItem[]
  /** Ends the thread that is running the task. */
  signal?: AbortSignal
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

/** Each gets its argument, and the data that its pool was started with. */
type TaskTable = Record<string, (argument: never, data: never) => unknown>

export class Pool<Tasks extends TaskTable = TaskTable> {
  private readonly threads = new Set<Thread>()
  private readonly waiting: Job[] = []
  private readonly restarts = new Set<NodeJS.Timeout>()
  /** Threads whose last start failed. */
  private failing = 0
  private stopped = false

  private constructor(
    readonly size: number,
    private readonly path: string,
    private readonly data: unknown,
    private readonly onFault?: (message: string, cause: unknown) => void,
  ) {}

  /** Each thread gets a copy of `data`, which shares any shared memory in it. */
  static async start<Tasks extends TaskTable>(
    size: number,
    data?: unknown,
    onFault?: Pool['onFault'],
    path = workerPath(),
  ): Promise<Pool<Tasks>> {
    const pool = new Pool<Tasks>(size, path, data, onFault)
    try {
      await Promise.all(Array.from({ length: size }, () => pool.spawn()))
      return pool
    } catch (cause) {
      await pool.stop()
      throw new PirError('IO', `cannot start a worker thread: ${messageOf(cause)}`, { cause })
    }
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
        thread.isReady = false
        void thread.worker.terminate()
      }
      signal?.addEventListener('abort', end, { once: true })
      this.waiting.push(job)
      this.dispatch()
    }).finally(() => signal?.removeEventListener('abort', end))
  }

  /** Cuts short what is running. */
  async stop(): Promise<void> {
    this.stopped = true
    this.restarts.forEach(clearTimeout)
    this.dispatch()
    await Promise.all([...this.threads].map(({ worker }) => worker.terminate()))
  }

  private dispatch(): void {
    if (this.stopped || this.failing === this.size) {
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
      const job = (thread.job = this.waiting.shift())
      // An idle thread does not keep the process alive.
      thread.worker[job ? 'ref' : 'unref']()
      if (job) thread.worker.postMessage([job.name, job.argument], job.transfer)
    }
  }

  private spawn(): Promise<void> {
    return new Promise((resolve, reject) => {
      // Flags such as --input-type belong to the main script, and would stop a worker from starting.
      const worker = new Worker(this.path, { workerData: this.data, execArgv: [] })
      const thread: Thread = { worker, isReady: false }
      let [hasStarted, fault]: [boolean, unknown] = [false, undefined]
      this.threads.add(thread)
      worker.on('error', (error) => (fault = error))
      worker.on('message', (reply: Reply) => {
        if (reply === 'ready') {
          thread.isReady = hasStarted = true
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
        if (!signal?.aborted) this.onFault?.('a worker thread died, and is being replaced', cause)
        this.replace(0)
      })
    })
  }

  private replace(failures: number): void {
    this.spawn().then(
      () => (this.failing -= Math.sign(failures)),
      (cause: unknown) => {
        if (this.stopped) return
        if (failures === 0) this.failing++
        this.onFault?.('a worker thread cannot start; trying again', cause)
        this.dispatch()
        const delay = Math.min(MAX_RESTART_MS, FIRST_RESTART_MS * 2 ** failures)
        const timer = setTimeout(() => this.restarts.delete(timer) && this.replace(failures + 1), delay)
        this.restarts.add(timer.unref())
      },
    )
  }
}

/** The thread's side. */
export function serveTasks(tasks: TaskTable): void {
  async function run([name, argument]: [string, never]): Promise<void> {
    try {
      const value: unknown = await tasks[name](argument, workerData as never)
      parentPort?.postMessage(
        { value } satisfies Reply,
        value instanceof Uint8Array ? [value.buffer as ArrayBuffer] : [],
      )
    } catch (error) {
      const code = error instanceof PirError ? error.code : 'SERVER_ERROR'
      parentPort?.postMessage({ code, message: messageOf(error) } satisfies Reply)
    }
  }

  parentPort?.on('message', (task: [string, never]) => void run(task)).postMessage('ready' satisfies Reply)
}

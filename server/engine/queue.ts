import { abortError, PirError } from '../../src/base/errors.js'

/** A bounded first-come queue for the workspaces, of which each thread uses one at a time. */
export class WorkspaceQueue {
  private readonly free: number[]
  private readonly waiters = new Set<(workspace: number) => void>()

  constructor(
    readonly workspaceCount: number,
    readonly maxWaiting: number,
  ) {
    this.free = Array.from({ length: workspaceCount }, (_, workspace) => workspace)
  }

  get running(): number {
    return this.workspaceCount - this.free.length
  }

  get waiting(): number {
    return this.waiters.size
  }

  checkRoom(): void {
    if (this.free.length === 0 && this.waiting >= this.maxWaiting)
      throw new PirError('UNAVAILABLE', 'the server is overloaded')
  }

  /** Work that is aborted while it waits gives up its place at once. */
  async run<T>(work: (workspace: number) => Promise<T>, signal: AbortSignal): Promise<T> {
    if (signal.aborted) throw abortError(signal)
    this.checkRoom()
    const workspace =
      this.free.pop() ??
      (await new Promise<number>((resolve, reject) => {
        this.waiters.add(resolve)
        signal.addEventListener('abort', () => this.waiters.delete(resolve) && reject(abortError(signal)))
      }))
    try {
      return await work(workspace)
    } finally {
      const [next] = this.waiters
      if (this.waiters.delete(next)) next(workspace)
      else this.free.push(workspace)
    }
  }
}

import { abortError, PirError } from '../../src/base/errors.js'

/** A bounded first-come queue for the slots of scratch space, of which each thread uses one at a time. */
export class SlotQueue {
  private readonly free: number[]
  private readonly waiters = new Set<(slot: number) => void>()

  constructor(
    readonly slotCount: number,
    readonly maxWaiting: number,
  ) {
    this.free = Array.from({ length: slotCount }, (_, slot) => slot)
  }

  get running(): number {
    return this.slotCount - this.free.length
  }

  get waiting(): number {
    return this.waiters.size
  }

  checkRoom(): void {
    if (this.free.length === 0 && this.waiting >= this.maxWaiting)
      throw new PirError('UNAVAILABLE', 'the server is overloaded')
  }

  /** Work that is aborted while it waits gives up its place at once. */
  async run<T>(work: (slot: number) => Promise<T>, signal: AbortSignal): Promise<T> {
    if (signal.aborted) throw abortError(signal)
    this.checkRoom()
    const slot =
      this.free.pop() ??
      (await new Promise<number>((resolve, reject) => {
        this.waiters.add(resolve)
        signal.addEventListener('abort', () => this.waiters.delete(resolve) && reject(abortError(signal)))
      }))
    try {
      return await work(slot)
    } finally {
      const [next] = this.waiters
      if (this.waiters.delete(next)) next(slot)
      else this.free.push(slot)
    }
  }
}

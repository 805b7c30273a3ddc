import { PirError } from '../../src/errors.js'

/** A bounded first-come queue for the slots of scratch space, of which each thread uses one at a time. */
export class SlotQueue {
  private readonly free: number[]
  private readonly waiters: ((slot: number) => void)[] = []

  constructor(
    readonly slotCount: number,
    private readonly maxWaiting: number,
  ) {
    this.free = Array.from({ length: slotCount }, (_, slot) => slot)
  }

  get running(): number {
    return this.slotCount - this.free.length
  }

  get waiting(): number {
    return this.waiters.length
  }

  checkRoom(): void {
    if (this.free.length === 0 && this.waiting >= this.maxWaiting)
      throw new PirError('UNAVAILABLE', 'the server is overloaded')
  }

  async run<T>(work: (slot: number) => Promise<T>): Promise<T> {
    this.checkRoom()
    const slot = this.free.pop() ?? (await new Promise<number>((resolve) => this.waiters.push(resolve)))
    try {
      return await work(slot)
    } finally {
      const next = this.waiters.shift()
      if (next) next(slot)
      else this.free.push(slot)
    }
  }
}

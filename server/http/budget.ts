// Limits the total memory that request bodies and unsent answers may hold.
import { PirError } from '../../src/base/errors.js'

/** When the budget is full, a transfer that has made no progress for this long is evicted to admit a new one. */
const STALLED_MS = 3000

/** A request that holds part of the budget. */
export interface BudgetHolder {
  /** When the request's transfer last made progress. It is Infinity while the request waits for the server. */
  movedAt: number
  evict(): void
}

export class ByteBudget {
  heldBytes = 0
  private readonly holders = new Map<BudgetHolder, number>()

  constructor(readonly capacity: () => number) {}

  get count(): number {
    return this.holders.size
  }

  /**
   * Reserves `bytes` for a holder, evicting stalled holders if necessary, or throws `UNAVAILABLE`. An empty budget
   * admits a holder of any size, so that a small budget cannot refuse every request.
   */
  take(holder: BudgetHolder, bytes: number): void {
    const lacksRoom = (): boolean => this.heldBytes > 0 && this.heldBytes + bytes > this.capacity()
    const since = performance.now() - STALLED_MS
    for (const other of this.holders.keys()) {
      if (!lacksRoom()) break
      if (other.movedAt > since) continue
      this.release(other)
      other.evict()
    }
    if (lacksRoom())
      throw new PirError('UNAVAILABLE', 'the server is overloaded: it has no room for more transfers')
    this.holders.set(holder, bytes)
    this.heldBytes += bytes
  }

  release(holder: BudgetHolder): void {
    this.heldBytes -= this.holders.get(holder) ?? 0
    this.holders.delete(holder)
  }
}

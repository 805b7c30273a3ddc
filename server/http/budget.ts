// The bytes that uploads and unsent answers may hold between them.
import { PirError } from '../../src/base/errors.js'

/** When there is no room, a transfer that has been still for this long gives way to a new one. */
const STALLED_MS = 3000

export interface Holder {
  /** When its transfer last moved, or Infinity while it waits for the server. */
  movedAt: number
  evict(): void
}

export class ByteBudget {
  heldBytes = 0
  private readonly holders = new Map<Holder, number>()

  constructor(readonly capacity: () => number) {}

  get count(): number {
    return this.holders.size
  }

  /** A first holder is always admitted. */
  take(holder: Holder, bytes: number): void {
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

  release(holder: Holder): void {
    this.heldBytes -= this.holders.get(holder) ?? 0
    this.holders.delete(holder)
  }
}

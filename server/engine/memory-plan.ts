// Divides a server's memory among its databases. Each first gets the least that it needs. Then memory is reserved for a
// second compact copy of the largest, so that any of them can reload. The rest is divided among them for the fast form.
import { PirError } from '../../src/base/errors.js'
import { formatMemory } from '../system/resources.js'
import { fixedBytes, type Limits, MARGIN, type MemoryNeeds } from './sizing.js'

/** One database's entry in the memory plan. */
export interface MemoryAccount {
  name: string
  /** The memory that the database needs. Both figures are zero until its file has been read. */
  needs: MemoryNeeds
  /** The memory that the database holds. During a reload this counts both the old copy and the new one. */
  heldBytes: number
}

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0)

const claimOf = ({ needs, heldBytes }: MemoryAccount): number => Math.max(needs.leastBytes, heldBytes)

export class MemoryPlan {
  readonly accounts: MemoryAccount[] = []
  private queue: Promise<unknown> = Promise.resolve()

  open(name: string): MemoryAccount {
    const account = { name, needs: { leastBytes: 0, fastBytes: 0 }, heldBytes: 0 }
    this.accounts.push(account)
    return account
  }

  /** Runs loads one at a time, since the plan reserves memory for only one second copy. */
  enqueue<T>(work: () => Promise<T>): Promise<T> {
    const done = this.queue.then(work)
    this.queue = done.catch(() => undefined)
    return done
  }

  /** Refuses databases that cannot all be served, even in the compact form. */
  checkFit({ maxMemoryBytes, threads, threadsAreFixed }: Limits): void {
    const needed = fixedBytes(threadsAreFixed ? threads : 1) + sum(this.accounts.map(claimOf))
    if (needed <= maxMemoryBytes) return
    const parts = this.accounts.map((account) => `${account.name} takes ${formatMemory(claimOf(account))}`)
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the prepared databases need ${formatMemory(needed)} of memory together, and there is ${formatMemory(maxMemoryBytes)}: ${parts.join(', ')}`,
    )
  }

  /** Returns each database's equal share of the memory that none has claimed. */
  spareBytes(maxMemoryBytes: number, threads: number): number {
    const unclaimed = maxMemoryBytes - fixedBytes(threads) - sum(this.accounts.map(claimOf))
    return Math.max(0, unclaimed) / this.accounts.length
  }

  /** Narrows the server's limits to what one database may take. */
  limitsFor(own: MemoryAccount, limits: Limits): Limits {
    const others = this.accounts.filter((account) => account !== own)
    if (others.length === 0) return limits
    const needs = this.accounts.map((account) => account.needs)
    const least = needs.map(({ leastBytes }) => leastBytes)
    const pastLeast = Math.max(0, limits.maxMemoryBytes - fixedBytes(limits.threads) - sum(least))
    const reloadBytes = Math.min(pastLeast, Math.max(...least))
    const extra = Math.max(0, pastLeast - reloadBytes - MARGIN * limits.maxMemoryBytes)
    const wantedExtraOf = ({ leastBytes, fastBytes }: MemoryNeeds): number =>
      limits.compact ? 0 : fastBytes - leastBytes
    const wantedExtra = sum(needs.map(wantedExtraOf))
    const ownExtra =
      wantedExtra > extra
        ? (extra * wantedExtraOf(own.needs)) / wantedExtra
        : wantedExtraOf(own.needs) + (extra - wantedExtra) / needs.length
    const held = others.map((account) => `${account.name} holds ${formatMemory(claimOf(account))}`)
    const maxMemoryBytes = Math.max(1, limits.maxMemoryBytes - sum(others.map(claimOf)))
    const plannedBytes = fixedBytes(limits.threads) + own.needs.leastBytes + ownExtra
    return {
      ...limits,
      maxMemoryBytes,
      share: {
        steadyBytes: Math.min(plannedBytes, maxMemoryBytes - reloadBytes),
        others: held.join(', '),
      },
    }
  }
}

// The minimal recovery sets of a binary generator matrix: the hyperedges in §III of Riet, Skachek and Thomas.
// There can be exponentially many, so they are found on demand, smallest first, under a budget of steps.
import { PirError } from '../../errors.js'
import type { Matrix } from '../../math/linear-algebra.js'

/** A few seconds. Counting steps and not time gives the same verdict on every machine. */
const MAX_STEPS = 2 ** 26

export interface RecoverySet {
  /** Differs from that of every other set, whatever its record. */
  id: number
  /** One bit to a column. */
  servers: bigint
  size: number
}

const maskOf = (entries: readonly number[]): bigint =>
  entries.reduceRight((mask, entry) => (mask << 1n) | BigInt(entry), 0n)

export function hasAtLeast(mask: bigint, bitCount: number): boolean {
  for (; bitCount > 0 && mask !== 0n; bitCount--) mask &= mask - 1n
  return bitCount <= 0
}

export class RecoverySearch {
  /** For each record, the servers whose symbols involve it. Each of its recovery sets holds one of them. */
  readonly rows: readonly bigint[]
  /** For each record's bit, those same servers, each with its column. */
  private readonly holders = new Map<bigint, { server: bigint; column: bigint }[]>()
  private readonly found: { sets: RecoverySet[]; size: number; isComplete: boolean }[]
  private setCount = 0
  private steps = 0

  constructor(matrix: Matrix) {
    this.rows = matrix.map(maskOf)
    const servers = matrix[0].map((_, j) => ({
      server: 1n << BigInt(j),
      column: maskOf(matrix.map((row) => row[j])),
    }))
    matrix.forEach((row, i) =>
      this.holders.set(
        1n << BigInt(i),
        servers.filter((_, j) => row[j] === 1),
      ),
    )
    this.found = matrix.map(() => ({ sets: [], size: 0, isComplete: false }))
  }

  spend(steps: number): void {
    this.steps += steps
    if (this.steps <= MAX_STEPS) return
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the search reached no verdict in ${MAX_STEPS} steps; try a smaller matrix or batch size`,
    )
  }

  /** A record's sets of at most `size` servers, smallest first. */
  upTo(record: number, size: number): RecoverySet[] {
    const found = this.found[record]
    while (found.size < size && !found.isComplete) this.grow(record)
    this.spend(found.sets.length)
    return found.sets.filter((set) => set.size <= size)
  }

  /** Whether a record is known to have no set of more than `size` servers. */
  endsAt(record: number, size: number): boolean {
    const { sets, isComplete } = this.found[record]
    return isComplete && (sets.at(-1)?.size ?? 0) <= size
  }

  /** One of a record's sets, counting from the smallest. */
  at(record: number, index: number): RecoverySet | undefined {
    const found = this.found[record]
    while (found.sets.length <= index && !found.isComplete) this.grow(record)
    return found.sets.at(index)
  }

  /** Finds the sets of the next size. Whatever is still wrong in a sum, a column with a 1 there must join it. */
  private grow(record: number): void {
    const found = this.found[record]
    const smaller = [...found.sets]
    const size = ++found.size
    let wasCutShort = false
    const extend = (wrong: bigint, servers: bigint, barred: bigint, left: number): void => {
      if (wrong === 0n) {
        if (left > 0) return
        this.spend(smaller.length)
        if (smaller.every((set) => (set.servers & servers) !== set.servers))
          found.sets.push({ id: this.setCount++, servers, size })
      } else if (left === 0) wasCutShort = true
      else {
        const holders = this.holders.get(wrong & -wrong) ?? []
        this.spend(2 * holders.length)
        for (const { server, column } of holders) {
          if ((barred & server) !== 0n) continue
          // Later branches leave this server out, so that no set is met twice.
          barred |= server
          extend(wrong ^ column, servers | server, barred, left - 1)
        }
      }
    }
    extend(1n << BigInt(record), 0n, 0n, size)
    // The columns of a minimal set are independent, so there are no more of them than rows.
    found.isComplete = !wasCutShort || size >= this.rows.length
  }
}

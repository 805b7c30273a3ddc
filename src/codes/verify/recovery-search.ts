// The minimal recovery sets of a linear code: the hyperedges in §III of Riet, Skachek and Thomas.
// There can be exponentially many, so they are found on demand, smallest first, under a budget of steps.
import { PirError } from '../../base/errors.js'
import { fieldOf } from '../../math/field.js'
import { range, times } from '../../math/range.js'
import type { Term } from '../code.js'

/**
 * The budget of a search, which takes a few seconds. Counting steps instead of time gives the same verdict on every
 * machine.
 */
const MAX_STEPS = 2 ** 26
const MAX_OPTIONS = 2 ** 12

export interface RecoverySet {
  /** Identifies the set among the sets of all records. */
  id: number
  /** A bit mask of the set's servers. */
  servers: bigint
  size: number
}

/** What each server holds. A recovery set takes one symbol from each of its servers. */
export interface ServerContents {
  recordCount: number
  fieldBits: number
  servers: readonly (readonly (readonly Term[])[])[]
}

/**
 * A nonzero multiple of a stored symbol. Each option has its own `bit`, and `siblings` has the bits of all the options
 * on its server, so that a search can exclude either with one mask.
 */
interface RecoveryOption {
  bit: bigint
  siblings: bigint
  server: bigint
  /** The option's coefficient for each record, packed into `fieldBits` bits each. */
  column: bigint
}

function optionsOf({ fieldBits, servers }: ServerContents): RecoveryOption[] {
  const field = fieldOf(2 ** fieldBits)
  const columnOf = (terms: readonly Term[], factor: number): bigint =>
    terms.reduce(
      (column, { record, coefficient }) =>
        column ^ (BigInt(field.multiply(factor, coefficient)) << BigInt(fieldBits * record)),
      0n,
    )
  const count = servers.flat().length * (field.order - 1)
  if (count > MAX_OPTIONS)
    throw new PirError(
      'LIMIT_EXCEEDED',
      `its symbols have ${count} multiples to search among, and the limit is ${MAX_OPTIONS}`,
    )
  let first = 1n
  return servers.flatMap((symbols, i) => {
    const columns = symbols.flatMap((terms) =>
      times(field.order - 1, (factor) => columnOf(terms, factor + 1)),
    )
    const start = first
    first <<= BigInt(columns.length)
    return columns.map((column, j) => ({
      bit: start << BigInt(j),
      siblings: first - start,
      server: 1n << BigInt(i),
      column,
    }))
  })
}

export function hasAtLeast(mask: bigint, bitCount: number): boolean {
  for (; bitCount > 0 && mask !== 0n; bitCount--) mask &= mask - 1n
  return bitCount <= 0
}

export class RecoverySearch {
  /** For each record, the servers whose symbols involve it. Each of its recovery sets holds one of them. */
  readonly rows: readonly bigint[]
  /** For each bit of a column, the options that have it. */
  private readonly holders = new Map<bigint, RecoveryOption[]>()
  private readonly fieldBits: number
  private readonly found: { sets: RecoverySet[]; size: number; isComplete: boolean }[]
  private setCount = 0
  private steps = 0

  constructor(contents: ServerContents) {
    const { recordCount, fieldBits } = contents
    const options = optionsOf(contents)
    const holdersOf = (place: number): RecoveryOption[] =>
      options.filter(({ column }) => (column >> BigInt(place)) & 1n)
    for (const place of range(recordCount * fieldBits))
      this.holders.set(1n << BigInt(place), holdersOf(place))
    this.rows = times(recordCount, (record) =>
      holdersOf(fieldBits * record).reduce((row, { server }) => row | server, 0n),
    )
    this.found = times(recordCount, () => ({ sets: [], size: 0, isComplete: false }))
    this.fieldBits = fieldBits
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

  /**
   * Finds a record's sets of the next size. The search takes the lowest bit in which the sum still differs from the
   * record, and tries each column that has that bit.
   */
  private grow(record: number): void {
    const found = this.found[record]
    const smaller = [...found.sets]
    const size = ++found.size
    const met = new Set<bigint>()
    let wasCutShort = false
    const extend = (wrong: bigint, servers: bigint, barred: bigint, left: number): void => {
      if (wrong === 0n) {
        if (left > 0 || met.has(servers)) return
        met.add(servers)
        this.spend(smaller.length)
        if (smaller.every((set) => (set.servers & servers) !== set.servers))
          found.sets.push({ id: this.setCount++, servers, size })
      } else if (left === 0) wasCutShort = true
      else {
        const holders = this.holders.get(wrong & -wrong) ?? []
        this.spend(2 * holders.length)
        for (const { bit, siblings, server, column } of holders) {
          if ((barred & bit) !== 0n) continue
          extend(wrong ^ column, servers | server, barred | siblings, left - 1)
          // Later branches leave this option out, so that no choice is met twice.
          barred |= bit
        }
      }
    }
    extend(1n << BigInt(this.fieldBits * record), 0n, 0n, size)
    // The columns of a minimal set are independent, so there are no more of them than rows.
    found.isComplete = !wasCutShort || size >= this.rows.length
  }
}

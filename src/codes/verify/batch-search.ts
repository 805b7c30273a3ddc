// Decides by backtracking whether one batch has disjoint recovery sets (Riet, Skachek, Thomas, Definition II.1).
import { hasAtLeast, type RecoverySearch, type RecoverySet } from './recovery-search.js'

/** The requests for one record that are not yet served, and the sets still open to them, smallest first. */
interface Demand {
  record: number
  count: number
  options: RecoverySet[]
}

/** Checks by counting that enough servers remain for the demands. This prunes most hopeless branches early. */
function hasEnoughServers(search: RecoverySearch, demands: readonly Demand[]): boolean {
  let usable = 0n
  let needed = 0
  for (const { record, count, options } of demands) {
    if (options.length < count) return false
    const reached = options.reduce((mask, { servers }) => mask | servers, 0n)
    if (!hasAtLeast(reached & search.rows[record], count)) return false
    usable |= reached
    for (let i = 0; i < count; i++) needed += options[i].size
  }
  search.spend(needed)
  return hasAtLeast(usable, needed)
}

function pack(search: RecoverySearch, demands: readonly Demand[]): boolean {
  if (demands.length === 0) return true
  if (!hasEnoughServers(search, demands)) return false
  const slack = ({ options, count }: Demand): number => options.length - count
  const tightest = demands.reduce((best, demand) => (slack(demand) < slack(best) ? demand : best))
  return tightest.options.some((chosen, i) => {
    // Requests for one record are interchangeable, so they take its sets in order.
    const rest = {
      record: tightest.record,
      count: tightest.count - 1,
      options: tightest.options.slice(i + 1),
    }
    const remaining = demands.map((demand) => (demand === tightest ? rest : demand))
    const narrowed = remaining
      .filter(({ count }) => count > 0)
      .map(({ record, count, options }) => {
        search.spend(2 * options.length + 4)
        return { record, count, options: options.filter(({ servers }) => (servers & chosen.servers) === 0n) }
      })
    return pack(search, narrowed)
  })
}

/**
 * Whether the batch has disjoint recovery sets. Small sets are tried first: they serve most batches, and the large sets
 * then need not be listed.
 */
export function canServe(search: RecoverySearch, batch: readonly number[]): boolean {
  const counts = new Map<number, number>()
  for (const record of batch) counts.set(record, (counts.get(record) ?? 0) + 1)
  for (let size = 1; ; size++) {
    const demands = [...counts].map(([record, count]) => ({
      record,
      count,
      options: search.upTo(record, size),
    }))
    if (pack(search, demands)) return true
    if (demands.every(({ record }) => search.endsAt(record, size))) return false
  }
}

// Checks an asynchronous code's promise: every recovery set sums to its record, and fewer than `asynchronousBatchSize`
// requests in flight, on any disjoint sets, never block all the sets of another.
import { messageOf } from '../../base/errors.js'
import { range } from '../../math/range.js'
import type { AsynchronousCode, Read } from '../code.js'
import { MAX_WORK, PlanChecker } from './checker.js'
import type { Verdict } from './verdict.js'

/** The budget of the search, counted in buckets visited, which takes a few seconds. */
const MAX_STEPS = 2 ** 26

interface InFlight {
  record: number
  buckets: number[]
}

/** A recovery set that overlaps the sets of the record under test. `blocks` lists which of those sets it overlaps. */
interface Rival extends InFlight {
  blocks: number[]
}

class BlockingSearch {
  steps = 0
  private readonly setsAt = new Map<number, InFlight[]>()
  private readonly known = new Set<string>()

  add(set: InFlight): void {
    const name = String(set.buckets.toSorted((a, b) => a - b))
    if (this.known.has(name)) return
    this.known.add(name)
    for (const bucket of set.buckets) {
      const sets = this.setsAt.get(bucket)
      if (sets) sets.push(set)
      else this.setsAt.set(bucket, [set])
    }
  }

  /** Searches for at most `count` disjoint recovery sets that together overlap every one of `sets`. */
  blockers(sets: readonly InFlight[], count: number): InFlight[] | undefined {
    const rivals = new Map<InFlight, Rival>()
    for (const [i, { buckets }] of sets.entries()) {
      for (const other of buckets.flatMap((bucket) => this.setsAt.get(bucket) ?? [])) {
        const rival = rivals.get(other) ?? { ...other, blocks: [] }
        if (rival.blocks.at(-1) !== i) rival.blocks.push(i)
        rivals.set(other, rival)
        if (++this.steps > MAX_STEPS) return undefined
      }
    }
    return this.cover(range(sets.length), [...rivals.values()], count)
  }

  /**
   * Some rival must block the first set that is still open. This tries each such rival, starting with the one that
   * blocks the most sets.
   */
  private cover(open: readonly number[], rivals: Rival[], count: number): InFlight[] | undefined {
    if (open.length === 0) return []
    rivals.sort((a, b) => b.blocks.length - a.blocks.length)
    const reach = rivals.slice(0, count).reduce((sum, { blocks }) => sum + blocks.length, 0)
    if (reach < open.length) return undefined
    for (const chosen of rivals.filter(({ blocks }) => blocks[0] === open[0])) {
      const busy = new Set(chosen.buckets)
      const blocked = new Set(chosen.blocks)
      const isOpen = (set: number): boolean => !blocked.has(set)
      const rest = rivals.flatMap((rival) => {
        this.steps += 8 + rival.buckets.length
        const blocks = rival.buckets.some((bucket) => busy.has(bucket)) ? [] : rival.blocks.filter(isOpen)
        return blocks.length > 0 ? [{ ...rival, blocks }] : []
      })
      if (this.steps > MAX_STEPS) return undefined
      const others = this.cover(open.filter(isOpen), rest, count - 1)
      if (others) return [chosen, ...others]
    }
    return undefined
  }
}

/** Checks the recovery sets of every record, or only of the first records if the code is too large to cover. */
export function verifyRecoverySets(code: AsynchronousCode): Verdict {
  const { recordCount, asynchronousBatchSize: size } = code
  const checker = new PlanChecker(code)
  const search = new BlockingSearch()
  const setsOf: InFlight[][] = []
  const failure = (failingBatch: number[], fault: string): Verdict => ({
    holds: false,
    exhaustive: false,
    method: `the recovery sets, with ${size} in flight`,
    failingBatch,
    fault,
  })
  for (let record = 0; record < recordCount && checker.work < MAX_WORK; record++) {
    let sets: Read[][]
    try {
      sets = code.recoverySets(record)
    } catch (error) {
      return failure([record], messageOf(error))
    }
    for (const reads of sets) {
      const fault = checker.faultOf([[record]], () => [reads])
      if (fault !== undefined) return failure([record], `in a recovery set, ${fault}`)
    }
    setsOf.push(sets.map((reads) => ({ record, buckets: reads.map(({ bucket }) => bucket) })))
    for (const set of setsOf[record]) search.add(set)
  }
  let searched = 0
  for (; searched < setsOf.length && search.steps <= MAX_STEPS; searched++) {
    const blockers = search.blockers(setsOf[searched], Math.max(0, size - 1))
    if (!blockers) continue
    const held = blockers.map(({ record, buckets }) => `record ${record} on buckets ${buckets.join(',')}`)
    const fault = `record ${searched} has no free recovery set beside ${held.join(' and ') || 'nothing'}`
    return failure([...blockers.map(({ record }) => record), searched], fault)
  }
  const exhaustive = searched === recordCount && search.steps <= MAX_STEPS
  const scope = exhaustive ? `all ${recordCount}` : `a bounded search on the first ${searched}`
  return { holds: true, exhaustive, method: `the recovery sets of ${scope} records, with ${size} in flight` }
}

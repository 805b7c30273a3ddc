// The test for being asynchronous in §III of Riet, Skachek and Thomas. A state is a collection of at most t disjoint
// recovery sets in use. A scheduler exists exactly if some family of states holds the empty one, is closed under
// releasing a set, and lets every state of fewer than t sets grow by a set for any record.
//
// A state is *lost* if it cannot belong to such a family. Each state is presumed safe until it is shown to be lost, and
// one way to grow is followed for each record. So a good code is confirmed without visiting most states, and a bad one
// is refuted only when every way has failed.
import { PirError } from '../../base/errors.js'
import { hasAtLeast, type RecoverySearch } from './recovery-search.js'

/** Bounds memory, to a few hundred megabytes. */
export const MAX_STATES = 2 ** 18

interface ScheduleState {
  /** The ids of the recovery sets in use, in ascending order. */
  setIds: number[]
  busy: bigint
  isLost: boolean
  /** The states that one release turns into this one. */
  larger: ScheduleState[]
  /** The arrivals that are answered by moving to this state. */
  answers: ScheduledArrival[]
}

interface ScheduledArrival {
  state: ScheduleState
  record: number
  /** Which of the record's sets to try next. */
  next: number
}

interface SearchOutcome {
  holds: boolean
  stateCount: number
}

export function searchSchedules(search: RecoverySearch, t: number): SearchOutcome {
  const states = new Map<string, ScheduleState>()
  const serversOf = new Map<number, bigint>()
  const unanswered: ScheduledArrival[] = []

  /** The state in which these sets are in use, unless it is known to be lost. */
  function visit(setIds: number[], busy: bigint): ScheduleState | undefined {
    search.spend(8 + setIds.length)
    const key = setIds.join()
    const known = states.get(key)
    if (known) return known.isLost ? undefined : known
    // All the remaining requests may be for one record, and each of them needs a free server that involves that record.
    const places = t - setIds.length
    search.spend(places * search.rows.length)
    if (places > 0 && search.rows.some((row) => !hasAtLeast(row & ~busy, places))) return undefined
    const smaller: ScheduleState[] = []
    for (const [i, id] of setIds.entries()) {
      const released = visit(setIds.toSpliced(i, 1), busy ^ (serversOf.get(id) ?? 0n))
      if (!released) return undefined
      smaller.push(released)
    }
    if (states.size >= MAX_STATES) {
      throw new PirError(
        'LIMIT_EXCEEDED',
        `the search reached no verdict in ${MAX_STATES} states; try a smaller matrix or batch size`,
      )
    }
    const state: ScheduleState = { setIds, busy, isLost: false, larger: [], answers: [] }
    states.set(key, state)
    for (const released of smaller) released.larger.push(state)
    if (places > 0) search.rows.forEach((_, record) => unanswered.push({ state, record, next: 0 }))
    return state
  }

  function lose(state: ScheduleState): void {
    if (state.isLost) return
    state.isLost = true
    for (const arrival of state.answers.splice(0)) unanswered.push(arrival)
    state.larger.splice(0).forEach(lose)
  }

  function answer(arrival: ScheduledArrival): void {
    const { state, record } = arrival
    for (;;) {
      const set = search.at(record, arrival.next++)
      if (!set) break
      search.spend(1)
      if ((set.servers & state.busy) !== 0n) continue
      serversOf.set(set.id, set.servers)
      const grown = visit(
        [...state.setIds, set.id].sort((a, b) => a - b),
        state.busy | set.servers,
      )
      if (!grown) continue
      grown.answers.push(arrival)
      return
    }
    lose(state)
  }

  const idle = visit([], 0n)
  while (idle && !idle.isLost) {
    const arrival = unanswered.pop()
    if (!arrival) break
    if (!arrival.state.isLost) answer(arrival)
  }
  return { holds: idle !== undefined && !idle.isLost, stateCount: states.size }
}

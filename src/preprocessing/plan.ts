// The parameters of PIR with preprocessing (Ishai, Kushilevitz, Ostrovsky, Sahai, "Two additional consequences
// for PIR"). In the (ℓ,w) subset code a record is a set of w out of ℓ elements, and a server is a set of at most w.
import { checkInteger, PirError } from '../base/errors.js'
import { MAX_RECORD_COUNT } from '../base/limits.js'
import { checked, checkOptions } from '../base/options.js'
import { countSetsUpTo } from '../codes/constructions/subset/sets.js'
import { binomial } from '../math/counting.js'
import { leastPassing } from '../math/range.js'

/** A symbol's tag stores the server's number in four bytes. */
const MAX_PLANNED_SERVERS = 2 ** 32
/** A code has at least 2^w servers, so a larger w would pass `MAX_PLANNED_SERVERS`. */
export const MAX_SUBSET_SIZE = 32

/** The parameters of the subset code. Any that are left out are chosen to suit the database. */
export interface SubsetChoice {
  /** The number of elements, ℓ. */
  universeSize?: number
  /** The number of elements in a record's set, w, from 1 to 32. Each server is asked with probability 2^-w. */
  subsetSize?: number
}

/** The parameters of a subset code for one database, and what it costs. */
export interface SubsetPlan extends Required<SubsetChoice> {
  /** The number of records or bits. */
  recordCount: number
  /** The number of servers, m. Each server stores one symbol. */
  serverCount: number
  /** The symbols stored beyond one for each record, padding included. */
  extraSymbols: number
  /** The mean number of servers in a retrieval. Each reads and sends one symbol. */
  expectedContacts: number
  /** The most servers in a retrieval. */
  maxContacts: number
}

function leastUniverse(recordCount: number, w: number): number {
  return leastPassing(w, w + recordCount, (l) => binomial(l, w) >= recordCount) as number
}

/**
 * The largest w with ℓ ≥ 2w². Traffic is about 2^-w of the database, and padding and the smaller sets together
 * multiply storage by less than ℓ/(ℓ−2w). So extra storage is below 1/(w−1), and both vanish as w grows.
 */
function balancedSubsetSize(recordCount: number): number {
  let w = 1
  while (leastUniverse(recordCount, w + 1) >= 2 * (w + 1) ** 2) w++
  return w
}

/** The least w for which ℓ elements hold the records. If there is none, the w that holds the most records. */
function leastSubsetSize(recordCount: number, l: number): number {
  let w = 1
  while (2 * (w + 1) <= l && binomial(l, w) < recordCount) w++
  return w
}

/**
 * Chooses the subset code for a database and reports its costs, without encoding anything.
 *
 * @param recordCount - The number of records or bits.
 * @param choice - Any parameters to fix. By default w is the largest value with ℓ ≥ 2w², and ℓ is the least that holds
 *   the records.
 * @returns The parameters and the costs. An encoder accepts the plan as its `choice`.
 * @throws `INVALID_ARGUMENT` if an argument is invalid, or the chosen code is too small for the records.
 * @throws `LIMIT_EXCEEDED` if the code needs over 2^32 servers.
 * @example
 * ```ts
 * import { planPreprocessing } from 'batchpir/preprocessing'
 *
 * const plan = planPreprocessing(15, { universeSize: 6, subsetSize: 2 })
 * console.log(plan.serverCount, plan.expectedContacts) // 22 5.5
 * ```
 */
export function planPreprocessing(recordCount: number, choice: SubsetChoice = {}): SubsetPlan {
  checkInteger('recordCount', recordCount, 1, MAX_RECORD_COUNT)
  // A `SubsetPlan` is accepted as a choice, so its extra fields must not be refused as unknown options.
  if (!Object.hasOwn(Object(choice) as object, 'serverCount'))
    checkOptions('the subset code', choice, checked('universeSize', 'subsetSize'))
  const { universeSize, subsetSize } = choice
  if (universeSize !== undefined) checkInteger('universeSize', universeSize, 1, MAX_RECORD_COUNT)
  if (subsetSize !== undefined) checkInteger('subsetSize', subsetSize, 1, MAX_SUBSET_SIZE)
  const w =
    subsetSize ??
    (universeSize ? leastSubsetSize(recordCount, universeSize) : balancedSubsetSize(recordCount))
  const l = universeSize ?? leastUniverse(recordCount, w)
  if (binomial(l, w) < recordCount) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `the (${l},${w}) subset code holds ${binomial(l, w)} records, and there are ${recordCount}`,
    )
  }
  const serverCount = countSetsUpTo(l, w)
  if (serverCount > MAX_PLANNED_SERVERS) {
    throw new PirError(
      'LIMIT_EXCEEDED',
      `the (${l},${w}) subset code needs more than ${MAX_PLANNED_SERVERS} servers`,
    )
  }
  return {
    recordCount,
    universeSize: l,
    subsetSize: w,
    serverCount,
    extraSymbols: serverCount - recordCount,
    expectedContacts: serverCount / 2 ** w,
    maxContacts: countSetsUpTo(l - w, w),
  }
}

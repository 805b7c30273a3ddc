// Checks every claim that a code makes.
import type { ProofName } from '../catalogue/entry.js'
import { entryOf } from '../catalogue/table.js'
import { checkCode, fullBatchSize, isAsynchronous, isFunctional } from '../checks.js'
import type { Code } from '../code.js'
import { setSystemOf } from '../constructions/designs/set-system.js'
import { verifySetSystem } from './incidence.js'
import { verifyPairings } from './pairings.js'
import { verifyPlanner } from './plans.js'
import { verifyRecoverySets } from './recovery-sets.js'
import { verifySums } from './sums.js'
import { allOf, type Verdict } from './verdict.js'

/**
 * Each proof shows that every batch has a plan. That is enough for a construction whose planner finds a plan whenever
 * one exists.
 */
const PROOFS: Record<ProofName, (code: Code) => Verdict> = {
  hall: (code) => verifySetSystem(setSystemOf(code), fullBatchSize(code)),
  pairings: (code) => verifyPairings(code.recordCount),
}

/**
 * Checks a code's claims by running its planner and checking every plan against the stored symbols. A functional code
 * is also checked on XORs, and an asynchronous code on its recovery sets. If the batches are too many to cover in a few
 * seconds, they are sampled and `exhaustive` is false.
 *
 * @param code - Any code, including your own.
 * @returns The verdict, with a failing batch if one was found.
 * @throws `INVALID_ARGUMENT` if a member of `code` is missing or invalid.
 * @throws `LIMIT_EXCEEDED` if even one batch would take too long to check.
 * @example
 * ```ts
 * import { subcubeCode, verifyCode } from 'batchpir/codes'
 *
 * const { holds, exhaustive } = verifyCode(subcubeCode({ l: 2, d: 2 }))
 * console.log(holds, exhaustive) // true true
 * ```
 */
export function verifyCode(code: Code): Verdict {
  checkCode(code)
  function verifyBatches(): Verdict {
    const planned = isFunctional(code) ? verifySums(code) : verifyPlanner(code)
    const proof = entryOf(code)?.proof
    if (!planned.holds || planned.exhaustive || !proof) return planned
    return allOf([() => PROOFS[proof](code), () => ({ ...planned, exhaustive: true })])
  }
  return allOf([verifyBatches, ...(isAsynchronous(code) ? [(): Verdict => verifyRecoverySets(code)] : [])])
}

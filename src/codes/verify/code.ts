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
 * Runs the planner, and trusts nothing of its plans. A functional code is also checked on XORs, and an asynchronous one
 * on its recovery sets. Whatever is too large to cover in a few seconds is sampled, and `exhaustive` is then false.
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

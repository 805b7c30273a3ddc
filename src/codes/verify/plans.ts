// Checks a guarantee by running the planner on batches.
import { MAX_BATCH_SIZE } from '../../base/limits.js'
import { fullBatchSize } from '../checks.js'
import type { Code } from '../code.js'
import { hasLongSymbols } from '../export.js'
import { allBatches, countBatches, sampleBatches, shorterBatches } from './batches.js'
import { MAX_WORK, PlanChecker, tooLargeToVerify } from './checker.js'
import { tryEach, type Verdict } from './verdict.js'

const MAX_SAMPLES = 2000
/** The number of batches that are tried first, to estimate the cost of one batch. */
const TRIAL_COUNT = 32

/** Tries every full batch if they are few enough, and a seeded sample if not. Shorter batches are always sampled. */
export function verifyPlanner(code: Code): Verdict {
  const { kind } = code.guarantee
  const n = code.recordCount
  const k = fullBatchSize(code)
  if (k > MAX_BATCH_SIZE || hasLongSymbols(code, MAX_WORK / k)) throw tooLargeToVerify(code)
  const checker = new PlanChecker(code)
  const faultOf = (batch: number[]): string | undefined => checker.batchFault(batch)
  const source = sampleBatches(kind, n, k)
  let sampled = 0
  function* sample(until: number): Generator<number[]> {
    while (sampled < until && checker.work < MAX_WORK) {
      sampled++
      yield source.next().value as number[]
    }
  }
  const sampling = (): Pick<Verdict, 'exhaustive' | 'method'> => ({
    exhaustive: false,
    method: `the planner, on a seeded sample of ${sampled} batches of ${k}`,
  })

  const trial = tryEach(sample(TRIAL_COUNT), faultOf, sampling)
  if (!trial.holds) return trial
  const total = countBatches(kind, n, k)
  const exhaustive = (total * checker.work) / sampled <= MAX_WORK
  const shorter = tryEach(shorterBatches(kind, n, k, sampled), faultOf, () => ({
    exhaustive: false,
    method: `the planner, on batches shorter than ${k}`,
  }))
  if (!shorter.holds) return shorter
  if (!exhaustive) return tryEach(sample(MAX_SAMPLES), faultOf, sampling)
  const method = `the planner, on all ${total} batches of ${k}`
  return tryEach(allBatches(kind, n, k), faultOf, () => ({ exhaustive, method }))
}

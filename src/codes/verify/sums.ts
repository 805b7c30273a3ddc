// Checks a functional code on XOR requests. Batches are masks, and never hold the mask 0, which takes no reads.
import { range } from '../../math/range.js'
import type { FunctionalCode } from '../code.js'
import { allBatches, countBatches, sampleBatches, shorterBatches } from './batches.js'
import { PlanChecker } from './checker.js'
import { allOf, tryEach, type Verdict } from './verdict.js'

const MAX_EXHAUSTIVE_BATCHES = 50_000
/** A plan takes a step for each bucket and up to k² more, so larger codes get fewer batches. */
const STEP_BUDGET = 2 ** 26
const MIN_SAMPLE = 4
const MAX_SAMPLE = 400

export function verifySums(code: FunctionalCode): Verdict {
  const { recordCount: s, batchSize: k } = code
  const checker = new PlanChecker(code)
  const sampleSize = Math.max(MIN_SAMPLE, Math.min(MAX_SAMPLE, Math.floor(STEP_BUDGET / k ** 2)))
  function verify(
    noun: string,
    first: number,
    count: number,
    faultOf: (batch: number[]) => string | undefined,
  ): Verdict {
    const total = countBatches('multiset', count, k)
    const exhaustive = total <= Math.min(MAX_EXHAUSTIVE_BATCHES, STEP_BUDGET / code.bucketCount)
    const method = `${exhaustive ? `all ${total}` : `a seeded sample of ${sampleSize}`} batches of ${k} ${noun}`
    function* batches(): Generator<number[]> {
      const full = exhaustive
        ? allBatches('multiset', count, k)
        : sampleBatches('multiset', count, k, sampleSize)
      for (const source of [full, shorterBatches('multiset', count, k, sampleSize / MIN_SAMPLE)])
        for (const batch of source) yield batch.map((value) => first + value)
    }
    return tryEach(batches(), faultOf, () => ({ exhaustive, method }))
  }
  const records = range(s)
  const recordsOf = (mask: number): number[] => records.filter((record) => (mask >> record) & 1)
  return allOf([
    () =>
      verify('XORs', 1, 2 ** s - 1, (masks) =>
        checker.faultOf(masks.map(recordsOf), () => code.planSums(masks)),
      ),
    () => verify('records', 0, s, (batch) => checker.batchFault(batch)),
  ])
}

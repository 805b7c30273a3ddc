// Checks a functional code on XOR requests, trusting only its `terms`. Batches are masks, and never hold the mask
// 0, which takes no reads.
import { messageOf } from '../../errors.js'
import { logBinomial } from '../../math/logarithms.js'
import type { Verdict } from '../construction.js'
import type { FunctionalCode } from './code.js'
import { seededDraws } from './draws.js'

const MAX_EXHAUSTIVE_BATCHES = 50_000
/** A plan takes a step for each bucket and up to k² more, so larger codes get fewer batches. */
const STEP_BUDGET = 2 ** 26
const [MIN_SAMPLE, MAX_SAMPLE] = [4, 400]

function* allBatches(maskCount: number, k: number): Generator<number[]> {
  const batch = new Array<number>(k).fill(1)
  for (;;) {
    yield [...batch]
    const last = batch.findLastIndex((mask) => mask < maskCount)
    if (last < 0) return
    batch.fill(batch[last] + 1, last)
  }
}

/** Uniform batches take turns with repeats of one, two or three masks, which compete for the same buckets. */
function* sampleBatches(
  { spec, batchSize }: FunctionalCode,
  maskCount: number,
  count: number,
): Generator<number[]> {
  const draw = seededDraws(new Uint8Array(0), spec)
  const anyMask = (): number => 1 + draw(maskCount)
  for (let i = 0; i < count; i++) {
    const few = Array.from({ length: i % 4 }, anyMask)
    yield Array.from({ length: batchSize }, few.length > 0 ? (): number => few[draw(few.length)] : anyMask)
  }
}

function faultOf(
  code: FunctionalCode,
  stored: readonly number[],
  batch: readonly number[],
): string | undefined {
  const plan = code.planSums(batch)
  if (plan.length !== batch.length) return `the plan has ${plan.length} entries`
  const used = new Set<number>()
  for (const [i, reads] of plan.entries()) {
    let sum = 0
    for (const { bucket, position, coefficient } of reads) {
      if (!(bucket in stored) || position !== 0) return `there is no symbol ${position} in bucket ${bucket}`
      if (used.has(bucket)) return `bucket ${bucket} is read twice`
      used.add(bucket)
      sum ^= coefficient * stored[bucket]
    }
    if (sum !== batch[i]) return `the reads for the mask ${batch[i]} sum to the mask ${sum}`
  }
  return undefined
}

export function verifySums(code: FunctionalCode): Verdict {
  const [maskCount, k] = [2 ** code.recordCount - 1, code.batchSize]
  const total = Math.round(Math.exp(logBinomial(maskCount + k - 1, k)))
  const exhaustive = total <= Math.min(MAX_EXHAUSTIVE_BATCHES, STEP_BUDGET / code.bucketCount)
  const sampleSize = Math.max(MIN_SAMPLE, Math.min(MAX_SAMPLE, Math.floor(STEP_BUDGET / k ** 2)))
  const method = `${exhaustive ? `all ${total}` : `a seeded sample of ${sampleSize}`} batches of ${k} XORs`
  const stored = Array.from({ length: code.bucketCount }, (_, bucket) =>
    code.terms(bucket, 0).reduce((mask, { record, coefficient }) => mask ^ (coefficient << record), 0),
  )
  for (const batch of exhaustive ? allBatches(maskCount, k) : sampleBatches(code, maskCount, sampleSize)) {
    let fault: string | undefined
    try {
      fault = faultOf(code, stored, batch)
    } catch (error) {
      fault = messageOf(error)
    }
    if (fault !== undefined) return { holds: false, exhaustive, method, failingBatch: batch, fault }
  }
  return { holds: true, exhaustive, method }
}

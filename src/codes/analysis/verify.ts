// Checks a guarantee by running the planner, and trusts nothing of a plan: the reads must stay within each bucket's
// allowance, and their symbols must sum, as linear forms, to the records requested.
import { PirError } from '../../errors.js'
import { MAX_BATCH_SIZE } from '../../limits.js'
import { fieldOf } from '../../math/field.js'
import type { Code, Read, Term } from '../code.js'
import type { Verdict } from '../construction.js'
import { allBatches, countBatches, sampleBatches } from './batches.js'
import { fullBatchSize } from './bounds.js'
import { hasLongSymbols } from './export.js'
import type { Subject } from './subject.js'

/** In terms added up, which makes a few seconds. Counting work, and not time, gives every machine one verdict. */
const MAX_WORK = 2 ** 24
/** What it costs to plan and look up a read, in terms. */
const READ_WORK = 48
const MAX_CACHED_TERMS = 2 ** 20
const MAX_SAMPLES = 2000
/** Batches that are tried first, to learn what one costs. */
const TRIAL_COUNT = 32

function tooLarge(code: Code): PirError {
  return new PirError(
    'LIMIT_EXCEEDED',
    `${code.spec} is too large to verify: one batch of ${code.batchSize} would take too long to check`,
  )
}

function isBelow(value: number, bound: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < bound
}

class PlanChecker {
  work = 0
  private readonly cache = new Map<number, Term[]>()
  private cachedTerms = 0

  constructor(private readonly code: Code) {}

  /** What is wrong with the plan for a batch, if anything is. */
  faultOf(batch: readonly number[]): string | undefined {
    let plan: Read[][]
    try {
      plan = this.code.plan(batch)
    } catch (error) {
      if (error instanceof PirError && error.code === 'UNPLANNABLE_BATCH') return error.message
      throw error
    }
    if (plan.length !== batch.length) return `the plan has ${plan.length} entries`
    if (plan.reduce((count, reads) => count + reads.length, 0) * READ_WORK > MAX_WORK)
      throw tooLarge(this.code)
    const workLimit = this.work + MAX_WORK
    let fault = this.loadFault(plan)
    for (let i = 0; i < plan.length && fault === undefined; i++)
      fault = this.sumFault(batch[i], plan[i], workLimit)
    return fault
  }

  private loadFault(plan: Read[][]): string | undefined {
    const { code } = this
    // Distinct requests may share a symbol, which is then read once.
    const shared = code.guarantee.kind === 'distinct' ? new Set<number>() : undefined
    const loads = new Map<number, number>()
    for (const reads of plan) {
      for (const read of reads) {
        const { bucket, position } = read
        if (!isBelow(bucket, code.bucketCount) || !isBelow(position, code.bucketSize(bucket)))
          return `there is no symbol ${position} in bucket ${bucket}`
        if (shared?.has(this.indexOf(read))) continue
        shared?.add(this.indexOf(read))
        const load = (loads.get(bucket) ?? 0) + 1
        if (load > code.readsPerBucket) return `bucket ${bucket} is read ${load} times`
        loads.set(bucket, load)
      }
    }
    return undefined
  }

  private sumFault(request: number, reads: Read[], workLimit: number): string | undefined {
    const field = fieldOf(2 ** this.code.fieldBits)
    // In characteristic 2, starting from the record leaves 0 exactly when the reads sum to it.
    const sum = new Map([[request, 1]])
    for (const read of reads) {
      const terms = this.termsOf(read)
      if ((this.work += READ_WORK + terms.length) > workLimit) throw tooLarge(this.code)
      for (const { record, coefficient } of terms) {
        if (!isBelow(read.coefficient, field.order) || !isBelow(coefficient, field.order))
          return `a coefficient is outside GF(${field.order})`
        sum.set(record, (sum.get(record) ?? 0) ^ field.multiply(read.coefficient, coefficient))
      }
    }
    for (const left of sum.values()) if (left !== 0) return `the reads for record ${request} do not sum to it`
    return undefined
  }

  private indexOf({ bucket, position }: Read): number {
    return position * this.code.bucketCount + bucket
  }

  private termsOf(read: Read): Term[] {
    let terms = this.cache.get(this.indexOf(read))
    if (!terms) {
      terms = this.code.terms(read.bucket, read.position)
      if ((this.cachedTerms += terms.length + 1) <= MAX_CACHED_TERMS)
        this.cache.set(this.indexOf(read), terms)
    }
    return terms
  }
}

/** Tries every full batch if they are few enough, and a seeded sample if not. */
export function verifyPlanner(code: Code): Verdict {
  const [{ kind }, n, k] = [code.guarantee, code.recordCount, fullBatchSize(code)]
  if (k > MAX_BATCH_SIZE || hasLongSymbols(code, MAX_WORK / k)) throw tooLarge(code)
  const checker = new PlanChecker(code)
  const sample = sampleBatches(kind, n, k)
  let sampled = 0
  const sampling = (): string => `the planner, on a seeded sample of ${sampled} batches of ${k}`
  function trySample(until: number): Verdict | undefined {
    while (sampled < until && checker.work < MAX_WORK) {
      const failingBatch = sample.next().value as number[]
      sampled++
      const fault = checker.faultOf(failingBatch)
      if (fault !== undefined)
        return { holds: false, exhaustive: false, method: sampling(), failingBatch, fault }
    }
    return undefined
  }

  const early = trySample(TRIAL_COUNT)
  if (early) return early
  const total = countBatches(kind, n, k)
  if ((total * checker.work) / sampled > MAX_WORK)
    return trySample(MAX_SAMPLES) ?? { holds: true, exhaustive: false, method: sampling() }
  const method = `the planner, on all ${total} batches of ${k}`
  for (const failingBatch of allBatches(kind, n, k)) {
    const fault = checker.faultOf(failingBatch)
    if (fault !== undefined) return { holds: false, exhaustive: true, method, failingBatch, fault }
  }
  return { holds: true, exhaustive: true, method }
}

export function verifySubject(subject: Subject): Verdict {
  return subject.verify?.() ?? verifyPlanner(subject.code)
}

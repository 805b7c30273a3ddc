// Checks one plan without trusting the planner. The reads must stay within `readsPerBucket`, and their symbols must
// sum, as linear forms, to what was requested.
import { messageOf, PirError } from '../../base/errors.js'
import { fieldOf } from '../../math/field.js'
import type { Code, Read, Term } from '../code.js'

/**
 * The budget of a check, counted in terms added, which takes a few seconds. Counting work instead of time gives the
 * same verdict on every machine.
 */
export const MAX_WORK = 2 ** 24
/** The cost of planning and looking up one read, in the units of `MAX_WORK`. */
const READ_WORK = 48
const MAX_CACHED_TERMS = 2 ** 20

export function tooLargeToVerify(code: Code): PirError {
  return new PirError(
    'LIMIT_EXCEEDED',
    `${code.spec} is too large to verify: one batch of ${code.batchSize} would take too long to check`,
  )
}

function isBelow(value: number, bound: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < bound
}

export class PlanChecker {
  work = 0
  private readonly cache = new Map<number, Term[]>()
  private cachedTerms = 0

  /**
   * A code with a `width` groups that many buckets into each server, and also promises that no two requests share a
   * server.
   */
  constructor(private readonly code: Code & { width?: number }) {}

  /**
   * Describes what is wrong with a plan, or returns undefined if it is correct. Each request lists the records whose
   * sum it wants.
   */
  faultOf(requests: readonly (readonly number[])[], makePlan: () => Read[][]): string | undefined {
    let plan: Read[][]
    try {
      plan = makePlan()
    } catch (error) {
      if (error instanceof PirError && error.code === 'LIMIT_EXCEEDED') throw error
      return messageOf(error)
    }
    if (plan.length !== requests.length) return `the plan has ${plan.length} entries`
    if (plan.reduce((count, reads) => count + reads.length, 0) * READ_WORK > MAX_WORK)
      throw tooLargeToVerify(this.code)
    const workLimit = this.work + MAX_WORK
    let fault = this.loadFault(plan) ?? this.serverFault(plan)
    for (let i = 0; i < plan.length && fault === undefined; i++)
      fault = this.sumFault(requests[i], plan[i], workLimit)
    return fault
  }

  /** Runs `faultOf` on the code's own plan for a batch of records. */
  batchFault(batch: readonly number[]): string | undefined {
    const requests = batch.map((record) => [record])
    return this.faultOf(requests, () => this.code.plan(batch))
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

  private serverFault(plan: Read[][]): string | undefined {
    const { width } = this.code
    if (width === undefined) return undefined
    const owners = new Map<number, number>()
    for (const [i, reads] of plan.entries()) {
      for (const server of reads.map(({ bucket }) => Math.floor(bucket / width))) {
        if ((owners.get(server) ?? i) !== i) return `server ${server} serves two requests`
        owners.set(server, i)
      }
    }
    return undefined
  }

  private sumFault(request: readonly number[], reads: Read[], workLimit: number): string | undefined {
    const field = fieldOf(2 ** this.code.fieldBits)
    // In characteristic 2, starting from the request leaves 0 exactly when the reads sum to it.
    const sum = new Map(request.map((record) => [record, 1]))
    for (const read of reads) {
      const terms = this.termsOf(read)
      this.work += READ_WORK + terms.length
      if (this.work > workLimit) throw tooLargeToVerify(this.code)
      for (const { record, coefficient } of terms) {
        if (!isBelow(record, this.code.recordCount)) return `there is no record ${record}`
        if (!isBelow(read.coefficient, field.order) || !isBelow(coefficient, field.order))
          return `a coefficient is outside GF(${field.order})`
        sum.set(record, (sum.get(record) ?? 0) ^ field.multiply(read.coefficient, coefficient))
      }
    }
    for (const left of sum.values())
      if (left !== 0) return `the reads for record ${request.join('+')} do not sum to it`
    return undefined
  }

  private indexOf({ bucket, position }: Read): number {
    return position * this.code.bucketCount + bucket
  }

  private termsOf(read: Read): Term[] {
    let terms = this.cache.get(this.indexOf(read))
    if (!terms) {
      terms = this.code.terms(read.bucket, read.position)
      this.cachedTerms += terms.length + 1
      if (this.cachedTerms <= MAX_CACHED_TERMS) this.cache.set(this.indexOf(read), terms)
    }
    return terms
  }
}

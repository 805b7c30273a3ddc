// The expander code (Ishai, Kushilevitz, Ostrovsky, Sahai, §3.1): each record is copied into d of m buckets,
// and a batch is planned by maximum matching.
//
// The buckets form p equal parts of b. Within each part, a seeded permutation orders the records, which then go to the
// buckets round-robin, so buckets are exactly equal and a client needs no table. With p = d every part holds every
// record. With p = d+1 the records fall into p equal pseudorandom classes, and class c skips part c: two records then
// share all their buckets less often, so that a smaller m meets the same bound.
//
// `expander` is sized for one batch that does not depend on the seed. `expander-all` places records in the same
// way, but is sized for every batch at once, as in Theorem 3.1.
import { checkInteger, PirError } from '../../../base/errors.js'
import { FAILURE_LOG2, MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { matchAll } from '../../../math/matching.js'
import { createPermutation, type Invert, type Permutation } from '../../../math/permutation.js'
import { leastPassing } from '../../../math/range.js'
import type { CodeFamily, FittingEntry } from '../../catalogue/entry.js'
import { formatSpec } from '../../catalogue/spec.js'
import { checkRequests } from '../../checks.js'
import type { Code, CodeParameters, CodeTarget, Guarantee, Read, Term } from '../../code.js'
import { endTermLog2, type Graph, hallFailureLog2 } from './bound.js'

const MAX_DEGREE = 32
const DEGREES_TO_TRY = [1, 2, 3, 4, 5, 6]
/** For all batches m grows as n^(1/(d−1)), so large databases are worth more copies. */
const DEGREES_FOR_ALL_BATCHES = [...DEGREES_TO_TRY, 8, 12]

export class ExpanderCode implements Code<'distinct'> {
  readonly spec: string
  readonly recordCount: number
  readonly batchSize: number
  readonly bucketCount: number
  readonly readsPerBucket = 1
  readonly fieldBits = 1
  readonly guarantee: Guarantee<'distinct'>
  private readonly classSize: number
  private readonly partSize: number
  private readonly seed: Uint8Array
  /**
   * One permutation for each part, and then the permutation that assigns records to classes. Each is created on first
   * use.
   */
  private readonly permutations: (Permutation | undefined)[] = []

  constructor(
    private readonly graph: Graph,
    { recordCount, batchSize, seed }: CodeTarget,
    allBatches: boolean,
  ) {
    const { d, p, b } = graph
    const k = Math.min(batchSize, recordCount)
    this.spec = formatSpec(allBatches ? 'expander-all' : 'expander', { d, p, m: p * b })
    this.recordCount = recordCount
    this.batchSize = batchSize
    this.bucketCount = p * b
    this.guarantee = {
      kind: 'distinct',
      source: allBatches ? 'Ishai et al., Theorem 3.1' : 'Ishai et al., §3.1',
      failureLog2: hallFailureLog2(graph, k, allBatches ? recordCount : k),
      chance: allBatches ? 'all batches' : 'one batch',
    }
    this.classSize = Math.ceil(recordCount / p)
    this.partSize = p === d ? recordCount : d * this.classSize
    this.seed = seed
  }

  get symbolCount(): number {
    return this.bucketCount * this.bucketSize()
  }

  bucketSize(): number {
    return Math.ceil(this.partSize / this.graph.b)
  }

  terms(bucket: number, position: number): Term[] {
    const { d, p, b } = this.graph
    const part = Math.floor(bucket / b)
    let record = this.permutation(part).backward(position * b + (bucket % b))
    if (record >= this.partSize) return []
    if (p > d)
      record = this.permutation(p).backward(record < part * this.classSize ? record : record + this.classSize)
    return record < this.recordCount ? [{ record, coefficient: 1 }] : []
  }

  /** This method and `copiesOf` implement `CopyCode`. */
  recordsAt(bucket: number, first: number, count: number, records: Uint32Array, invert: Invert): void {
    const { d, p, b } = this.graph
    const { classSize } = this
    const place = bucket % b
    const part = (bucket - place) / b
    for (let i = 0; i < count; i++) records[i] = (first + i) * b + place
    invert(this.permutation(part), records, count)
    if (p === d) return
    // Step over the class that this part skips, which also moves padding past the last class. The sign bit replaces a
    // comparison, because that branch would be unpredictable.
    const last = part * classSize - 1
    for (let i = 0; i < count; i++) records[i] += classSize & ((last - records[i]) >> 31)
    invert(this.permutation(p), records, count)
  }

  plan(requests: readonly number[]): Read[][] {
    checkRequests(this, requests)
    const copies = requests.map((record) => this.copiesOf(record))
    const matching = matchAll(copies.map((reads) => reads.map((read) => read.bucket)))
    if (!matching.complete) {
      const count = matching.violators.length
      throw new PirError(
        'UNPLANNABLE_BATCH',
        `${count} of the requested records share ${count - 1} buckets; ask for them in separate batches`,
      )
    }
    return copies.map((reads, i) => reads.filter((read) => read.bucket === matching.partners[i]))
  }

  copiesOf(record: number): Read[] {
    const { d, p, b } = this.graph
    const dealt = p > d ? this.permutation(p).forward(record) : record
    const skipped = p > d ? Math.floor(dealt / this.classSize) : -1
    const copies: Read[] = []
    for (let part = 0; part < p; part++) {
      if (part === skipped) continue
      const image = this.permutation(part).forward(part < skipped ? dealt - this.classSize : dealt)
      copies.push({ bucket: part * b + (image % b), position: Math.floor(image / b), coefficient: 1 })
    }
    return copies
  }

  private permutation(index: number): Permutation {
    const { p, b } = this.graph
    this.permutations[index] ??= createPermutation(
      index < p ? b * this.bucketSize() : p * this.classSize,
      this.seed,
      `expander ${index}`,
    )
    return this.permutations[index]
  }
}

function checkParts(d: number, p: number): void {
  checkInteger('d', d, 1, MAX_DEGREE)
  checkInteger('p', p, d, d + 1)
}

function graphOf({ d, p, m }: CodeParameters): Graph {
  checkParts(d, p)
  checkInteger('m', m, p, MAX_BUCKET_COUNT)
  if (m % p !== 0) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `m must be a multiple of the ${p} parts: the nearest are ${m - (m % p)} and ${m - (m % p) + p}`,
    )
  }
  return { d, p, b: m / p }
}

/** The fewest buckets for which `hallFailureLog2` is at most -40, or undefined if the limit on buckets is too low. */
export function leastBucketCount(d: number, p: number, k: number, poolSize: number): number | undefined {
  const passes = (bound: typeof hallFailureLog2, b: number): boolean =>
    bound({ d, p, b }, k, poolSize) <= FAILURE_LOG2
  const most = Math.floor(MAX_BUCKET_COUNT / p)
  // The whole bound has k terms and is slow, so its search starts at the least size that the two end terms allow.
  const start = leastPassing(Math.ceil(k / p), most, (b) => passes(endTermLog2, b))
  if (start === undefined) return undefined
  const extra = leastPassing(0, most - start, (more) => passes(hallFailureLog2, start + more))
  return extra === undefined ? undefined : p * (start + extra)
}

function shapesToTry(fixed: Partial<CodeParameters>, allBatches: boolean): { d: number; p: number }[] {
  let degrees = allBatches ? DEGREES_FOR_ALL_BATCHES : DEGREES_TO_TRY
  if (fixed.d !== undefined) degrees = [fixed.d]
  else if (fixed.p !== undefined) degrees = [fixed.p, fixed.p === 1 ? 1 : fixed.p - 1]
  return degrees.flatMap((d) => (fixed.p !== undefined ? [fixed.p] : [d, d + 1]).map((p) => ({ d, p })))
}

export function expanderCandidates(
  fixed: Partial<CodeParameters>,
  { recordCount, batchSize }: CodeTarget,
  allBatches: boolean,
): CodeParameters[] {
  const k = Math.min(batchSize, recordCount)
  const shapes = shapesToTry(fixed, allBatches)
  for (const { d, p } of shapes) checkParts(d, p)
  const { m } = fixed
  if (m !== undefined) {
    const dividing = shapes.filter(({ p }) => m % p === 0)
    // If no shape divides m, return the first anyway: creating it throws an error that names the nearest valid m.
    return (dividing.length > 0 ? dividing : [shapes[0]]).map((shape) => ({ ...shape, m }))
  }
  return shapes.flatMap(({ d, p }) => {
    const least = leastBucketCount(d, p, k, allBatches ? recordCount : k)
    if (least === undefined) return []
    // Also offer a count just under a power of two, where schemes that pack buckets side by side waste the least space.
    const round = p * Math.floor(2 ** Math.ceil(Math.log2(least)) / p)
    return [...new Set([least, round])].map((m) => ({ d, p, m }))
  })
}

export function createExpander(
  parameters: CodeParameters,
  target: CodeTarget,
  allBatches: boolean,
): Code<'distinct'> {
  return new ExpanderCode(graphOf(parameters), target, allBatches)
}

function familyOf(allBatches: boolean): CodeFamily {
  return {
    letters: ['d', 'p', 'm'],
    candidates: (fixed, target) => expanderCandidates(fixed, target, allBatches),
    create: (parameters, target) => createExpander(parameters, target, allBatches),
  }
}

export const EXPANDER: FittingEntry = {
  summary: 'd copies of each record, planned by matching',
  example: {},
  family: familyOf(false),
}

export const EXPANDER_ALL: FittingEntry = {
  summary: 'the expander code, sized for all batches at once',
  example: {},
  family: familyOf(true),
}

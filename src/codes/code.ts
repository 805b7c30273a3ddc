// A batch code spreads records over buckets, so that any batch decodes from one symbol of each. It is pure
// mathematics: a client rebuilds it from a few parameters, without seeing a record.
import type { Invert } from '../math/permutation.js'

/** One summand of a stored symbol. */
export interface Term {
  record: number
  coefficient: number
}

/** One summand of a decoded record. */
export interface Read {
  bucket: number
  position: number
  coefficient: number
}

/**
 * What a code can serve, `batchSize` requests at a time:
 * - `multiset`: any records, repeats included, each from reads of its own
 * - `distinct`: any records, with no repeats; two of them may share a read
 * - `pir`: one record, repeated
 */
export type GuaranteeKind = 'multiset' | 'distinct' | 'pir'

export interface Guarantee<Kind extends GuaranteeKind = GuaranteeKind> {
  readonly kind: Kind
  /** The result that proves it for these parameters, such as "Ishai et al., Lemma 3.6". */
  readonly source: string
  /** It fails with probability at most 2 to this power: -Infinity if it is certain, and 0 if nothing is proved. */
  readonly failureLog2: number
  /**
   * Where it is not certain, what that probability is of: a seed that fails one given batch, a seed that fails
   * any batch at all, or a randomised planner giving up.
   */
  readonly chance?: 'one batch' | 'all batches' | 'planner'
}

export interface Code<Kind extends GuaranteeKind = GuaranteeKind> {
  /** The name and every parameter, as `name:a=1,b=2`. */
  readonly spec: string
  readonly recordCount: number
  readonly batchSize: number
  readonly bucketCount: number
  /** The paper's t: the most that a plan reads from one bucket. */
  readonly readsPerBucket: number
  /** Coefficients are elements of GF(2^fieldBits). With 1 bit they are all 1, and sums are XORs. */
  readonly fieldBits: number
  readonly guarantee: Guarantee<Kind>
  /**
   * Present if the code was fitted to a size, in which case `spec` names only its block.
   * @internal
   */
  readonly fitting?: Fitting
  /**
   * The sum of the buckets' sizes, where it is known without visiting them.
   * @internal
   */
  readonly symbolCount?: number
  bucketSize(bucket: number): number
  /** What a stored symbol is the sum of. Padding has no terms. */
  terms(bucket: number, position: number): Term[]
  /** For each request, the reads that sum to it. All reads together stay within `readsPerBucket`. */
  plan(requests: readonly number[]): Read[][]
}

/**
 * A code whose every symbol is a copy of one record, and which can list the records of many positions in one call.
 * @internal
 */
export interface CopyCode extends Code {
  /**
   * Writes into `records` the record at each of `count` positions from `first` on. Padding gets an index past the last
   * record.
   */
  recordsAt(bucket: number, first: number, count: number, records: Uint32Array, invert: Invert): void
  copiesOf(record: number): Read[]
}

export type BatchCode = Code<'multiset' | 'distinct'>
export type MultisetCode = Code<'multiset'>

/**
 * Serves each request as it arrives, from buckets that the requests in flight leave free (Riet, Skachek, Thomas,
 * Definition III.1).
 */
export interface AsynchronousCode extends MultisetCode {
  /** While fewer requests than this are in flight, one of any record's `recoverySets` is free. */
  readonly asynchronousBatchSize: number
  /** The sets that a scheduler may use, best first. Others may sum to the record, but using them voids the promise. */
  recoverySets(record: number): Read[][]
}

/** A request is any XOR of the records (Yohananov, Yaakobi, Definition 1). */
export interface FunctionalCode extends MultisetCode {
  /**
   * For each mask, the reads that sum to the XOR of its records: `0b101` asks for record 0 ⊕ record 2. It serves
   * `batchSize` masks, repeats included, and reads no bucket twice. The mask 0 takes no reads.
   */
  planSums(requests: readonly number[]): Read[][]
}

/**
 * How a code of fixed size was stretched.
 * @internal
 */
export interface Fitting {
  /** How many times every bucket is copied, to serve more requests. */
  copies: number
  /** How many blocks every bucket holds, to store more records. */
  blocks: number
  block: Pick<Code, 'recordCount' | 'batchSize' | 'bucketCount' | 'readsPerBucket'>
}

export type CodeParameters = Readonly<Record<string, number>>

export interface CodeTarget {
  recordCount: number
  batchSize: number
  /** Public randomness, for the constructions that use any. */
  seed: Uint8Array
  /**
   * Whether requests may repeat, so that a batch can outnumber the records. Requests to a database never repeat.
   * @internal
   */
  repeats?: boolean
}

/** A limit from one side, beside what a code achieves. */
export interface Bound {
  /** Such as "symbols", "buckets" or "redundancy". */
  quantity: string
  bound: number
  actual: number
  source: string
}

export interface Bounds {
  lowerBounds: Bound[]
  upperBounds: Bound[]
}

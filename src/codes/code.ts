// A batch code spreads records over buckets, so that any batch decodes from one symbol of each. It is pure
// mathematics: a client rebuilds it from a few parameters, without seeing a record.
import type { Invert } from '../math/permutation.js'

/** One summand of a stored symbol: a record times a coefficient. */
export interface Term {
  /** The index of the record. */
  record: number
  /** An element of the code's field. In a binary code it is 1. */
  coefficient: number
}

/** One summand of a decoded record: a stored symbol times a coefficient. */
export interface Read {
  /** The bucket that holds the symbol. */
  bucket: number
  /** The symbol's position in that bucket. */
  position: number
  /** An element of the code's field. In a binary code it is 1. */
  coefficient: number
}

/**
 * What a code can serve, `batchSize` requests at a time:
 * - `multiset`: any records, repeats included, each from reads of its own
 * - `distinct`: any records, with no repeats; two of them may share a read
 * - `pir`: one record, repeated
 */
export type GuaranteeKind = 'multiset' | 'distinct' | 'pir'

/** Which batches a code serves, how likely it is to fail, and which result proves that. */
export interface Guarantee<Kind extends GuaranteeKind = GuaranteeKind> {
  /** Which batches are covered. */
  readonly kind: Kind
  /** The result that proves the guarantee for these parameters, such as "Ishai et al., Lemma 3.6". */
  readonly source: string
  /**
   * The code fails with probability at most 2 to this power. The value is -Infinity if the code never fails, and 0 if
   * no bound is proved.
   */
  readonly failureLog2: number
  /**
   * The event whose probability `failureLog2` bounds: that the seed fails one given batch, that the seed fails any
   * batch at all, or that a randomised planner gives up.
   */
  readonly chance?: 'one batch' | 'all batches' | 'planner'
}

/**
 * A linear code that stores records as symbols in buckets, and plans the reads that recover a batch of them. A code
 * holds no data: `encode` and `decode` apply it to bytes.
 */
export interface Code<Kind extends GuaranteeKind = GuaranteeKind> {
  /** The construction's name and every parameter, as `name:a=1,b=2`. */
  readonly spec: string
  /** The number of records that the code stores, n. */
  readonly recordCount: number
  /** The most requests in one batch, k. */
  readonly batchSize: number
  /** The number of buckets, m. */
  readonly bucketCount: number
  /** The most symbols that a plan reads from one bucket, t. */
  readonly readsPerBucket: number
  /** Coefficients are elements of GF(2^fieldBits). With 1 bit they are all 1, and sums are XORs. */
  readonly fieldBits: number
  /** Which batches the code serves, and with what probability of failure. */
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
  /**
   * Returns the number of symbols in a bucket.
   *
   * @param bucket - The bucket's number, from 0.
   */
  bucketSize(bucket: number): number
  /**
   * Returns the terms whose sum is stored at a position of a bucket. A padding symbol has no terms.
   *
   * @param bucket - The bucket's number, from 0.
   * @param position - The symbol's position in the bucket, from 0.
   */
  terms(bucket: number, position: number): Term[]
  /**
   * Plans a batch. All its reads together take at most `readsPerBucket` symbols from each bucket.
   *
   * @param requests - Up to `batchSize` record indices.
   * @returns For each request, the reads that sum to its record.
   * @throws `INVALID_ARGUMENT` if the batch is too long, names no valid record, or is not of the guarantee's kind.
   * @throws `UNPLANNABLE_BATCH` if the guarantee is probabilistic and this batch fails.
   */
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

/** A code that serves batches of different records, with or without repeats. */
export type BatchCode = Code<'multiset' | 'distinct'>
/** A code that serves any batch, repeats included. */
export type MultisetCode = Code<'multiset'>

/**
 * A code that serves each request as it arrives, from buckets that the requests in flight leave free (Riet, Skachek,
 * Thomas, Definition III.1).
 */
export interface AsynchronousCode extends MultisetCode {
  /** While fewer requests than this are in flight, one of any record's `recoverySets` is free. */
  readonly asynchronousBatchSize: number
  /**
   * Lists the recovery sets that a scheduler may use for a record. Other sets may also sum to the record, but
   * `asynchronousBatchSize` does not hold for a scheduler that uses them.
   *
   * @param record - The index of the record.
   * @returns The reads of each set, with the preferred set first.
   * @throws `INVALID_ARGUMENT` if there is no such record.
   */
  recoverySets(record: number): Read[][]
}

/** A code in which a request may be any XOR of the records (Yohananov, Yaakobi, Definition 1). */
export interface FunctionalCode extends MultisetCode {
  /**
   * Plans a batch of XORs, and reads no bucket twice.
   *
   * @param requests - Up to `batchSize` bit masks, repeats included. The mask `0b101` asks for record 0 ⊕ record 2.
   * @returns For each mask, the reads that sum to the XOR of its records. The mask 0 takes no reads.
   * @throws `INVALID_ARGUMENT` if there are too many masks, or a mask is out of range.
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

/** The sizes for which a code is built. */
export interface CodeTarget {
  /** The number of records to store. */
  recordCount: number
  /** The most requests in one batch. */
  batchSize: number
  /** Public randomness, for the constructions that use any. */
  seed: Uint8Array
  /**
   * Whether requests may repeat, so that a batch can outnumber the records. Requests to a database never repeat.
   * @internal
   */
  repeats?: boolean
}

/** A lower or upper bound on one quantity, beside the value that a code achieves. */
export interface Bound {
  /** What is bounded, such as "symbols", "buckets" or "redundancy". */
  quantity: string
  /** The value of the bound. */
  bound: number
  /** The code's own value. */
  actual: number
  /** The result that proves the bound. */
  source: string
}

/** The known bounds that apply to a code. */
export interface Bounds {
  /** Bounds from below, such as the least storage that these sizes allow. */
  lowerBounds: Bound[]
  /** Bounds from above, such as the most records that these buckets can hold. */
  upperBounds: Bound[]
}

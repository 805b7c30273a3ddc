// A batch code spreads records over buckets, so that any batch decodes from one symbol of each. It is pure
// mathematics: a client rebuilds it from a few parameters, without seeing a record.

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
  bucketSize(bucket: number): number
  /** What a stored symbol is the sum of. Padding has no terms. */
  terms(bucket: number, position: number): Term[]
  /** For each request, the reads that sum to it. All reads together stay within `readsPerBucket`. */
  plan(requests: readonly number[]): Read[][]
}

export type BatchCode = Code<'multiset' | 'distinct'>
export type MultisetCode = Code<'multiset'>

export type CodeParameters = Readonly<Record<string, number>>

export interface CodeTarget {
  recordCount: number
  batchSize: number
  /** Public randomness, for the constructions that use any. */
  seed: Uint8Array
}

export interface CodeFamily {
  /** The letters that a spec may fix. */
  readonly letters: readonly string[]
  /** Complete sets of parameters that agree with `fixed`, serve the target and are worth pricing. */
  candidates(fixed: Partial<CodeParameters>, target: CodeTarget): CodeParameters[]
  /** The code for a target, reading each bucket once. It refuses sizes past the limits before it allocates. */
  create(parameters: CodeParameters, target: CodeTarget): BatchCode
}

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

export interface Guarantee {
  /** Planning fails with probability at most 2 to this power; -Infinity if it never does. */
  failureLog2: number
}

export interface BatchCode {
  /** The name and every parameter, as `name:a=1,b=2`. */
  readonly spec: string
  readonly recordCount: number
  readonly batchSize: number
  readonly bucketCount: number
  readonly guarantee: Guarantee
  bucketSize(bucket: number): number
  /** What a stored symbol is the sum of. Padding has no terms. */
  terms(bucket: number, position: number): Term[]
  /** For each request, the reads that sum to it. No bucket is read twice. */
  plan(requests: readonly number[]): Read[][]
}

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
  create(parameters: CodeParameters, target: CodeTarget): BatchCode
}

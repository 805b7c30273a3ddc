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

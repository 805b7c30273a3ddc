// What the catalogue knows of a construction, for people who study codes.
import type { Code, CodeFamily, CodeParameters } from './code.js'

/** The outcome of checking a guarantee. */
export interface Verdict {
  holds: boolean
  /** Whether the check covered every batch. If not, it tried a sample. */
  exhaustive: boolean
  /** What was checked, in a few words: "all 715 batches of 4". */
  method: string
  failingBatch?: number[]
  /** Why that batch fails. */
  fault?: string
}

export interface LowerBound {
  /** Such as "symbols", "buckets" or "redundancy". */
  quantity: string
  bound: number
  actual: number
  source: string
}

export interface Construction {
  /** One line. */
  readonly summary: string
  /** Every letter, with the value that it takes when a spec leaves it open. */
  readonly example: CodeParameters
  /** The paper's own code. One without a natural size has only its family. */
  build?(parameters: CodeParameters): Code
  /** How it fits any database, if it can be used as `--code`. */
  readonly family?: CodeFamily
  /** Bounds that are special to this kind of code. Those for all batch codes are added to them. */
  lowerBounds?(parameters: CodeParameters): LowerBound[]
  /** A check that is stronger or quicker than running the planner on batches. */
  verify?(parameters: CodeParameters): Verdict
}

export type Constructions = Readonly<Record<string, Construction>>

// What the catalogue knows of a construction. Each entry stands beside its code, in `constructions/`.
import type { BatchCode, Code, CodeParameters, CodeTarget } from '../code.js'

export type BoundsName =
  'functional' | 'asynchronous' | 'graph' | 'one parity' | 'packing' | 'redundancy' | 'combinatorial'

export type ProofName = 'hall' | 'pairings'

export interface CodeFamily {
  /** The letters that a spec may fix. */
  readonly letters: readonly string[]
  /** Complete sets of parameters that agree with `fixed`, serve the target and are worth pricing. */
  candidates(fixed: Partial<CodeParameters>, target: CodeTarget): CodeParameters[]
  /** The code for a target, reading each bucket once. It refuses sizes past the limits before it allocates. */
  create(parameters: CodeParameters, target: CodeTarget): BatchCode
}

/** Clients load the entries, so these only name their bounds and proofs. */
export interface CatalogueEntry {
  /** One line. */
  readonly summary: string
  /** Every letter, with the value that it takes when a spec leaves it open. */
  readonly example: CodeParameters
  /** Values for open letters that suit the fixed ones better than the example's. */
  readonly complete?: (fixed: Partial<CodeParameters>) => CodeParameters
  /** The paper's own code. One without a natural size has only its family. */
  readonly build?: (parameters: CodeParameters) => Code
  /** How it fits any database, if it can be used as `--code`. */
  readonly family?: CodeFamily
  /** Bounds that are special to this kind of code. Those for all batch codes are added to them. */
  readonly bounds?: BoundsName
  /** An argument that covers every batch, where they are too many to plan one by one. */
  readonly proof?: ProofName
}

export interface FittingEntry extends CatalogueEntry {
  readonly family: CodeFamily
  /** The oldest protocol version whose readers know it. Past 1, the planner takes it only when it is named. */
  readonly protocolVersion?: number
}

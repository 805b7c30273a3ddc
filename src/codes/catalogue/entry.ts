// The types of the catalogue's entries. Each entry is declared beside its code, in `constructions/`.
import type { BatchCode, Code, CodeParameters, CodeTarget } from '../code.js'

export type BoundsName =
  'functional' | 'asynchronous' | 'graph' | 'one parity' | 'packing' | 'redundancy' | 'combinatorial'

export type ProofName = 'hall' | 'pairings'

export interface CodeFamily {
  /** The letters that a spec may fix. */
  readonly letters: readonly string[]
  /**
   * Lists complete sets of parameters that agree with `fixed` and serve the target, for the planner to compare by cost.
   */
  candidates(fixed: Partial<CodeParameters>, target: CodeTarget): CodeParameters[]
  /** Builds the code for a target, with one read per bucket. It refuses sizes past the limits before it allocates. */
  create(parameters: CodeParameters, target: CodeTarget): BatchCode
}

/**
 * Describes one construction. Clients load the entries, so an entry refers to its bounds and proof by name, which keeps
 * that code out of the client.
 */
export interface CatalogueEntry {
  /** A one-line description, for `batchpir codes list`. */
  readonly summary: string
  /** Every letter, with the value that it takes when a spec leaves it open. */
  readonly example: CodeParameters
  /** Chooses values for the open letters, where the example's values may not suit the fixed letters. */
  readonly complete?: (fixed: Partial<CodeParameters>) => CodeParameters
  /** Builds the code at the size that its paper gives. A construction with no size of its own has only a `family`. */
  readonly build?: (parameters: CodeParameters) => Code
  /** Fits the code to any database. Only a construction with a family can be used as `--code`. */
  readonly family?: CodeFamily
  /** Names the bounds that are special to this kind of code. The general bounds apply as well. */
  readonly bounds?: BoundsName
  /** Names an argument that covers every batch, for when the batches are too many to plan one by one. */
  readonly proof?: ProofName
}

export interface FittingEntry extends CatalogueEntry {
  readonly family: CodeFamily
  /**
   * The oldest protocol version whose readers know this code. If it is above 1, the planner uses the code only when it
   * is named.
   */
  readonly protocolVersion?: number
}

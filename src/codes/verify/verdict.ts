/** The outcome of checking a guarantee. */
export interface Verdict {
  /** Whether the check found no failure. This is a proof only if `exhaustive` is true as well. */
  holds: boolean
  /** Whether the check covered every batch. If not, it tried a sample. */
  exhaustive: boolean
  /** What was checked, in a few words: "all 715 batches of 4". */
  method: string
  /** The requests of a batch that fails, if the check found one. */
  failingBatch?: number[]
  /** Why the check failed, if it did. */
  fault?: string
}

/** Checks the batches in order, and stops at the first that has a fault. */
export function tryEach(
  batches: Iterable<number[]>,
  faultOf: (batch: number[]) => string | undefined,
  scope: () => Pick<Verdict, 'exhaustive' | 'method'>,
): Verdict {
  for (const failingBatch of batches) {
    const fault = faultOf(failingBatch)
    if (fault !== undefined) return { holds: false, ...scope(), failingBatch, fault }
  }
  return { holds: true, ...scope() }
}

/** Runs the checks in order. Returns the first failure, or else one verdict that combines them all. */
export function allOf(checks: readonly (() => Verdict)[]): Verdict {
  const verdicts: Verdict[] = []
  for (const check of checks) {
    const verdict = check()
    if (!verdict.holds) return verdict
    verdicts.push(verdict)
  }
  const method = verdicts.map((verdict) => verdict.method).join('; ')
  return { holds: true, exhaustive: verdicts.every(({ exhaustive }) => exhaustive), method }
}

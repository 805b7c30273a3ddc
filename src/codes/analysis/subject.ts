// From a spec to the code that a researcher means by it.
import { checkChoice, PirError } from '../../errors.js'
import { chooseCode } from '../../planner.js'
import { CONSTRUCTIONS } from '../catalogue.js'
import type { Code, CodeTarget } from '../code.js'
import type { LowerBound, Verdict } from '../construction.js'
import { rebuildCode } from '../families.js'
import type { FunctionalCode } from '../functional/code.js'
import { checkLetters, parseSpec } from '../spec.js'

export const DEFAULT_SIZES = { recordCount: 100, batchSize: 8 }
const SEED = new Uint8Array(32)
/** The planner needs a record size to price codes by. */
const RECORD_BYTES = 32

export interface Subject {
  code: Code
  summary: string
  /** What the construction knows of its own code. None of it carries over to one fitted to other sizes. */
  lowerBounds?(): LowerBound[] | undefined
  verify?(): Verdict | undefined
}

export function isFunctional(code: Code): code is FunctionalCode {
  return 'planSums' in code
}

/** The paper's own code, with open letters as in the example. If it has none, or a size is given, its family's. */
export function subjectOf(spec: string, sizes: Partial<Omit<CodeTarget, 'seed'>> = {}): Subject {
  const { name, parameters: fixed } = parseSpec(spec)
  const construction = checkChoice('the code', name, CONSTRUCTIONS)
  const { summary, example, family } = construction
  if (construction.build && sizes.recordCount === undefined && sizes.batchSize === undefined) {
    checkLetters(name, fixed, Object.keys(example))
    const parameters = { ...example, ...fixed }
    return {
      code: construction.build(parameters),
      summary,
      lowerBounds: () => construction.lowerBounds?.(parameters),
      verify: () => construction.verify?.(parameters),
    }
  }
  if (!family) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${name} cannot be fitted to a number of records or a batch size; set ${Object.keys(example).join(', ') || 'nothing'} in its spec instead`,
    )
  }
  const recordCount = sizes.recordCount ?? Math.max(DEFAULT_SIZES.recordCount, 2 * (sizes.batchSize ?? 0))
  const batchSize = sizes.batchSize ?? Math.min(DEFAULT_SIZES.batchSize, recordCount)
  const target = { recordCount, batchSize, seed: SEED }
  // The planner passes over codes that fail too often to use, and those are worth studying too.
  const isSettled = family.letters.every((letter) => letter in fixed)
  const code = isSettled ? rebuildCode(spec, target) : chooseCode(target, RECORD_BYTES, { code: spec }).code
  return { code, summary }
}

// Builds the code that a spec names, for study outside a database, and plans requests on it.
import { checkChoice, checkInteger, PirError } from '../base/errors.js'
import { rebuildCode } from '../codes/catalogue/families.js'
import { checkLetters, parseSpec } from '../codes/catalogue/spec.js'
import { CONSTRUCTIONS } from '../codes/catalogue/table.js'
import { isFunctional } from '../codes/checks.js'
import type { Code, CodeTarget, Read } from '../codes/code.js'
import { chooseCode } from '../pir/planner.js'

export const DEFAULT_SIZES = { recordCount: 100, batchSize: 8 }
const SEED = new Uint8Array(32)
/** The planner needs a record size to price codes by. */
const RECORD_BYTES = 32

/**
 * Builds the code for a spec. By default this is the paper's own code, with open letters taken from the catalogue's
 * example. If sizes are given, or the construction has no size of its own, its family fits the code to the sizes.
 */
export function subjectOf(spec: string, sizes: Partial<Omit<CodeTarget, 'seed'>> = {}): Code {
  const { name, parameters: fixed } = parseSpec(spec)
  const { example, complete, build, family } = checkChoice('the code', name, CONSTRUCTIONS)
  if (build && sizes.recordCount === undefined && sizes.batchSize === undefined) {
    checkLetters(name, fixed, Object.keys(example))
    return build(complete?.(fixed) ?? { ...example, ...fixed })
  }
  if (!family) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${name} cannot be fitted to a number of records or a batch size; set ${Object.keys(example).join(', ') || 'nothing'} in its spec instead`,
    )
  }
  const recordCount = sizes.recordCount ?? Math.max(DEFAULT_SIZES.recordCount, 2 * (sizes.batchSize ?? 0))
  const batchSize = sizes.batchSize ?? Math.min(DEFAULT_SIZES.batchSize, recordCount)
  const target = { recordCount, batchSize, seed: SEED, repeats: true }
  // A complete spec bypasses the planner, which would reject codes that fail too often to use but are still worth
  // studying.
  const isSettled = family.letters.every((letter) => letter in fixed)
  return isSettled ? rebuildCode(spec, target) : chooseCode(target, RECORD_BYTES, { code: spec }).code
}

/** Each request lists the records whose XOR it wants. Only a functional code takes more than one. */
export function solveRequests(code: Code, requests: readonly (readonly number[])[]): Read[][] {
  const sum = requests.find((records) => records.length !== 1)
  if (!sum) return code.plan(requests.flat())
  if (!isFunctional(code)) {
    throw new PirError(
      'INVALID_ARGUMENT',
      `${sum.join('+')} is an XOR of records, which only a functional code serves, in its own size; ${code.spec} here is not one`,
    )
  }
  const bit = (record: number): number => 1 << checkInteger('a record', record, 0, code.recordCount - 1)
  return code.planSums(requests.map((records) => records.reduce((mask, record) => mask ^ bit(record), 0)))
}

// Plans for requests that may be XORs of records.
import { checkInteger, PirError } from '../base/errors.js'
import { isFunctional } from '../codes/checks.js'
import type { Code, Read } from '../codes/code.js'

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

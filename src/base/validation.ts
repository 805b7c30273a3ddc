// Checks untrusted values against valibot schemas, and turns the first fault into a PirError.
import * as v from 'valibot'
import { PirError, type PirErrorCode } from './errors.js'

export function integer(min: number, max: number): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max))
}

export function bytes(length?: number): v.GenericSchema<Uint8Array> {
  return v.custom<Uint8Array>(
    (value) => value instanceof Uint8Array && (length === undefined || value.length === length),
    `expected ${length ?? 'a string of'} bytes`,
  )
}

export function validate<T>(
  schema: v.GenericSchema<unknown, T>,
  value: unknown,
  code: PirErrorCode,
  what: string,
): T {
  const result = v.safeParse(schema, value, { abortEarly: true })
  if (result.success) return result.output
  const [issue] = result.issues
  const path = v.getDotPath(issue)
  const fault = path ? `${path.slice(0, 80)}: ${issue.message}` : issue.message
  throw new PirError(code, `${what} is malformed (${fault.slice(0, 200)})`)
}

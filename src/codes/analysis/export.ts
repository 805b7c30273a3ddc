// A whole code written out, for other tools to read.
import { PirError } from '../../errors.js'
import { symbolCount } from '../checks.js'
import type { Code } from '../code.js'
import { repeatableRandom } from './batches.js'

const MAX_SYMBOLS = 2 ** 20
const MAX_TERMS = 2 ** 21
const PROBE_COUNT = 32

export interface ExportedCode {
  recordCount: number
  batchSize: number
  /** For each bucket and position, the terms of the symbol there. */
  buckets: [record: number, coefficient: number][][][]
}

/** Whether symbols seem to average more than `limit` terms. It stops early, since a long symbol is slow to list. */
export function hasLongSymbols(code: Code, limit: number): boolean {
  const random = repeatableRandom('probes')
  let total = 0
  for (let probe = 0; probe < PROBE_COUNT && total <= limit * PROBE_COUNT; probe++) {
    const bucket = random(code.bucketCount)
    const size = code.bucketSize(bucket)
    if (size > 0) total += code.terms(bucket, random(size)).length
  }
  return total > limit * PROBE_COUNT
}

export function exportCode(code: Code): ExportedCode {
  const refuse = (excess: string): PirError =>
    new PirError('LIMIT_EXCEEDED', `${code.spec} is too large to export: it has over ${excess}`)
  const symbols = symbolCount(code)
  if (symbols > MAX_SYMBOLS) throw refuse(`${MAX_SYMBOLS} symbols`)
  // The margin leaves close cases to the exact count.
  if (hasLongSymbols(code, (4 * MAX_TERMS) / symbols)) throw refuse(`${MAX_TERMS} terms`)
  let termCount = 0
  const buckets = Array.from({ length: code.bucketCount }, (_, bucket) =>
    Array.from({ length: code.bucketSize(bucket) }, (_, position) => {
      const terms = code.terms(bucket, position)
      if ((termCount += terms.length) > MAX_TERMS) throw refuse(`${MAX_TERMS} terms`)
      return terms.map(({ record, coefficient }): [number, number] => [record, coefficient])
    }),
  )
  return { recordCount: code.recordCount, batchSize: code.batchSize, buckets }
}

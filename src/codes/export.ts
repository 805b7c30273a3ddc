// A whole code written out, for other tools to read.
import { PirError } from '../base/errors.js'
import { fieldOf } from '../math/field.js'
import { seededDraws } from '../math/seeded-words.js'
import { isAsynchronous, isFunctional, symbolCount } from './checks.js'
import type { Code, Guarantee } from './code.js'

const MAX_SYMBOLS = 2 ** 20
export const MAX_EXPORTED_TERMS = 2 ** 21
const PROBE_COUNT = 32

interface FieldDescription {
  order: number
  bits: number
  /** The polynomial that products are reduced by. Bit i, here and in an element, is the coefficient of x^i. */
  modulus: number
}

/** The fields of an exported code that are needed to verify it. */
export interface StoredCode extends Pick<Code, 'recordCount' | 'batchSize' | 'readsPerBucket'> {
  asynchronousBatchSize?: number
  field: Omit<FieldDescription, 'order'>
  guarantee: Pick<Guarantee, 'kind'>
  /** For each bucket and position, the terms of the symbol there. */
  buckets: [record: number, coefficient: number][][][]
}

export interface ExportedCode extends StoredCode, Pick<Code, 'spec' | 'fitting'> {
  functional: boolean
  field: FieldDescription
  guarantee: Guarantee
}

export function describeField(bits: number): FieldDescription {
  const order = 2 ** bits
  return { order, bits, modulus: order + (bits === 1 ? 1 : fieldOf(order).power(2, bits)) }
}

/**
 * Estimates from a sample whether symbols average more than `limit` terms. It stops early, because a long symbol is
 * slow to list.
 */
export function hasLongSymbols(code: Code, limit: number): boolean {
  const random = seededDraws('probes')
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
  // The estimate refuses only codes that seem four times too large. The exact count below decides the closer cases.
  if (hasLongSymbols(code, (4 * MAX_EXPORTED_TERMS) / symbols)) throw refuse(`${MAX_EXPORTED_TERMS} terms`)
  let termCount = 0
  const buckets = Array.from({ length: code.bucketCount }, (_, bucket) =>
    Array.from({ length: code.bucketSize(bucket) }, (_, position) => {
      const terms = code.terms(bucket, position)
      termCount += terms.length
      if (termCount > MAX_EXPORTED_TERMS) throw refuse(`${MAX_EXPORTED_TERMS} terms`)
      return terms.map(({ record, coefficient }): [number, number] => [record, coefficient])
    }),
  )
  const { spec, fitting, recordCount, batchSize, readsPerBucket, guarantee } = code
  return {
    spec,
    fitting,
    recordCount,
    batchSize,
    readsPerBucket,
    functional: isFunctional(code),
    ...(isAsynchronous(code) && { asynchronousBatchSize: code.asynchronousBatchSize }),
    field: describeField(code.fieldBits),
    guarantee,
    buckets,
  }
}

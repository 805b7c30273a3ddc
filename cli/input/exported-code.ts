// Parses the JSON that `codes export --json` prints.
import * as v from 'valibot'
import { messageOf, PirError } from '../../src/base/errors.js'
import { MAX_RECORD_COUNT } from '../../src/base/limits.js'
import { integer, validate } from '../../src/base/validation.js'
import { describeField, MAX_EXPORTED_TERMS, type StoredCode } from '../../src/codes/export.js'
import { MAX_FIELD_BITS, MAX_FIELD_ORDER } from '../../src/math/field.js'

const count = integer(1, MAX_RECORD_COUNT)
const term = v.strictTuple([integer(0, MAX_RECORD_COUNT), integer(1, MAX_FIELD_ORDER - 1)])

/** Only the sizes and the buckets are required. The defaults describe a binary code. */
const schema = v.object({
  recordCount: integer(1, MAX_EXPORTED_TERMS),
  batchSize: count,
  asynchronousBatchSize: v.exactOptional(count),
  readsPerBucket: v.optional(count, 1),
  field: v.optional(v.object({ bits: integer(1, MAX_FIELD_BITS), modulus: count }), {
    bits: 1,
    modulus: 0b11,
  }),
  guarantee: v.optional(v.object({ kind: v.picklist(['multiset', 'distinct', 'pir']) }), {
    kind: 'multiset',
  }),
  buckets: v.pipe(v.array(v.array(v.array(term))), v.minLength(1)),
})

export function parseExportedCode(text: string): StoredCode {
  const refuse = (fault: string): PirError => new PirError('INVALID_INPUT', fault)
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    throw refuse(`it is not JSON: ${messageOf(error)}`)
  }
  const stored = validate(schema, value, 'INVALID_INPUT', 'the exported code')
  const { order, modulus } = describeField(stored.field.bits)
  if (stored.field.modulus !== modulus)
    throw refuse(`its field has the modulus ${stored.field.modulus}, and GF(${order}) here has ${modulus}`)
  for (const [record, coefficient] of stored.buckets.flat(2)) {
    if (record >= stored.recordCount)
      throw refuse(`a symbol holds record ${record}, and there are ${stored.recordCount}`)
    if (coefficient >= order)
      throw refuse(`the coefficient ${coefficient} is outside its field, GF(${order})`)
  }
  return stored
}

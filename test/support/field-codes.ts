// Checks of plans whose coefficients come from a field.
import { expect } from 'vitest'
import { decode, encode } from '../../src/codes/encoding.js'
import { fieldOf } from '../../src/math/field.js'
import { hex, randomRecords } from './data.js'

/** Returns a check that a plan keeps within the load, and that its reads sum, term by term, to the requests. */
export function planChecker(code) {
  const field = fieldOf(2 ** code.fieldBits)
  const known = new Map()
  const termsOf = (bucket, position) => {
    const key = position * code.bucketCount + bucket
    if (!known.has(key)) known.set(key, code.terms(bucket, position))
    return known.get(key)
  }
  return (requests, plan = code.plan(requests)) => {
    const fail = (fault) => expect.fail(`${code.spec} ${fault} for ${requests.slice(0, 30)}`)
    if (plan.length !== requests.length) fail('drops requests')
    const loads = new Map()
    plan.forEach((reads, i) => {
      const sum = new Map([[requests[i], 1]])
      for (const { bucket, position, coefficient } of reads) {
        if (!(bucket < code.bucketCount && position < code.bucketSize(bucket))) fail('reads out of range')
        loads.set(bucket, (loads.get(bucket) ?? 0) + 1)
        if (loads.get(bucket) > code.readsPerBucket) fail('overloads a bucket')
        for (const term of termsOf(bucket, position))
          sum.set(term.record, (sum.get(term.record) ?? 0) ^ field.multiply(coefficient, term.coefficient))
      }
      if ([...sum.values()].some(Boolean)) fail(`decodes request ${i} wrongly`)
    })
  }
}

export function expectBytesDecode(code, requests, recordBytes) {
  const records = randomRecords(code.recordCount, recordBytes)
  const buckets = encode(code, records)
  const decoded = code.plan(requests).map((reads) => {
    const symbols = reads.map(({ bucket, position }) => buckets[bucket][position])
    return decode(code, reads, symbols, recordBytes)
  })
  expect(hex(decoded)).toEqual(hex(requests.map((record) => records[record])))
}

/** Every sequence of `length` integers below `base`. */
export function* sequences(base, length) {
  for (let n = 0; n < base ** length; n++)
    yield Array.from({ length }, (_, i) => Math.floor(n / base ** i) % base)
}

export const refusal = (code, text) =>
  expect.objectContaining({ name: 'PirError', code, message: expect.stringContaining(text) })

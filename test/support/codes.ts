// What every code must do, checked through its public members alone.
import { expect } from 'vitest'
import { SPECIAL_BOUNDS } from '../../src/codes/bounds/special.js'
import { CONSTRUCTIONS } from '../../src/codes/catalogue/table.js'
import { decode, encode } from '../../src/codes/encoding.js'
import { fieldOf } from '../../src/math/field.js'
import { hex, randomRecords, range } from './data.js'

const knownTerms = new WeakMap()

function termsOf(code, bucket, position) {
  if (!knownTerms.has(code)) knownTerms.set(code, new Map())
  const [known, key] = [knownTerms.get(code), position * code.bucketCount + bucket]
  if (!known.has(key)) known.set(key, code.terms(bucket, position))
  return known.get(key)
}

/**
 * Throws unless a plan stays within `readsPerBucket`, and each request's reads sum symbolically to its record.
 * Only codes for distinct requests may use one read twice. It avoids `expect`, being run on many thousands of plans.
 */
export function checkPlan(code, requests, plan = code.plan(requests)) {
  const fail = (fault) => {
    throw new Error(`${code.spec} on [${requests.slice(0, 20)}]: ${fault}`)
  }
  const isBelow = (value, bound) => Number.isInteger(value) && value >= 0 && value < bound
  const field = fieldOf(2 ** code.fieldBits)
  const loads = new Map()
  if (plan.length !== requests.length) fail(`the plan has ${plan.length} entries`)
  plan.forEach((reads, i) => {
    const sum = new Map()
    for (const { bucket, position, coefficient } of reads) {
      if (!isBelow(bucket, code.bucketCount) || !isBelow(position, code.bucketSize(bucket)))
        fail(`there is no symbol ${position} in bucket ${bucket}`)
      const load = loads.get(bucket) ?? new Set()
      loads.set(bucket, load.add(code.guarantee.kind === 'distinct' ? position : load.size))
      if (load.size > code.readsPerBucket) fail(`bucket ${bucket} is read ${load.size} times`)
      for (const term of termsOf(code, bucket, position)) {
        if (!isBelow(term.record, code.recordCount)) fail(`there is no record ${term.record}`)
        if (!isBelow(coefficient, field.order) || !isBelow(term.coefficient, field.order))
          fail('a coefficient is outside the field')
        sum.set(term.record, (sum.get(term.record) ?? 0) ^ field.multiply(coefficient, term.coefficient))
      }
    }
    const left = [...sum].filter(([, coefficient]) => coefficient !== 0)
    if (String(left) !== `${requests[i]},1`) fail(`request ${i} sums to ${JSON.stringify(left.slice(0, 9))}`)
  })
  return plan
}

/** Throws unless real bytes come back through `encode` and `decode`. */
export function checkRoundTrip(code, batches, recordBytes) {
  const records = randomRecords(code.recordCount, recordBytes, code.spec)
  const buckets = encode(code, records)
  for (const requests of batches) {
    const decoded = code.plan(requests).map((reads) => {
      const symbols = reads.map(({ bucket, position }) => buckets[bucket][position])
      return decode(code, reads, symbols, recordBytes)
    })
    if (String(hex(decoded)) !== String(hex(requests.map((record) => records[record]))))
      throw new Error(`${code.spec} decodes [${requests.slice(0, 20)}] wrongly`)
  }
}

/** Every batch of `size` that a kind of guarantee covers, each once and in ascending order. */
export function* allBatches(recordCount, size, kind = 'multiset', start = []) {
  if (start.length === size) return yield start
  const last = start.at(-1)
  const first = last === undefined ? 0 : last + (kind === 'distinct' ? 1 : 0)
  const end = kind === 'pir' && last !== undefined ? last + 1 : recordCount
  for (let record = first; record < end; record++)
    yield* allBatches(recordCount, size, kind, [...start, record])
}

/** Checks every full batch, and returns how many there were. */
export function checkAllBatches(code) {
  let count = 0
  for (const batch of allBatches(code.recordCount, code.batchSize, code.guarantee.kind)) {
    checkPlan(code, batch)
    count++
  }
  return count
}

/** Full batches that a code's guarantee covers: scattered, adjacent at the end, and with repeats if it allows them. */
export function sampleBatches(code, random, size = code.batchSize) {
  const { recordCount, guarantee } = code
  const count = Math.min(size, recordCount)
  const distinct = [random.distinct(count, recordCount), range(count).map((i) => recordCount - 1 - i)]
  if (guarantee.kind === 'distinct') return distinct
  const few = random.many(3, recordCount)
  const same = range(size).map(() => few[0])
  return guarantee.kind === 'pir' ? [same] : [...distinct, same, random.many(size, 3).map((i) => few[i])]
}

export const refusal = (code, text) =>
  expect.objectContaining({ name: 'PirError', code, message: expect.stringContaining(text) })

/** The bounds that a construction adds to those of all batch codes. */
export function specialBounds(name, parameters) {
  const { bounds, build } = CONSTRUCTIONS[name]
  return SPECIAL_BOUNDS[bounds](build(parameters)).lowerBounds
}

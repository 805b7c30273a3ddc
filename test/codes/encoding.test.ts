import { describe, expect, test } from 'vitest'
import { viewOf } from '../../src/base/bytes.js'
import { fitCode } from '../../src/codes/catalogue/fit.js'
import { reedMullerCode } from '../../src/codes/constructions/reed-muller/reed-muller.js'
import { decode, encode } from '../../src/codes/encoding.js'
import { derive, gadget } from '../../src/codes/operators/basic.js'
import { binaryCode } from '../../src/codes/operators/to-binary.js'
import { fieldOf } from '../../src/math/field.js'
import { gather } from '../../src/packing/gather.js'
import { ItemTable } from '../../src/packing/item-table.js'
import { planBatch, recoverItem, splitBuckets } from '../../src/pir/reduction.js'
import { symbolReader } from '../../src/pir/symbols.js'
import { checkPlan, checkRoundTrip, refusal } from '../support/codes.js'
import { hex, randomRecords, range, seededRandom, sequences } from '../support/data.js'

const small = reedMullerCode({ q: 8, d: 1, l: 2 })

describe('symbols', () => {
  /** The field elements that a string of bytes stands for. */
  const elementsOf = (bytes, e) => {
    const stripe = Math.ceil(bytes.length / e)
    const bit = (i, j) => ((bytes[j * stripe + (i >> 3)] ?? 0) >> (i % 8)) & 1
    return range(8 * stripe).map((i) => range(e).reduce((x, j) => x | (bit(i, j) << j), 0))
  }

  test.each([1, 2, 3, 8, 16])('over GF(2^%i) are sums of products, element by element', (e) => {
    const field = fieldOf(2 ** e)
    const coefficients = [0, 1, ...seededRandom(e).many(6, 2 ** e)]
    const terms = (bucket) => [
      { record: 0, coefficient: coefficients[bucket] },
      { record: 1, coefficient: 1 },
    ]
    const code = derive(small, { recordCount: 2, bucketCount: 8, fieldBits: e, terms })
    for (const size of [1, e, e + 1, 77]) {
      const records = randomRecords(2, size)
      const [x, y] = records.map((record) => elementsOf(record, e))
      encode(code, records).forEach(([symbol], bucket) => {
        expect(symbol.length).toBe(e * Math.ceil(size / e))
        expect(elementsOf(symbol, e)).toEqual(
          x.map((_, i) => field.multiply(coefficients[bucket], x[i]) ^ y[i]),
        )
      })
    }
  })

  test('of the wrong number, length or type are refused', () => {
    const [a, b] = randomRecords(2, 4)
    const [reads] = small.plan([0])
    const refuses = (call, text) => expect(call).toThrow(refusal('INVALID_ARGUMENT', text))
    refuses(() => encode(small, 'abc'), 'records must be an array')
    refuses(() => encode(small, [a, b]), 'must have 3 entries, got 2')
    refuses(() => encode(small, [a, b, b.subarray(1)]), 'records[2] must have 4 bytes, got 3')
    refuses(() => encode(small, [a, 'text', b]), 'records[1] must be a Uint8Array')
    refuses(() => encode(small, randomRecords(3, 0)), 'length of a record')
    refuses(() => decode(small, reads, [], 4), 'must have 1 entries, got 0')
    refuses(() => decode(small, reads, [a], 4), 'must have 6 bytes, got 4')
    refuses(() => decode(small, [{ ...reads[0], coefficient: 8 }], [a.subarray(1)], 3), 'from 0 to 7')
  })
})

test.each([1, 3, 32])('the reduction serves items of %i bytes over GF(8)', (itemBytes) => {
  const code = fitCode(reedMullerCode({ q: 8, d: 3, l: 2 }), { recordCount: 95, batchSize: 20 })
  const records = randomRecords(95, itemBytes)
  const items = new ItemTable(95, itemBytes)
  records.forEach((record, i) => items.at(i).set(record))
  const stored = splitBuckets(code, itemBytes, 3).flatMap(({ firstBucket, shape }) =>
    range(shape.bucketCount).map((bucket) => {
      const { bucketSize, symbolBytes } = shape
      const bytes = new Uint8Array(5 + bucketSize * symbolBytes)
      symbolReader(code, items, firstBucket)(
        { bucket, first: 0, count: bucketSize, symbolsPerColumn: 1, columnBytes: symbolBytes },
        viewOf(bytes),
        5,
      )
      return range(bucketSize).map((i) => bytes.subarray(5 + i * symbolBytes, 5 + (i + 1) * symbolBytes))
    }),
  )
  expect(stored.map(hex)).toEqual(encode(code, records).map(hex))
  // Items at one place in their blocks compete for a point, and so are decoded from lines.
  const wanted = range(20).map((i) => 10 * (i % 10) + (i < 10 ? 2 : 4))
  const plan = planBatch(code, wanted)
  const symbols = plan.positions.map((position, bucket) => stored[bucket][position])
  expect(hex(wanted.map((item) => recoverItem(plan, item, symbols, itemBytes)))).toEqual(
    hex(wanted.map((item) => records[item])),
  )
})

test.each([3, 32, 53])('items of %i bytes are gathered from both sides of a page boundary', (itemBytes) => {
  const { itemsPerSegment } = new ItemTable(1, itemBytes)
  const items = new ItemTable(itemsPerSegment + 2, itemBytes)
  const records = Uint32Array.of(itemsPerSegment + 1, 0, itemsPerSegment, itemsPerSegment - 1, 7)
  const values = randomRecords(5, itemBytes)
  records.forEach((record, i) => items.at(record).set(values[i]))
  const target = new Uint8Array(5 * itemBytes)
  const destinations = Int32Array.from([3, 2, 1, 0, 4], (place) => place * itemBytes)
  gather(viewOf(target), destinations, items, records, 4)
  expect([...target]).toEqual(
    [...values.slice(0, 4).reverse(), new Uint8Array(itemBytes)].flatMap((v) => [...v]),
  )
})

describe('the binary form of a code', () => {
  test('has e times the records and buckets, and serves every batch', () => {
    const code = binaryCode(reedMullerCode({ q: 4, d: 2, l: 2 }))
    expect(code).toMatchObject({ recordCount: 12, bucketCount: 32, batchSize: 3, fieldBits: 1 })
    const check = (requests, plan) => checkPlan(code, requests, plan)
    for (const requests of sequences(12, 3)) check(requests)
  })

  test('decodes bytes by XOR, from buckets of several symbols', () => {
    const code = binaryCode(gadget(reedMullerCode({ q: 16, d: 3, l: 2 }), 25))
    checkRoundTrip(code, [seededRandom('binary').many(code.batchSize, 100)], 5)
  })

  test('is refused for a code that serves no repeats', () => {
    const distinct = derive(small, { guarantee: { ...small.guarantee, kind: 'distinct' } })
    expect(() => binaryCode(distinct)).toThrow(refusal('INVALID_ARGUMENT', 'is a distinct code'))
  })
})

import { expect, test, vi } from 'vitest'
import { answerOne, ONE_AT_A_TIME, prepareAll } from '../../src/schemes/servers.js'
import { xorClient } from '../../src/schemes/xor/client.js'
import { xorModel } from '../../src/schemes/xor/model.js'
import { allocate, xorSelection, xorServer } from '../../src/schemes/xor/scan.js'
import { hex, randomRecords, range, readerOf, seededRandom } from '../support/data.js'

const shapeOf = (bucketCount, bucketSize, symbolBytes) => ({
  bucketCount,
  bucketSize,
  symbolBytes,
  failureLog2: -40,
})

test("each server's view is exactly uniform, whatever is asked", async () => {
  const setup = { shape: shapeOf(1, 14, 1), parameters: { symbolsPerColumn: 2 } }
  let coins = 0
  const source = vi.spyOn(crypto, 'getRandomValues').mockImplementation((bytes) => bytes.fill(coins))
  for (const position of range(14)) {
    const views = [new Set(), new Set()]
    for (coins = 0; coins < 256; coins++) {
      ;(await xorClient.query(setup, [position])).messages.forEach((message, server) =>
        views[server].add(message[0]),
      )
    }
    expect(views.map((view) => view.size)).toEqual([256, 256])
  }
  source.mockRestore()
})

test('every byte of a long query comes from the secure source', async () => {
  const source = vi.spyOn(crypto, 'getRandomValues').mockImplementation((bytes) => bytes.fill(0xa5))
  const { messages } = await xorClient.query(
    { shape: shapeOf(3, 400_000, 1), parameters: { symbolsPerColumn: 1 } },
    [0, 1, 2],
  )
  source.mockRestore()
  expect([messages[0].length, new Set(messages[0])]).toEqual([150_000, new Set([0xa5])])
})

test.each([
  ...[1, 3, 6, 9, 10].map((symbolsPerColumn) => [shapeOf(5, 1003, 7), symbolsPerColumn, undefined]),
  [shapeOf(2, 70_000, 3), 1, 2 ** 18],
])(
  'the scan equals a plain loop, across slabs and memories (%#)',
  (shape, symbolsPerColumn, bytesPerMemory) => {
    const random = seededRandom('scan')
    const columnBytes = symbolsPerColumn * shape.symbolBytes
    const columnCount = Math.ceil(shape.bucketSize / symbolsPerColumn)
    const buckets = range(shape.bucketCount).map(() =>
      randomRecords(columnCount, columnBytes, random.below(1e9)),
    )
    const read = readerOf((bucket, first) => buckets[bucket][first / symbolsPerColumn])
    const setup = { shape, parameters: { symbolsPerColumn } }
    const prepared = prepareAll(
      xorServer,
      setup,
      read,
      undefined,
      allocate(xorSelection, setup, ONE_AT_A_TIME, bytesPerMemory),
    )
    const selectors = buckets.map(() => random.bytes(Math.ceil(columnCount / 8)))
    const expected = buckets.map((columns, bucket) =>
      columns
        .filter((_, i) => (selectors[bucket][i >> 3] >> (i & 7)) & 1)
        .reduce((sum, column) => sum.map((byte, i) => byte ^ column[i])),
    )
    expect(prepared.memories.length > 1).toBe(bytesPerMemory !== undefined)
    expect(hex([answerOne(xorServer, setup, prepared, Buffer.concat(selectors), xorModel)])).toEqual(
      hex([Buffer.concat(expected)]),
    )
  },
)

test('traffic grows as the square root of a bucket', () => {
  const trafficOf = (shape, cost = xorModel.cost(shape, xorModel.choose(shape))) =>
    cost.queryBytes + cost.answerBytes
  expect(trafficOf(shapeOf(8, 1e6, 32)) / trafficOf(shapeOf(8, 1e4, 32))).toBeLessThan(12)
})

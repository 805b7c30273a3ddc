// Inputs of the kinds that break PIR libraries, for every scheme.
import { describe, expect, test } from 'vitest'
import { buildDatabase } from '../../server/index.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { deploy, failure } from '../support/servers.js'

const random = seededRandom('pitfalls')
const filled = (count, size, byte) => range(count).map(() => new Uint8Array(size).fill(byte))

describe.each(Object.keys(SCHEME_MODELS))('%s', (scheme) => {
  test.each([
    ['one byte more than a plaintext holds', randomRecords(3, 8193)],
    ['100 KB records', randomRecords(2, 100_000)],
    ['1-byte records', randomRecords(40, 1)],
    ['odd lengths', randomRecords(17, 33)],
    ['all zeros', filled(9, 16, 0)],
    ['all 0xFF', filled(9, 16, 255)],
    ['all empty', filled(5, 0, 0)],
    [
      'mixed lengths that end in zeros',
      [[], [0], [1, 0, 0], [0, 0], [255], Array(300).fill(0)].map((bytes) => Uint8Array.from(bytes)),
    ],
    ...[1, 2, 3, 7, 100, 101].map((n) => [`n = ${n}`, randomRecords(n, 6)]),
  ])('every record comes back exact: %s', async (_, records) => {
    const { client } = await deploy(records, { scheme, batchSize: 4 })
    expect(hex(await client.get(range(records.length)))).toEqual(hex(records))
  })

  test('few, no, repeated and too many indices come back in request order', async () => {
    const records = randomRecords(50, 9)
    const { client } = await deploy(records, { scheme, batchSize: 4 })
    for (const indices of [[49], [], [5, 9, 5, 5], random.many(11, 50)]) {
      expect(hex(await client.get(indices))).toEqual(hex(indices.map((index) => records[index])))
    }
  })

  test('a bad index is named with the range, and nothing is sent', async () => {
    const { client, watcher } = await deploy(randomRecords(10, 4), { scheme, batchSize: 2 })
    for (const index of [-1, 10, 1.5, NaN]) {
      await expect(client.get([0, 1, index])).rejects.toMatchObject(
        failure('INVALID_ARGUMENT', `from 0 to 9, got ${index}`),
      )
    }
    expect(watcher.log).toEqual([])
  })
})

test('a few long records do not pad all the others', async () => {
  const records = range(20_000).map((i) => random.bytes(i % 5000 === 7 ? 10_000 : i % 20))
  const { client, database } = await deploy(records, { batchSize: 4 })
  expect(database.info.databaseBytes).toBeLessThan(3_000_000)
  const indices = [7, 8, 5007, 19_999, 0]
  expect(hex(await client.get(indices))).toEqual(hex(indices.map((index) => records[index])))
})

test.each([
  [[], {}, 'INVALID_INPUT', /no records/],
  [['text'], {}, 'INVALID_ARGUMENT', /record 0 must be a Uint8Array/],
  [[new Uint8Array(2 ** 24 + 1)], {}, 'LIMIT_EXCEEDED', /record 0 has/],
  [randomRecords(9, 1), { batchSize: 0 }, 'INVALID_ARGUMENT', /batchSize/],
  [randomRecords(9, 1), { scheme: 'plain' }, 'INVALID_ARGUMENT', /one of lattice/],
  [randomRecords(99, 1), { code: 'expander:d=3,m=48' }, 'INVALID_ARGUMENT', /failure bound/],
])('building refuses bad input %#', async (records, options, code, message) => {
  await expect(buildDatabase(records, options)).rejects.toMatchObject(failure(code, message))
})

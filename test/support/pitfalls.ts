// Inputs of the kinds that break PIR libraries.
import { expect, test } from 'vitest'
import { hex, randomRecords, range, seededRandom } from './data.js'
import { deploy, failure } from './servers.js'

const random = seededRandom('pitfalls')
const filled = (count, size, byte) => range(count).map(() => new Uint8Array(size).fill(byte))

export function testPitfalls(scheme) {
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
    // Paillier makes a key for every round, so it fetches long lists in a few.
    const batchSize = scheme === 'paillier' && records.length >= 100 ? 32 : 4
    const { client } = await deploy(records, { scheme, batchSize })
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
}

import { expect, test } from 'vitest'
import { buildDatabase } from '../../server/index.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { testPitfalls } from '../support/pitfalls.js'
import { deploy, failure } from '../support/servers.js'
import { only, SCHEMES, sweepSuites, WIDE } from '../support/wide.js'

const random = seededRandom('long records')

sweepSuites(SCHEMES, only(), only('lattice', 'dpf'))('%s', testPitfalls)

test('a few long records do not pad all the others', WIDE, async () => {
  const records = range(20_000).map((i) => random.bytes(i % 5000 === 7 ? 10_000 : i % 20))
  const { client, database } = await deploy(records, { batchSize: 4 })
  expect(database.info.databaseBytes).toBeLessThan(3_000_000)
  const indices = [7, 8, 5007, 19_999, 0]
  expect(hex(await client.get(indices))).toEqual(hex(indices.map((index) => records[index])))
})

test.each([
  [[], {}, 'INVALID_INPUT', /no records/],
  [[42], {}, 'INVALID_ARGUMENT', /record 0 must be a Uint8Array/],
  [[new Uint8Array(2 ** 24 + 1)], {}, 'LIMIT_EXCEEDED', /record 0 has/],
  [randomRecords(9, 1), { batchSize: 0 }, 'INVALID_ARGUMENT', /batchSize/],
  [randomRecords(9, 1), { scheme: 'plain' }, 'INVALID_ARGUMENT', /one of lattice/],
  [randomRecords(99, 1), { code: 'expander:d=3,m=48' }, 'INVALID_ARGUMENT', /failure bound/],
])('building refuses bad input %#', async (records, options, code, message) => {
  await expect(buildDatabase(records, options)).rejects.toMatchObject(failure(code, message))
})

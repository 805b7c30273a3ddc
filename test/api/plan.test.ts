import { expect, test } from 'vitest'
import { plan } from '../../protocol/index.js'
import { randomRecords } from '../support/data.js'
import { deploy, failure, thrownBy } from '../support/servers.js'

const reference = { recordCount: 2 ** 20, recordBytes: 32, batchSize: 256 }
const trafficOf = (row) => row.uploadBytes + row.downloadBytes

test.each([
  ['lattice', 20_000, 50, 16, {}],
  ['lattice', 3000, 9, 8, { exact: true }],
  ['xor', 20_000, 50, 16, {}],
  ['xor', 10, 1, 1, {}],
  ['xor', 999, 5, 5, { code: 'subset' }],
  ['paillier', 100, 10, 2, { keyBits: 2048 }],
])(
  'predicted traffic is within 2%% of real traffic: %s, %i records',
  async (scheme, recordCount, recordBytes, batchSize, choices) => {
    const predicted = plan({ recordCount, recordBytes, batchSize, scheme, ...choices }).rows.find(
      (row) => row.chosen,
    )
    const { client, watcher } = await deploy(randomRecords(recordCount, recordBytes), {
      batchSize,
      scheme,
      ...choices,
    })
    await client.get([0])
    const bytesOf = (side) => watcher.log.reduce((sum, exchange) => sum + exchange[side].length, 0)
    expect(client.info.code).toBe(predicted.code)
    expect(Math.abs(bytesOf('sent') / predicted.uploadBytes - 1)).toBeLessThan(0.02)
    expect(Math.abs(bytesOf('received') / predicted.downloadBytes - 1)).toBeLessThan(0.02)
  },
)

test('the reference workload takes the expander code, within its traffic targets', () => {
  const [lattice, xor] = plan(reference).rows.filter((row) => row.chosen)
  expect([lattice.code, xor.code]).toEqual([
    expect.stringMatching(/^expander:/),
    expect.stringMatching(/^expander:/),
  ])
  expect(trafficOf(lattice)).toBeLessThan(2.5e6)
  expect(trafficOf(xor)).toBeLessThan(450e3)
  expect(lattice.downloadIsCheaper).toBe(false)
})

test('exact lists only codes that never fail, and beats replication', () => {
  const { rows } = plan({ ...reference, batchSize: 16, scheme: 'lattice', exact: true })
  expect(new Set(rows.map((row) => row.failureLog2))).toEqual(new Set([-Infinity]))
  expect(rows[0].storage).toBeLessThan(16)
  expect(thrownBy(() => plan({ ...reference, code: 'expander', exact: true }))).toMatchObject(
    failure('INVALID_ARGUMENT', /certainty/),
  )
})

test('it says when downloading everything is cheaper', () => {
  expect(
    plan({ recordCount: 100, recordBytes: 8, batchSize: 8, scheme: 'lattice' }).rows[0].downloadIsCheaper,
  ).toBe(true)
})

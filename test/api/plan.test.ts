import { expect, test } from 'vitest'
import { plan } from '../../protocol/index.js'
import { randomRecords } from '../support/data.js'
import { deploy, failure, thrownBy } from '../support/servers.js'
import { only, sweep, WIDE } from '../support/wide.js'

const reference = { recordCount: 2 ** 20, recordBytes: 32, batchSize: 256 }
const trafficOf = (row) => row.uploadBytes + row.downloadBytes

sweep(
  [
    ['lattice', 20_000, 50, 16, {}],
    ['lattice', 100_000, 32, 256, {}],
    ['lattice', 3000, 9, 8, { exact: true }],
    ['xor', 20_000, 50, 16, {}],
    ['xor', 10, 1, 1, {}],
    ['dpf', 20_000, 50, 16, {}],
    ['xor', 999, 5, 5, { code: 'subset' }],
    ['paillier', 100, 10, 2, { keyBits: 2048 }],
  ],
  only(),
)(
  'predicted traffic is the real traffic: %s, %i records',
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
    expect([bytesOf('sent'), bytesOf('received')]).toEqual([predicted.uploadBytes, predicted.downloadBytes])
  },
)

test('the reference workload takes the expander code, within its traffic targets', WIDE, () => {
  const [lattice, xor] = plan(reference).rows.filter((row) => row.chosen)
  expect([lattice.code, xor.code]).toEqual([
    expect.stringMatching(/^expander:/),
    expect.stringMatching(/^expander:/),
  ])
  expect(trafficOf(lattice)).toBeLessThan(0.949e6)
  expect(trafficOf(xor)).toBeLessThan(450e3)
  expect(lattice.downloadIsCheaper).toBe(false)
})

test('long records do not take gigabytes of memory to save a little traffic', WIDE, () => {
  const { rows } = plan({ recordCount: 275, recordBytes: 100_000, batchSize: 32, scheme: 'lattice' })
  const replication = rows.find((row) => row.code === 'replication')
  expect(trafficOf(replication)).toBeLessThan(trafficOf(rows[0]))
  expect(replication.memoryBytes).toBeGreaterThan(3e9)
  expect(rows[0]).toMatchObject({ chosen: true, memoryBytes: expect.toSatisfy((bytes) => bytes < 1e9) })
})

test('a huge database does not take many times the traffic to save a third of its memory', WIDE, () => {
  const options = { recordCount: 1e8, recordBytes: 1000, batchSize: 256, shardCount: 16, code: 'expander' }
  expect(trafficOf(plan({ ...options, scheme: 'dpf' }).rows[0])).toBeLessThan(2e6)
})

test.each([
  [{ batchSize: 1 }, 0.297e6],
  [{ batchSize: 32 }, 0.849e6],
  [{ batchSize: 1024 }, 1.699e6],
  [{ recordCount: 10 * 2 ** 20 }, 2.199e6],
])('lattice traffic with %o leaves a kilobyte of its target for the manifest', WIDE, (changes, limit) => {
  const [row] = plan({ ...reference, scheme: 'lattice', code: 'expander', ...changes }).rows
  expect(trafficOf(row)).toBeLessThan(limit)
})

test('exact lists only codes that never fail, and beats replication', WIDE, () => {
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

// A call is paid for whole, or not at all.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabaseFile, grantBatches } from '../../server/index.js'
import { batchesLeft, spendGrant } from '../../server/store/grants.js'
import { range } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { failure, serveForTest } from '../support/servers.js'

const path = scratchFolder(afterAll)('db.pir')
beforeAll(() =>
  buildDatabaseFile(
    range(9).map((i) => Uint8Array.of(i)),
    path,
    { oblivious: true, batchSize: 2 },
  ),
)

test('a call of three rounds on a grant of two spends nothing', async () => {
  const { url } = await serveForTest(path)
  const client = await connect(url, { token: await grantBatches(path, 2) })
  await expect(client.get(range(5))).rejects.toMatchObject(
    failure('UNAUTHORIZED', /has 2 left, and this call takes 3/),
  )
  expect(await client.quota()).toBe(2)
  expect(await client.get(range(4))).toHaveLength(4)
  expect(await client.quota()).toBe(0)
  await expect((await connect(url, { token: 'unknown' })).quota()).rejects.toMatchObject(
    failure('UNAUTHORIZED'),
  )
})

test('of calls that race for a grant, each gets all of its batches or none', async () => {
  const token = await grantBatches(path, 7)
  const idOf = (call, round) => `${call}${round}`.padEnd(64, 'f')
  async function pay(call) {
    let paid = 0
    try {
      for (const batch of [0, 1, 1, 2])
        await spendGrant(path, token, { requestId: idOf(call, batch), batch, batches: 3 }).then(() => paid++)
    } catch ({ code }) {
      expect(code).toBe('UNAUTHORIZED')
    }
    return paid
  }
  expect((await Promise.all(range(6).map(pay))).sort()).toEqual([0, 0, 0, 0, 4, 4])
  expect(await batchesLeft(path, token)).toBe(1)
  // Claiming to go on with a call buys nothing more.
  const goOn = (call) => spendGrant(path, token, { requestId: idOf(call, 9), batch: 2, batches: 3 })
  await goOn(0)
  await expect(goOn(1)).rejects.toThrow(/used up/)
})

test('authorize hears of the whole call with its first request, and a token is asked for each time', async () => {
  const claims = []
  const { url } = await serveForTest(path, { authorize: (claim) => claims.push(claim) > 0 })
  let count = 0
  const client = await connect(url, { token: async () => `token-${count++}` })
  await client.get(range(5))
  expect(claims).toEqual(
    range(3).map((i) => ({
      token: `token-${i}`,
      requestId: expect.any(String),
      batch: i,
      batches: 3,
    })),
  )
  await expect(client.quota()).rejects.toThrow(/accounts of its own/)
  const failing = await connect(url, { token: () => Promise.reject(new Error('signed out')) })
  await expect(failing.get([0])).rejects.toMatchObject(failure('UNAUTHORIZED', /signed out/))
})

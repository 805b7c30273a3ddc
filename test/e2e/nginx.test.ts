// The shipped nginx configuration itself, on the ports that it names.
import { join } from 'node:path'
import { afterAll, expect, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, saveDatabase } from '../../server/index.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { metric } from '../support/http.js'
import { PROXY, startBehindNginx } from '../support/nginx.js'
import { preloading, ROOT, scratchFolder } from '../support/processes.js'

const ANSWERED = 'batchpir_request_seconds_count{route="/v1/shards/:shard/query",status="200"}'
const file = scratchFolder(afterAll)

test('two shards of two replicas lose one under load, and no batch fails', async () => {
  const records = randomRecords(60_000, 32)
  const database = await buildDatabase(records, { batchSize: 32 })
  await saveDatabase(database, file('db.pir'))
  const replicas = await startBehindNginx(join(ROOT, 'deploy/nginx.conf'), file('db.pir'))

  let done = 0
  let victimAnswered
  async function load(id) {
    // With no retries, it is nginx alone that hides the failure.
    const client = await connect(PROXY, { retries: 0 })
    const random = seededRandom(id)
    for (let batch = 0; batch < 20; batch++) {
      const indices = random.many(32, records.length)
      expect(hex(await client.get(indices))).toEqual(hex(indices.map((index) => records[index])))
      if (++done !== 30) continue
      victimAnswered = await metric(replicas[0].url, ANSWERED)
      await replicas[0].stop('SIGKILL')
    }
    return client.info
  }
  const [info] = await Promise.all(range(4).map(load))

  expect(victimAnswered).toBeGreaterThan(0)
  expect((await metric(replicas[2].url, ANSWERED)) + (await metric(replicas[3].url, ANSWERED))).toBe(80)
  const keyBytes = 2 * 87_200
  const trafficOf = ({ uploadBytes, downloadBytes }) => uploadBytes + downloadBytes
  expect(trafficOf(info)).toBeLessThan(1.15 * (trafficOf(database.info) + keyBytes))
  expect((await fetch(`${PROXY}/v1/metrics`)).status).toBe(404)
})

test('a burst of 100 calls is slowed by overload, and none fails', async () => {
  const records = randomRecords(200_000, 32)
  await saveDatabase(await buildDatabase(records, { batchSize: 8, code: 'expander' }), file('burst.pir'))
  const replicas = await startBehindNginx(join(ROOT, 'deploy/nginx.conf'), file('burst.pir'), {
    env: preloading('hold-on-signal.js'),
  })
  const client = await connect(PROXY, { fetch: together(2 * 100) })
  // No replica answers until the first has had to refuse a query.
  const toggleHolds = () => replicas.forEach(({ child }) => child.kill('SIGUSR2'))
  toggleHolds()
  await Promise.all(replicas.map(({ waitFor }) => waitFor('stdout', /holding\n/)))
  const refusals = () => metric(replicas[0].url, ANSWERED.replace('200', '503'))
  const [fetched] = await Promise.all([
    Promise.all(range(100).map((i) => client.get([i]))),
    vi.waitFor(async () => expect(await refusals()).toBeGreaterThan(0), 120_000).finally(toggleHolds),
  ])
  expect(hex(fetched.flat())).toEqual(hex(records.slice(0, 100)))
})

/** A fetch that holds the first queries back until all are encrypted, as separate clients would have them. */
function together(count) {
  let release
  const gate = new Promise((resolve) => (release = resolve))
  return async (url, init) => {
    if (init.body && --count === 0) release()
    if (init.body) await gate
    return fetch(url, init)
  }
}

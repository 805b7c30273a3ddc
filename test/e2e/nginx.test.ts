// The shipped nginx configuration itself, on the ports that it names.
import { chmodSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, saveDatabase } from '../../server/index.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { metric } from '../support/http.js'
import { ROOT, scratchFolder, start, startServer } from '../support/processes.js'

const PROXY = 'http://127.0.0.1:8400'
const ANSWERED = 'batchpir_request_seconds_count{route="/v1/shards/:shard/query",status="200"}'
const file = scratchFolder(afterAll)

test('two shards of two replicas lose one under load, and no batch fails', async () => {
  const records = randomRecords(60_000, 32)
  const database = await buildDatabase(records, { batchSize: 32 })
  await saveDatabase(database, file('db.pir'))
  const replicas = await Promise.all(
    range(4).map((i) =>
      startServer([file('db.pir'), '--shard', `${i >> 1}/2`, '--port', `${8401 + i}`, '--threads', '1']),
    ),
  )
  // Started by root, nginx's workers run as another user.
  chmodSync(file(), 0o755)
  const env = { PATH: `${process.env.PATH}:/usr/sbin` }
  const nginx = start('nginx', ['-p', file(), '-e', 'stderr', '-c', join(ROOT, 'deploy/nginx.conf')], { env })
  onTestFinished(() => Promise.all([nginx, ...replicas].map(({ stop }) => stop())))
  await vi.waitFor(() => fetch(PROXY), 20_000)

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

// Overloads a one-thread server of the reference workload for 20 s, with ten times the batches that it can serve. The
// same query is sent repeatedly, and every answer is compared with one whose records were checked.
// Usage: npx tsx bench/overload.ts
import { Agent, request } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { buildDatabase, saveDatabase } from '../server/index.js'
import { randomRecords, range, seededRandom } from '../test/support/data.js'
import { bytesOf, post, queryFor } from '../test/support/http.js'
import { scratchFolder } from '../test/support/processes.js'
import { withServers } from './deployment.js'
import { checkRecords, rounded, timed } from './timing.js'

const SECONDS = 20
const records = randomRecords(2 ** 20, 32)
const path = scratchFolder((clean) => process.on('exit', clean))('reference.pir')
await saveDatabase(await buildDatabase(records, { batchSize: 256 }), path)
const agent = new Agent({ keepAlive: true })

const result = await withServers(path, [[]], async ([url]) => {
  const indices = seededRandom('bench').distinct(256, records.length)
  const query = await queryFor(url, indices)
  const expected = await bytesOf(post(url, query.body))
  checkRecords(await query.decode([expected]), indices, records)
  const counts = { served: 0, refused: 0, wrong: 0 }
  async function send() {
    const response = await new Promise((resolve, reject) =>
      request(`${url}/v1/shards/0/query`, { method: 'POST', agent }, resolve)
        .on('error', reject)
        .end(query.body),
    )
    const body = Buffer.concat(await response.toArray())
    counts[response.statusCode === 503 ? 'refused' : body.equals(expected) ? 'served' : 'wrong']++
  }
  /** Batches served per second without overload, from two senders of 25 batches each. */
  async function measureCapacity() {
    const sender = async () => {
      for (let i = 0; i < 25; i++) await send()
    }
    return 50_000 / (await timed(() => Promise.all(range(2).map(sender)))).ms
  }

  const before = await measureCapacity()
  counts.served = 0
  const [start, sent] = [performance.now(), []]
  while (sent.length < 10 * before * SECONDS) {
    sent.push(send())
    await sleep(Math.max(0, start + (100 * sent.length) / before - performance.now()))
  }
  const perSecond = (1000 * counts.served) / (performance.now() - start)
  await Promise.all(sent)
  const outcome = { ...counts }
  const capacity = (before + (await measureCapacity())) / 2
  return { capacity, offered: sent.length / SECONDS, perSecond, share: perSecond / capacity, ...outcome }
})
agent.destroy()
console.table(rounded([result]))
if (result.wrong > 0) throw new Error('wrong answers came back')

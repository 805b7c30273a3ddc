// A server under overload, bad requests and faults.
import { expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { parseManifest } from '../../protocol/manifest.js'
import { encodeQuery } from '../../protocol/messages.js'
import { buildDatabase, serve } from '../../server/index.js'
import { hex, randomRecords, range } from '../support/data.js'
import { holdTasks } from '../support/hold.js'
import { bytesOf, metric, openRequest, post, queryFor } from '../support/http.js'
import { failure, serveForTest, watchWorkers } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const records = randomRecords(3000, 32)
const database = await buildDatabase(records, { batchSize: 8 })
const running = (url, count) =>
  vi.waitFor(async () => expect(await metric(url, 'batchpir_queries_running')).toBe(count), 30_000)

/** Each scan lasts until the function that this returns is called. */
function holdScans() {
  const letGo = holdTasks()
  onTestFinished(letGo)
  return letGo
}

test('threads that share one database give every client its own records', WIDE, async () => {
  const { url } = await serveForTest(database, { threads: 2 })
  const clients = await Promise.all(range(12).map(() => connect(url)))
  const fetched = await Promise.all(clients.map((client, i) => client.get([i, 2999 - i])))
  expect(fetched.map(hex)).toEqual(range(12).map((i) => hex([records[i], records[2999 - i]])))
})

test('during a scan health answers, and a query past the queue gets 503', WIDE, async () => {
  const { url } = await serveForTest(database, { maxQueue: 1 })
  const { body } = await queryFor(url, [1])
  const statuses = []
  const letGo = holdScans()
  const responses = range(4).map(() =>
    post(url, body).then((response) => (statuses.push(response.status), response)),
  )
  const refused = await Promise.race(responses)
  expect([refused.status, refused.headers.get('retry-after'), (await refused.json()).code]).toEqual([
    503,
    '1',
    'UNAVAILABLE',
  ])
  expect((await fetch(`${url}/v1/health`)).status).toBe(200)
  expect(statuses).not.toContain(200)
  await vi.waitFor(() => expect(statuses).toHaveLength(2), 30_000)
  letGo()
  await Promise.all(responses)
  expect(statuses).toEqual([503, 503, 200, 200])
})

test('a worker that dies is replaced, and the client does not notice', WIDE, async () => {
  const workers = watchWorkers()
  const { url } = await serveForTest(database)
  const letGo = holdScans()
  const fetching = (await connect(url)).get([3])
  await running(url, 1)
  await workers.at(-1).terminate()
  letGo()
  expect(hex(await fetching)).toEqual(hex([records[3]]))
  expect(
    await metric(url, 'batchpir_request_seconds_count{route="/v1/shards/:shard/query",status="503"}'),
  ).toBe(1)
})

test('an oversized body gets 413 before it is sent, and a slow one 408', WIDE, async () => {
  const { url } = await serveForTest(database, { receiveTimeoutMs: 1500 })
  expect(await (await openRequest(url, 'content-length: 999999999999')).response).toMatch(/^HTTP\/1.1 413/)
  const chunked = await openRequest(url, 'transfer-encoding: chunked')
  chunked.socket.write(`fffffff\r\n${'x'.repeat(2 ** 19)}`)
  expect(await chunked.response).toMatch(/^HTTP\/1.1 413/)
  const stalled = await openRequest(url, 'content-length: 1000')
  stalled.socket.write('x')
  expect(await stalled.response).toMatch(/^HTTP\/1.1 408/)
})

test('a malformed message or coefficient gets a 400 that names the cause', async () => {
  const { url } = await serveForTest(database)
  const manifest = parseManifest(await bytesOf(fetch(`${url}/v1/manifest`)))
  const { body } = await encodeQuery(
    manifest,
    0,
    new Uint8Array(manifest.shards[0].cost.queryBytes).fill(255),
  )
  for (const [sent, message] of [
    [body, /coefficient is out of range/],
    ['hello', /MessagePack/],
    [undefined, /cut short/],
  ]) {
    const response = await post(url, sent)
    expect([response.status, await response.json()]).toEqual([
      400,
      { code: 'INVALID_REQUEST', message: expect.stringMatching(message) },
    ])
  }
  expect(hex(await (await connect(url)).get([7]))).toEqual(hex([records[7]]))
})

test('a database that cannot fit is refused, with a shard count that does', WIDE, async () => {
  const large = await buildDatabase(randomRecords(200_000, 64), { batchSize: 32 })
  const maxMemoryBytes = 195 * 2 ** 20
  const refusal = await serve(large, { port: 0, threads: 1, maxMemoryBytes }).catch((error) => error)
  expect(refusal).toMatchObject(failure('LIMIT_EXCEEDED', /needs \d+ shards/))
  const count = Number(/(\d+) shards/.exec(refusal.message)[1])
  await serveForTest(large, { maxMemoryBytes, shard: { index: 0, count } })
  await expect(
    serveForTest(large, { maxMemoryBytes, shard: { index: 0, count: count - 1 } }),
  ).rejects.toThrow(/shards/)
})

test('closing finishes the query in flight', WIDE, async () => {
  const server = await serveForTest(database)
  const query = await queryFor(server.url, [5])
  const letGo = holdScans()
  const answer = bytesOf(post(server.url, query.body))
  await running(server.url, 1)
  const closed = server.close()
  await vi.waitFor(async () => expect((await fetch(`${server.url}/v1/ready`)).status).toBe(503), 30_000)
  letGo()
  await closed
  expect(hex(await query.decode([await answer]))).toEqual(hex([records[5]]))
  await expect(fetch(`${server.url}/v1/health`)).rejects.toThrow()
})

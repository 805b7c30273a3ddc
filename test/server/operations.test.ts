// Reloading, shards, and what an operator sees.
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, saveDatabase } from '../../server/index.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, randomRecords, range } from '../support/data.js'
import { metric, post } from '../support/http.js'
import { batchpir, scratchFolder, startServer, writeCertificate } from '../support/processes.js'
import { failure, serveForTest } from '../support/servers.js'
import { only, SCHEMES, sweep, WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const [old, fresh] = [randomRecords(500, 300, 'old'), randomRecords(600, 8, 'new')]
const build = (records, options) => buildDatabase(records, { batchSize: 4, ...options })

test('SIGHUP swaps in a rebuilt file, a bad one changes nothing, and SIGTERM ends it', WIDE, async () => {
  await saveDatabase(await build(old), file('live.pir'))
  const server = await startServer([file('live.pir'), '--threads', '1'])
  onTestFinished(() => server.stop('SIGKILL'))
  const client = await connect(server.url)

  writeFileSync(file('live.pir'), 'not a database')
  server.child.kill('SIGHUP')
  await server.waitFor('stderr', /reload failed/)
  expect(hex(await client.get([9]))).toEqual(hex([old[9]]))

  await saveDatabase(await build(fresh), file('live.pir'))
  server.child.kill('SIGHUP')
  await server.waitFor('stderr', /"loaded"[^]*"loaded"/)
  expect(hex(await client.get([9]))).toEqual(hex([fresh[9]]))
  expect(await server.stop()).toMatchObject({ code: 0 })
})

test('it is healthy while it prepares, and ready only after', WIDE, async () => {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  const statuses = () =>
    Promise.all(
      ['health', 'ready'].map(async (route) => (await fetch(`http://127.0.0.1:${port}/v1/${route}`)).status),
    )
  const starting = serveForTest(await build(randomRecords(200_000, 32), { batchSize: 32 }), { port })
  expect(await vi.waitFor(statuses, { timeout: 30_000, interval: 5 })).toEqual([200, 503])
  await starting
  expect(await statuses()).toEqual([200, 200])
})

test('the log is JSON, and neither it nor the metrics hold a token or a URL', async () => {
  const lines = []
  const authorize = ({ token }) => token === 'sesame' || Promise.reject(new Error(`no account ${token}`))
  const { url } = await serveForTest(await build(fresh, { oblivious: true }), {
    authorize,
    log: { write: (line) => lines.push(line) },
  })
  await (await connect(url, { token: 'sesame' })).get([1])
  await expect((await connect(url, { token: 'sesame2' })).get([1])).rejects.toMatchObject(
    failure('SERVER_ERROR'),
  )
  await fetch(`${url}/v1/sesame?token=sesame`)
  expect(await metric(url, 'batchpir_request_seconds_count{route="/v1/evaluate",status="200"}')).toBe(1)
  expect(lines.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ route: '/v1/evaluate', status: 200 }),
  )
  expect(lines.join('') + (await (await fetch(`${url}/v1/metrics`)).text())).not.toContain('sesame')
})

test('CORS admits only the origins named, on errors too', async () => {
  const database = await build(fresh)
  const [closed, open] = [
    await serveForTest(database),
    await serveForTest(database, { cors: ['https://app.example'] }),
  ]
  const allowed = async ({ url }, origin) =>
    (await post(url, 'junk', { headers: { origin } })).headers.get('access-control-allow-origin')
  expect(await allowed(open, 'https://app.example')).toBe('https://app.example')
  expect([
    await allowed(open, 'https://other.example'),
    await allowed(closed, 'https://app.example'),
  ]).toEqual([null, null])
})

test('TLS by flag', WIDE, async () => {
  writeCertificate(file('cert.pem'), file('key.pem'))
  await saveDatabase(await build(fresh), file('tls.pir'))
  const server = await startServer([
    file('tls.pir'),
    '--tls-cert',
    file('cert.pem'),
    '--tls-key',
    file('key.pem'),
  ])
  onTestFinished(() => server.stop())
  const { stdout } = await batchpir(['get', server.url, '--index', '2'], {
    env: { ...process.env, NODE_EXTRA_CA_CERTS: file('cert.pem') },
  })
  expect([server.url.slice(0, 6), stdout]).toEqual(['https:', `2: ${hex([fresh[2]])}\n`])
})

/** Servers for each shard of a file, and a client whose fetch routes between them as a proxy would. */
async function sharded(path, count, serverCount = 1) {
  const shards = await Promise.all(
    range(count).map((index) => serveForTest(path, { shard: { index, count } })),
  )
  const routed = (url, init, { pathname } = new URL(url)) =>
    fetch(shards[/shards\/(\d+)/.exec(pathname)?.[1] ?? 0].url + pathname, init)
  return {
    shards,
    client: await connect(
      range(serverCount).map((i) => `http://server${i}.invalid`),
      { fetch: routed, retries: 0 },
    ),
  }
}

sweep(SCHEMES, only('dpf'))('three shards of %s give the same records', async (scheme) => {
  await saveDatabase(
    await build(fresh.slice(0, 50), { scheme, code: 'reed-muller', batchSize: 2 }),
    file('sharded.pir'),
  )
  const { client } = await sharded(file('sharded.pir'), 3, SCHEME_MODELS[scheme].serverCount)
  expect(hex(await client.get([49, 0]))).toEqual(hex([fresh[49], fresh[0]]))
})

test('shards on mixed versions give an error, never a wrong record', WIDE, async () => {
  await saveDatabase(await build(fresh), file('mixed.pir'))
  const { shards, client } = await sharded(file('mixed.pir'), 2)
  const next = randomRecords(600, 8, 'next')
  await saveDatabase(await build(next), file('mixed.pir'))
  await shards[1].reload()
  await expect(client.get([1, 2, 3])).rejects.toMatchObject(failure('VERSION_MISMATCH'))
  await shards[0].reload()
  expect(hex(await client.get([1, 2, 3]))).toEqual(hex(next.slice(1, 4)))
})

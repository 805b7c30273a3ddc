// Several databases in one server.
import { once } from 'node:events'
import { copyFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, buildDatabaseFile, createHandler, saveDatabase, serve } from '../../server/index.js'
import { randomRecords, range } from '../support/data.js'
import { post, queryFor } from '../support/http.js'
import { batchpir, scratchFolder, startServer } from '../support/processes.js'
import { failure, serveForTest, watchWorkers } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const build = (name, word, options) =>
  buildDatabaseFile(new Map([['k', word]]), file(name), { batchSize: 2, ...options })
const statusOf = async (url) => (await fetch(url)).status
async function valueAt(url, options) {
  const client = await connect(url, { retries: 0, ...options })
  return client.parse((await client.lookup(['k']))[0])
}
beforeAll(() => Promise.all([build('a.pir', 'ant'), build('b.pir', 'bee')]))

test('each is served under its name, on one pool, with its name in the log and the metrics', async () => {
  const [workers, lines] = [watchWorkers(), []]
  await build('own.pir', 'cat', { spare: 50 })
  const server = await serveForTest(
    { a: file('a.pir'), 'c.2': file('own.pir') },
    { log: (line) => lines.push(JSON.parse(line)), metricsPort: 0 },
  )
  await server.databases['c.2'].update({ put: new Map([['k', 'cow']]) })
  expect([await valueAt(`${server.url}/a`), await valueAt(`${server.url}/c.2/`)]).toEqual(['ant', 'cow'])
  expect(workers.filter(({ threadId }) => threadId >= 0)).toHaveLength(1)
  await vi.waitFor(() =>
    expect(lines.filter(({ msg }) => msg === 'request').map(({ database }) => database)).toEqual([
      'a',
      'c.2',
    ]),
  )
  expect(await (await fetch(`${server.metricsUrl}/v1/metrics`)).text()).toContain(
    'batchpir_revision{database="c.2"} 1',
  )
  for (const path of ['/v1/metrics', '/a/v1/metrics', '/b/v1/manifest', '/x/a/v1/manifest'])
    expect(await statusOf(server.url + path)).toBe(404)
  expect(await statusOf(`${server.metricsUrl}/a/v1/manifest`)).toBe(404)
  await expect(connect(server.url)).rejects.toThrow(/several databases/)
  await expect(server.update({})).rejects.toThrow(/databases\["a"\].update/)
})

test('one that is damaged fails by itself, at the start and later, and comes back', async () => {
  writeFileSync(file('bad.pir'), 'no database')
  await build('own.pir', 'cat')
  const server = await serveForTest({ bad: file('bad.pir'), own: file('own.pir') }, { log: () => undefined })
  expect(await (await fetch(`${server.url}/v1/ready`)).json()).toMatchObject({
    databases: { bad: { status: 'unavailable' }, own: { status: 'ready' } },
  })
  expect(await statusOf(`${server.url}/bad/v1/ready`)).toBe(503)
  await build('own.pir', 'cow')
  await expect(server.reload()).rejects.toMatchObject(failure('DAMAGED_DATABASE', /^bad: /))
  expect(await valueAt(`${server.url}/own`)).toBe('cow')
  copyFileSync(file('b.pir'), file('bad.pir'))
  expect(await vi.waitFor(() => valueAt(`${server.url}/bad`), { timeout: 30_000, interval: 200 })).toBe('bee')
})

test("so does one that has another build's secret", async () => {
  for (const name of ['oblivious.pir', 'later.pir'])
    await saveDatabase(await buildDatabase(['x'], { oblivious: true }), file(name))
  copyFileSync(file('later.pir.key'), file('oblivious.pir.key'))
  const { url } = await serveForTest(
    { oblivious: file('oblivious.pir'), b: file('b.pir') },
    { log: () => undefined },
  )
  expect([await statusOf(`${url}/oblivious/v1/ready`), await valueAt(`${url}/b`)]).toEqual([503, 'bee'])
})

test('a mistake in the options stops them all', async () => {
  const start = (served, options) => serve(served, { port: 0, threads: 1, ...options })
  await expect(start({ a: file('a.pir'), b: file('typo.pir') })).rejects.toMatchObject(failure('IO', /^b: /))
  for (const served of [{ a: file('a.pir') }, { a: file('a.pir'), b: file('b.pir') }])
    await expect(start(served, { authorize: () => true })).rejects.toThrow(/not oblivious/)
  for (const served of [{}, { v1: file('a.pir') }, { 'a/b': file('a.pir') }, { '..': file('a.pir') }])
    await expect(start(served)).rejects.toMatchObject(failure('INVALID_ARGUMENT'))
})

test('they share one budget of memory, and the first leaves room for the last', WIDE, async () => {
  const records = randomRecords(2 ** 17, 64)
  const database = await buildDatabase(records, { batchSize: 64 })
  const lines = []
  const start = (MiB) =>
    serveForTest(
      { a: database, b: database, c: database },
      { maxMemoryBytes: MiB * 2 ** 20, log: (line) => lines.push(JSON.parse(line)) },
    )
  await expect(start(230)).rejects.toMatchObject(failure('LIMIT_EXCEEDED', /together.*c takes/))
  const { url } = await start(400)
  const held = lines.filter(({ msg }) => msg === 'loaded').map(({ memoryBytes }) => memoryBytes)
  expect(held).toHaveLength(3)
  expect(held[0] + held[1] + held[2]).toBeLessThan((400 - 160) * 2 ** 20)
  expect(3 * database.info.memoryBytes).toBeGreaterThan((400 - 160) * 2 ** 20)
  for (const name of 'abc') expect(await (await connect(`${url}/${name}`)).get([7])).toEqual([records[7]])
})

test('a busy one does not starve another', WIDE, async () => {
  const [busy, quick] = await Promise.all(
    [2 ** 17, 8].map((count) => buildDatabase(randomRecords(count, 64), { batchSize: 64 })),
  )
  const { url } = await serveForTest({ busy, quick }, { maxQueue: 64 })
  const [heavy, light] = [await queryFor(`${url}/busy`, [1]), await queryFor(`${url}/quick`, [1])]
  let answered = 0
  const flood = range(64).map(() =>
    post(`${url}/busy`, heavy.body)
      .then((response) => response.arrayBuffer())
      .then(() => answered++),
  )
  await Promise.race(flood)
  expect((await post(`${url}/quick`, light.body)).status).toBe(200)
  expect(answered).toBeLessThan(40)
  await Promise.all(flood)
})

test('a handler takes them under any prefix, and authorize hears which is asked', async () => {
  await Promise.all([build('x.pir', 'ant', { oblivious: true }), build('y.pir', 'bee', { oblivious: true })])
  const handler = await createHandler(
    { x: file('x.pir'), y: file('y.pir') },
    { threads: 1, authorize: ({ database }) => database === 'y' },
  )
  const server = createServer(handler.handle)
  onTestFinished(() => (server.close().closeAllConnections(), handler.close()))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${server.address().port}/api/pir`
  expect(await valueAt(`${url}/y`)).toBe('bee')
  await expect(valueAt(`${url}/x`)).rejects.toMatchObject(failure('UNAUTHORIZED'))
  expect(await statusOf(`${url}/v1/ready`)).toBe(200)
})

test('the command takes names, and a lone path that has an equals sign', WIDE, async () => {
  copyFileSync(file('b.pir'), file('day=1.pir'))
  const servers = await Promise.all(
    [['a=a.pir', 'b=day=1.pir', '--metrics-port', '0'], ['day=1.pir']].map((args) =>
      startServer(args, { cwd: file() }),
    ),
  )
  onTestFinished(() => Promise.all(servers.map(({ stop }) => stop())))
  expect([await valueAt(`${servers[0].url}/b`), await valueAt(servers[1].url)]).toEqual(['bee', 'bee'])
  expect(await statusOf((await servers[0].waitFor('stdout', /metrics are at (\S+)\n/))[1])).toBe(200)
  for (const args of [
    ['a.pir', 'b.pir'],
    ['a=a.pir', 'a=b.pir'],
  ])
    expect((await batchpir(['serve', ...args], { cwd: file() })).code).toBe(2)
})

test.each([
  ['authorize', () => ({ authorize: () => true })],
  ['--secret', () => ({ secret: file('guarded.pir.key') })],
  ['--only keys', () => ({ only: 'keys' })],
])('%s guards the oblivious ones, and the log names the others', async (_, guard) => {
  await Promise.all([
    build('guarded.pir', 'ant', { oblivious: true }),
    build('public.pir', 'bee', { spare: 10 }),
  ])
  const lines = []
  const { url, databases } = await serveForTest(
    { open: file('public.pir'), guarded: file('guarded.pir') },
    { ...guard(), log: (line) => lines.push(JSON.parse(line)) },
  )
  expect(lines.filter(({ msg }) => /unguarded/.test(msg)).map(({ database }) => database)).toEqual(['open'])
  await databases.open.update({}, { repack: true })
  expect(await valueAt(`${url}/open`)).toBe('bee')
  await expect(databases.guarded.reload(file('public.pir'))).rejects.toThrow(/not oblivious/)
  // A name is guarded from the moment that it first serves an oblivious database.
  await databases.open.reload(file('guarded.pir'))
  await expect(databases.open.reload(file('public.pir'))).rejects.toThrow(/not oblivious/)
})

test(
  'they leave room for each other to be packed again, and an error names who holds the memory',
  WIDE,
  async () => {
    const records = randomRecords(2 ** 17, 64)
    const paths = { a: file('large-a.pir'), b: file('large-b.pir') }
    const database = await buildDatabase(records, { batchSize: 64, spare: 10 })
    for (const path of Object.values(paths)) await saveDatabase(database, path)
    const { memoryBytes, compactMemoryBytes } = database.info
    // One would fit in the fast form beside the other, with nothing to spare.
    const maxMemoryBytes = Math.round(180 * 2 ** 20 + memoryBytes + 1.3 * compactMemoryBytes)
    const { url, databases } = await serveForTest(paths, { maxMemoryBytes })
    const statuses = new Set()
    let isDone = false
    const updates = Promise.all(
      Object.values(databases).map((one) =>
        one.update({ put: new Map([[7, records[0]]]) }, { repack: true }),
      ),
    ).finally(() => (isDone = true))
    while (!isDone) for (const name of 'ab') statuses.add(await statusOf(`${url}/${name}/v1/ready`))
    await updates
    expect([...statuses]).toEqual([200])
    for (const name of 'ab') expect(await (await connect(`${url}/${name}`)).get([7])).toEqual([records[0]])
    await expect(
      databases.a.reload(await buildDatabase(randomRecords(2 ** 20, 64), { batchSize: 64 })),
    ).rejects.toMatchObject(failure('LIMIT_EXCEEDED', /beside the other databases \(b holds/))
  },
)

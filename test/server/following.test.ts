// A server keeps up with its file, or says that it is behind; and what it does about connections and methods.
import { getEventListeners, once } from 'node:events'
import { copyFileSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { connect as dial } from 'node:net'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { sizeShard } from '../../server/engine/sizing.js'
import { buildDatabase, openDatabase, saveDatabase, serve, updateDatabase } from '../../server/index.js'
import { FileSource } from '../../server/store/write.js'
import { range } from '../support/data.js'
import { metric, openRequest } from '../support/http.js'
import { CLI, scratchFolder, start } from '../support/processes.js'
import { serveForTest, thrownBy, watchWorkers } from '../support/servers.js'
import { forge } from '../support/signing.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 })
const keysOf = (count, prefix = 'key') => new Set(range(count).map((i) => `${prefix} ${i}`))
const has = async (url, ...keys) => (await (await connect(url)).lookup(keys)).map(Boolean)
const ready = async (url) => (await fetch(`${url}/v1/ready`)).json()

async function saved(name, count, options) {
  await saveDatabase(await buildDatabase(keysOf(count), { spare: 50, batchSize: 2, ...options }), file(name))
  return file(name)
}

function leastMemory({ description }) {
  const fits = (MiB) =>
    !thrownBy(() =>
      sizeShard(description, { shard: { index: 0, count: 1 }, threads: 1, maxMemoryBytes: MiB * 2 ** 20 }, 0),
    )
  return range(999).find(fits) * 2 ** 20
}

test('with memory for one copy it catches up past steps that were folded away, and follows a backup back', async () => {
  const path = await saved('folded.pir', 20_000)
  copyFileSync(path, file('backup.pir'))
  const server = await serveForTest(path, { maxMemoryBytes: leastMemory(await openDatabase(path)) })
  const [size, started] = [statSync(path).size, watchWorkers()]
  expect(await updateDatabase(path, { put: keysOf(5000, 'new') })).toMatchObject({ repacked: false })
  expect(statSync(path).size).toBe(size)
  await updateDatabase(path, { delete: ['key 1'] })
  await server.reload()
  expect(await has(server.url, 'new 7', 'key 1')).toEqual([true, false])
  const latest = readFileSync(path)
  renameSync(file('backup.pir'), path)
  await server.reload()
  expect([await has(server.url, 'new 7', 'key 1'), started]).toEqual([[false, true], []])
  // Nothing is left to compare with.
  writeFileSync(path, latest)
  await server.reload()
  expect(await has(server.url, 'new 7', 'key 1')).toEqual([true, false])
})

test('with memory for one copy it follows a new packing too', async () => {
  const path = await saved('repacked.pir', 20_000)
  const server = await serveForTest(path, { maxMemoryBytes: leastMemory(await openDatabase(path)) + 2 ** 18 })
  await server.update({ delete: [...keysOf(2000)] }, { repack: true })
  expect(await has(server.url, 'key 1', 'key 2001')).toEqual([false, true])
})

test('it tells apart two files that an earlier release gave one revision id', async () => {
  const path = await saved('twin.pir', 50)
  const { revision } = await openDatabase(path)
  const server = await serveForTest(path)
  copyFileSync(path, file('other twin.pir'))
  await updateDatabase(file('other twin.pir'), { delete: ['key 1'] })
  await forge(file('other twin.pir'), path, (contents) => (contents.revision = revision))
  await server.reload()
  expect(await has(server.url, 'key 1', 'key 2')).toEqual([false, true])
})

test('a watched file that is deleted counts as behind, and its name cannot act on a terminal', async () => {
  const path = await saved('gone \u009b\u202e\u007f.pir', 3)
  const lines = []
  const server = await serveForTest(path, { watch: true, log: (line) => lines.push(line) })
  renameSync(path, file('kept.pir'))
  await until(() => expect(lines.join()).toContain('the file is missing'))
  expect(await metric(server.url, 'batchpir_behind_seconds')).toBeGreaterThan(1)
  await expect(server.reload()).rejects.toThrow(path)
  expect(lines.join()).toContain('gone \\u009b\\u202e\\u007f.pir')
  renameSync(file('kept.pir'), path)
  await until(async () => expect(await ready(server.url)).toEqual({ status: 'ready' }))
})

test('a load that fails is tried again, and meanwhile the server says that it is behind', WIDE, async () => {
  const [path, next] = [
    await saved('secret.pir', 3, { oblivious: true }),
    await saved('next.pir', 4, { oblivious: true }),
  ]
  const lines = []
  const { url } = await serveForTest(path, {
    watch: true,
    authorize: () => true,
    log: (line) => lines.push(JSON.parse(line)),
  })
  expect([await ready(url), await metric(url, 'batchpir_behind_seconds')]).toEqual([{ status: 'ready' }, 0])
  rmSync(`${path}.key`)
  renameSync(next, path)
  await until(() =>
    expect(lines.filter(({ msg, cause }) => /behind/.test(msg) && /secret/.test(cause))).toHaveLength(2),
  )
  expect(await ready(url)).toMatchObject({ behind: true })
  expect(await metric(url, 'batchpir_behind_seconds')).toBeGreaterThan(1)
  renameSync(`${next}.key`, `${path}.key`)
  await until(async () => expect(await ready(url)).toEqual({ status: 'ready' }))
  expect(await has(url, 'key 3')).toEqual([true])
})

test.each([
  [true, 50],
  [true, undefined],
  [false, 50],
])('a secret that comes after the start is taken up: watch %s, spare %s', async (watch, spare) => {
  const path = await saved('late.pir', 3, { oblivious: true, spare })
  renameSync(`${path}.key`, file('late.key'))
  const server = await serveForTest(path, { watch, authorize: () => true })
  await expect(has(server.url, 'key 1')).rejects.toThrow(/not a key service/)
  renameSync(file('late.key'), `${path}.key`)
  if (!watch) await server.reload()
  await until(async () => expect(await has(server.url, 'key 1')).toEqual([true]))
})

test('without watch it says so too, and many reloads at once are few', WIDE, async () => {
  const path = await saved('unwatched.pir', 3)
  const server = await serveForTest(path)
  await updateDatabase(path, { delete: ['key 1'] })
  await until(async () => expect(await ready(server.url)).toMatchObject({ behind: true }))
  await Promise.all(range(40).map(() => server.reload()))
  expect([await ready(server.url), await metric(server.url, 'batchpir_loads_total{result="ok"}')]).toEqual([
    { status: 'ready' },
    2,
  ])
})

test('a commit shows in what a file holds, apart from its size and times', async () => {
  const path = await saved('stamped.pir', 3)
  const [source, before] = [new FileSource(path), readFileSync(path)]
  await updateDatabase(path, { delete: ['key 1'] })
  const committed = readFileSync(path)
  const { content } = await source.stamp()
  writeFileSync(path, Buffer.concat([before, committed.subarray(before.length)]))
  expect((await source.stamp()).content).not.toBe(content)
})

describe('HTTP', async () => {
  const database = await buildDatabase(keysOf(3), { batchSize: 2 })

  test('a wrong method gets 405, and an oversize body its 413 before it is sent', async () => {
    const { url } = await serveForTest(database)
    const wrong = [
      await fetch(`${url}/v1/shards/0/query`),
      await fetch(`${url}/v1/manifest`, { method: 'DELETE' }),
    ]
    expect(wrong.map(({ status, headers }) => [status, headers.get('allow')])).toEqual([
      [405, 'POST'],
      [405, 'GET, HEAD'],
    ])
    const first = async (length) =>
      (await (await openRequest(url, `expect: 100-continue\r\ncontent-length: ${length}`)).response).slice(
        9,
        12,
      )
    expect([await first(1e9), await first(9)]).toEqual(['413', '100'])
    expect(
      await metric(url, 'batchpir_request_seconds_count{route="/v1/shards/:shard/query",status="503"}'),
    ).toBe(0)
  })

  test('idle connections give way to a new client, with a line in the log', WIDE, async () => {
    await saveDatabase(database, file('few.pir'))
    const server = start('sh', [
      '-c',
      'ulimit -n 300; exec "$@"',
      'sh',
      process.execPath,
      CLI,
      'serve',
      file('few.pir'),
      '--port',
      '0',
      '--threads',
      '1',
    ])
    onTestFinished(() => server.stop())
    const [, url] = await server.waitFor('stdout', /listening on (\S+)\n/)
    const idle = range(400).map(() =>
      dial(new URL(url).port, '127.0.0.1')
        .on('error', () => undefined)
        .resume(),
    )
    onTestFinished(() => idle.forEach((socket) => socket.destroy()))
    await once(idle[0], 'close')
    expect(await has(url, 'key 1')).toEqual([true])
    await server.waitFor('stderr', /too many connections/)
  })

  test('a client outlasts a restart, and leaves no listener on a shared signal', WIDE, async () => {
    const first = await serve(database, { port: 0, threads: 1 })
    const { signal } = new AbortController()
    let failures = 0
    const counting = (...given) => fetch(...given).catch((error) => Promise.reject((failures++, error)))
    const client = await connect(first.url, { signal, fetch: counting })
    await first.close()
    const found = client.lookup(['key 1'], { signal })
    await until(() => expect(failures).toBeGreaterThan(5))
    await serveForTest(database, { port: Number(new URL(first.url).port) })
    expect((await found).map(Boolean)).toEqual([true])
    const calls = range(20).map(() => client.lookup(['key 1'], { signal }))
    expect(getEventListeners(signal, 'abort')).toHaveLength(1)
    await Promise.all(calls)
    expect(getEventListeners(signal, 'abort')).toEqual([])
  })
})

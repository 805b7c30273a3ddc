// Slow and departed clients, broken surroundings, and files that change.
import { EventEmitter, once } from 'node:events'
import * as fs from 'node:fs'
import { connect as dial } from 'node:net'
import { connect as dialTls } from 'node:tls'
import { Agent, getGlobalDispatcher, setGlobalDispatcher } from 'undici'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { sizeShard } from '../../server/engine/sizing.js'
import { Exchange } from '../../server/http/exchange.js'
import { buildDatabase, grantBatches, openDatabase, saveDatabase, serve } from '../../server/index.js'
import { cpuQuota } from '../../server/system/resources.js'
import { hex, randomRecords, range } from '../support/data.js'
import { metric, openRequest, post, queryFor } from '../support/http.js'
import { scratchFolder, writeCertificate } from '../support/processes.js'
import { failure, serveForTest, thrownBy } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const records = randomRecords(3000, 32)
const database = await buildDatabase(records, { batchSize: 8, code: 'expander' })
/** An answer keeps its thread for longer than any test. */
const endless = await buildDatabase(randomRecords(1, 4e6), {
  scheme: 'paillier',
  keyBits: 2048,
  batchSize: 1,
  code: 'replication',
})
const reaches = (url, name, value) =>
  vi.waitFor(async () => expect(await metric(url, name)).toBe(value), 30_000)
const counted = (status, route = '/v1/shards/:shard/query') =>
  `batchpir_request_seconds_count{route="${route}",status="${status}"}`
const works = async (url) => expect(hex(await (await connect(url)).get([7]))).toEqual(hex([records[7]]))

describe('transfers', () => {
  test('stalled uploads are held to a budget, and then give way to a live client', WIDE, async () => {
    const { url } = await serveForTest(database, { maxMemoryBytes: 175 * 2 ** 20 })
    const { body } = await queryFor(url, [1])
    const statuses = []
    for (let i = 0; i < 60; i++) {
      const { socket, response } = await openRequest(url, `content-length: ${body.length}`)
      onTestFinished(() => socket.destroy())
      socket.write(body.subarray(1))
      response.then(
        (text) => statuses.push(text.slice(9, 12)),
        () => undefined,
      )
    }
    await vi.waitFor(() => expect(statuses).toContain('503'), 30_000)
    const held = await metric(url, 'batchpir_transfer_bytes')
    expect(held).toBeGreaterThan(5 * body.length)
    expect(held).toBeLessThanOrEqual(await metric(url, 'batchpir_transfer_limit_bytes'))
    await works(url)
    expect(statuses).toContain('408')
  })

  test('a client that never reads its answers is dropped', WIDE, async () => {
    const wide = await buildDatabase(randomRecords(1, 2 ** 24), { scheme: 'xor', batchSize: 1 })
    const { url } = await serveForTest(wide, { receiveTimeoutMs: 500 })
    const { body } = await queryFor(url, [0])
    const socket = dial(new URL(url).port, '127.0.0.1')
      .pause()
      .on('error', () => undefined)
    onTestFinished(() => socket.destroy())
    for (const part of range(2).flatMap(() => [
      `POST /v1/shards/0/query HTTP/1.1\r\nhost: a\r\ncontent-length: ${body.length}\r\n\r\n`,
      body,
    ]))
      socket.write(part)
    await vi.waitFor(async () => expect(await metric(url, counted(408))).toBeGreaterThan(0), 30_000)
    await reaches(url, 'batchpir_transfers', 0)
  })

  test.each([
    ['a steady upload of ten minutes arrives', 20_000, 10_000, 600_000],
    ['one that pauses for over a minute is cut', 300_000, 61_000, 408],
    ['and so is a trickle', 10, 10_000, 408],
  ])('by default, %s', async (_, pieceBytes, gapMs, outcome) => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] })
    onTestFinished(() => vi.useRealTimers())
    const request = Object.assign(new EventEmitter(), {
      headers: {},
      socket: new EventEmitter(),
      resume: () => undefined,
    })
    const received = new Exchange(request, {}).receive(1.2e6).then(
      ({ length }) => length / 2,
      ({ status }) => status,
    )
    for (let i = 0; i < 60; i++) {
      await vi.advanceTimersByTimeAsync(gapMs)
      request.emit('data', Buffer.alloc(pieceBytes))
    }
    request.emit('end')
    expect(await received).toBe(outcome)
  })

  test('slow headers are counted as a 408', WIDE, async () => {
    const { url } = await serveForTest(database, { receiveTimeoutMs: 300 })
    const socket = dial(new URL(url).port, '127.0.0.1')
    socket.write('GET /v1/ma')
    expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 408/)
    expect(await metric(url, counted(408, 'unknown'))).toBe(1)
  })
})

describe('a long scan', () => {
  async function scanning(options) {
    const server = await serveForTest(endless, options)
    const { body } = await queryFor(server.url, [0])
    const controller = new AbortController()
    const send = () =>
      post(server.url, body, { signal: controller.signal }).then(
        ({ status }) => status,
        ({ name }) => name,
      )
    const first = send()
    await reaches(server.url, 'batchpir_queries_running', 1)
    return { server, url: server.url, first, send, leave: () => controller.abort() }
  }

  test('clients that leave give up their places and their scan, and are counted', async () => {
    const { url, send, leave } = await scanning({ maxQueue: 2 })
    range(2).forEach(send)
    await reaches(url, 'batchpir_queries_waiting', 2)
    expect(await send()).toBe(503)
    leave()
    await reaches(url, 'batchpir_queries_abandoned_total', 3)
    for (const name of ['queries_waiting', 'queries_running', 'transfers'])
      await reaches(url, `batchpir_${name}`, 0)
  })

  test('draining answers 503 to probes, and its deadline ends the scan', WIDE, async () => {
    const { server, url, first } = await scanning({ drainMs: 1000 })
    const closed = server.close()
    const statuses = await Promise.all(
      ['ready', 'health'].map(async (route) => (await fetch(`${url}/v1/${route}`)).status),
    )
    expect(statuses).toEqual([503, 200])
    await closed
    expect(await first).toBe('TypeError')
  })

  test("timeoutMs overrides Node's own limit, and the scan is not asked for again", WIDE, async () => {
    const before = getGlobalDispatcher()
    setGlobalDispatcher(new Agent({ headersTimeout: 100 }))
    onTestFinished(() => setGlobalDispatcher(before))
    const { url } = await serveForTest(endless)
    await expect((await connect(url, { timeoutMs: 2500 })).get([0])).rejects.toMatchObject(
      failure('TIMEOUT', /no answer in 2\d{3} ms; a scan takes an estimated \d+ s/),
    )
    await reaches(url, 'batchpir_queries_abandoned_total', 1)
  })
})

test.each([
  ['throws', () => JSON.parse('{')],
  ['rejects', () => Promise.reject(new Error('full'))],
])('a log that %s stops nothing', WIDE, async (_, write) => {
  await works((await serveForTest(database, { log: { write } })).url)
})

describe('threads', () => {
  test.each([
    [{ '/proc/self/cgroup': '0::/\n', '/sys/fs/cgroup/cpu.max': '150000 100000\n' }, 2],
    [
      {
        '/proc/self/cgroup': '0::/a/b\n',
        '/sys/fs/cgroup/a/b/cpu.max': 'max 100000',
        '/sys/fs/cgroup/a/cpu.max': '50000 100000',
      },
      1,
    ],
    [
      {
        '/proc/self/cgroup': '3:cpu,cpuacct:/x\n',
        '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '300000\n',
        '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
      },
      3,
    ],
    [
      {
        '/proc/self/cgroup': '3:cpu:/\n',
        '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1',
        '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000',
      },
      Infinity,
    ],
    [{}, Infinity],
  ])("follow a container's quota (%#)", (files, cores) => {
    expect(cpuQuota((path) => files[path] ?? '')).toBe(cores)
  })

  test('are as many as fit, and a number that does not is named', () => {
    const limits = { shard: { index: 0, count: 1 }, threads: 64, maxMemoryBytes: 2 ** 31 }
    const { threads } = sizeShard(database.description, limits, 0).room
    expect(threads).toBeGreaterThan(32)
    expect(
      thrownBy(() => sizeShard(database.description, { ...limits, threadsAreFixed: true }, 0)),
    ).toMatchObject(failure('LIMIT_EXCEEDED', new RegExp(`with 64 threads.*--threads ${threads} fits`)))
  })
})

describe('files', async () => {
  const [old, fresh] = ['old', 'new'].map((label) => randomRecords(300_000, 16, label))
  const options = { batchSize: 64, scheme: 'xor', code: 'expander:d=4,p=4' }
  await saveDatabase(await buildDatabase(old, options), file('old.pir'))
  await saveDatabase(await buildDatabase(fresh, options), file('new.pir'))
  const shard = { index: 0, count: 8 }

  test.each(['finding records', 'verifying', 'preparing'])(
    'a shard whose file is overwritten while %s never serves a mixture',
    WIDE,
    async (step) => {
      const bytesOf = async (server, body) => hex([await (await post(server.url, body)).arrayBuffer()])
      const reference = await serveForTest(file('old.pir'), { shard })
      const { body } = await queryFor(reference.url, range(64))
      fs.copyFileSync(file('old.pir'), file('live.pir'))
      const overwrite = vi.fn(() =>
        fs.writeFileSync(file('live.pir'), fs.readFileSync(file('new.pir')), { flag: 'r+' }),
      )
      const starting = serveForTest(file('live.pir'), {
        shard,
        onProgress: (progress) => progress.step === step && overwrite(),
      })
      if (step === 'preparing')
        expect(await bytesOf(await starting, body)).toEqual(await bytesOf(reference, body))
      else await expect(starting).rejects.toMatchObject(failure('DAMAGED_DATABASE', /checksum/))
      expect(overwrite).toHaveBeenCalled()
    },
  )

  test('a server with no memory to spare prepares in passes', WIDE, async () => {
    const { description } = await openDatabase(file('old.pir'))
    const limits = { shard: { index: 0, count: 1 }, threads: 1 }
    const least = range(999).find(
      (MiB) => !thrownBy(() => sizeShard(description, { ...limits, maxMemoryBytes: MiB * 2 ** 20 }, 0)),
    )
    const steps = []
    const tight = await serveForTest(file('old.pir'), {
      maxMemoryBytes: least * 2 ** 20 + 3e6,
      onProgress: ({ step, done, total }) => step === 'verifying' && done === total && steps.push(step),
    })
    const client = await connect([tight.url, (await serveForTest(file('old.pir'))).url])
    const indices = range(256).map((i) => 1171 * i)
    expect(hex(await client.get(indices))).toEqual(hex(indices.map((index) => old[index])))
    expect(steps.length).toBeGreaterThan(2)
  })

  test('watch reloads a file that is replaced, and outlasts a damaged one', WIDE, async () => {
    await saveDatabase(await buildDatabase(records.slice(0, 5)), file('watched.pir'))
    const { url } = await serveForTest(file('watched.pir'), { watch: true })
    fs.writeFileSync(file('watched.pir'), 'half of a copy')
    await reaches(url, 'batchpir_loads_total{result="failed"}', 1)
    await saveDatabase(database, file('watched.pir'))
    await reaches(url, 'batchpir_loads_total{result="ok"}', 2)
    await works(url)
    await expect(serve(await buildDatabase([records[0]]), { port: 0, watch: true })).rejects.toThrow(
      /needs a database that has a file/,
    )
  })

  test('a link is followed, and the secret is found by either name', async () => {
    fs.symlinkSync('target.pir', file('link.pir'))
    for (const word of ['a', 'b']) {
      await saveDatabase(await buildDatabase([Buffer.from(word)], { oblivious: true }), file('link.pir'))
      expect(fs.lstatSync(file('link.pir')).isSymbolicLink()).toBe(true)
      for (const name of ['link.pir', 'target.pir'])
        expect((await openDatabase(file(name))).secret()).toHaveLength(32)
    }
  })

  test.skipIf(process.getuid?.() !== 0)("root's rebuilds and grants keep the owner", async () => {
    await saveDatabase(database, file('owned.pir'))
    fs.chownSync(file('owned.pir'), 1234, 5678)
    await saveDatabase(await buildDatabase([records[0]], { oblivious: true }), file('owned.pir'))
    await grantBatches(file('owned.pir'), 1)
    const [grant] = fs.readdirSync(file('owned.pir.grants'))
    for (const ending of ['', '.key', '.grants', `.grants/${grant}`])
      expect(fs.statSync(file(`owned.pir${ending}`))).toMatchObject({ uid: 1234, gid: 5678 })
  })
})

test('a reload takes up a new certificate, and keeps the old one over a broken one', WIDE, async () => {
  const paths = [file('cert.pem'), file('key.pem')]
  writeCertificate(...paths)
  await saveDatabase(database, file('tls.pir'))
  const tls = async () => ({ cert: fs.readFileSync(paths[0]), key: fs.readFileSync(paths[1]) })
  const server = await serveForTest(file('tls.pir'), { tls })
  async function isSignedBy(ca) {
    const socket = dialTls({ host: '127.0.0.1', port: new URL(server.url).port, ca })
    return once(socket, 'secureConnect').then(
      () => !!socket.destroy(),
      () => false,
    )
  }
  writeCertificate(...paths)
  const { cert } = await tls()
  expect(await isSignedBy(cert)).toBe(false)
  await server.reload()
  fs.writeFileSync(paths[1], 'not a key')
  await expect(server.reload()).rejects.toThrow(/TLS certificate or key is unusable/)
  expect(await isSignedBy(cert)).toBe(true)
})

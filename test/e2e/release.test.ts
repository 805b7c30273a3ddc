// This checkout and the first release, as each other's client and server.
import { join } from 'node:path'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import * as client from '../../client/index.js'
import { createManifest, parseManifest } from '../../protocol/manifest.js'
import * as server from '../../server/index.js'
import { symbolReader } from '../../src/pir/symbols.js'
import { loadScheme } from '../../src/schemes/clients.js'
import { prepareAll, SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { hex, randomRecords, seededRandom } from '../support/data.js'
import { bytesOf } from '../support/http.js'
import { PROXY, startBehindNginx } from '../support/nginx.js'
import { CLI, scratchFolder } from '../support/processes.js'
import { installRelease, prepareWith } from '../support/release.js'
import { watchedFetch } from '../support/servers.js'

const file = scratchFolder(afterAll)
const released = await installRelease()
const current = { ...client, ...server, cli: CLI }
const records = randomRecords(2 ** 18, 32)
const indices = seededRandom('release').many(256, records.length)
const expected = hex(indices.map((index) => records[index]))

async function fetchFrom(side, urls, ask = (connected) => connected.get(indices), options = {}) {
  const watcher = watchedFetch()
  const connected = await side.connect(urls, { fetch: watcher.fetch, ...options })
  const fetched = hex(await ask(connected))
  const queries = watcher.log.filter(({ url }) => url.endsWith('/query'))
  const bytes = (key) => queries.reduce((sum, exchange) => sum + exchange[key].length, 0)
  expect([bytes('sent'), bytes('received')]).toEqual([
    connected.info.uploadBytes,
    connected.info.downloadBytes,
  ])
  return { fetched, uploadBytes: bytes('sent') }
}

async function serveWith(side, path) {
  const running = await side.serve(path, { port: 0, threads: 1, authorize: () => true })
  onTestFinished(() => running.close())
  return running.url
}

const usesProducts = async (url) =>
  parseManifest(await bytesOf(fetch(`${url}/v1/manifest`))).shards.every(
    ({ setup }) => setup.parameters.factorCount,
  )

describe("behind the release's nginx.conf", async () => {
  const configuration = join(released.folder, 'deploy/nginx.conf')
  await released.saveDatabase(await released.buildDatabase(records, { batchSize: 256 }), file('index.pir'))

  test('our shards answer both clients from one matrix, and ours sends products', async () => {
    await startBehindNginx(configuration, file('index.pir'))
    expect(await usesProducts(PROXY)).toBe(true)
    const [ours, theirs] = [await fetchFrom(current, PROXY), await fetchFrom(released, PROXY)]
    expect([ours.fetched, theirs.fetched]).toEqual([expected, expected])
    expect(ours.uploadBytes).toBeLessThan(0.7 * theirs.uploadBytes)
  })

  test("the release's shards answer our client", async () => {
    await startBehindNginx(configuration, file('index.pir'), { cli: released.cli })
    expect((await fetchFrom(current, PROXY)).fetched).toEqual(expected)
  })

  test('our client follows a server that is rolled back, and forward again', async () => {
    const urls = [await serveWith(current, file('index.pir')), await serveWith(released, file('index.pir'))]
    const watcher = watchedFetch([urls[0]])
    const connected = await current.connect(urls[0], { fetch: watcher.fetch })
    for (const url of [urls[1], urls[0]]) {
      watcher.alter = { redirect: [url] }
      expect(hex(await connected.get(indices))).toEqual(expected)
    }
  })
})

test("the release's codec works with our responder", async () => {
  const responder = await current.createResponder(await current.buildDatabase(records, { batchSize: 256 }))
  expect(parseManifest(responder.manifest).shards[0].setup.parameters).toHaveProperty('factorCount')
  const query = await released.createCodec(responder.manifest).get(indices)
  expect(hex(await query.decode([await responder.answer(query.messages[0].body)]))).toEqual(expected)
})

test.each([
  ['by key, with products', 150_000, 32, { batchSize: 64 }, true],
  ['oblivious, with products', 10_000, 320, { batchSize: 64, oblivious: true }, true],
  ['one record at a time', 20_000, 32, { batchSize: 1 }, false],
])(
  'each client looks keys up in our build on each server: %s',
  async (name, count, size, options, products) => {
    const table = new Map(randomRecords(count, size).map((record, i) => [`key ${i}`, record]))
    await current.saveDatabase(await current.buildDatabase(table, options), file(name))
    const keys = ['key 7', 'absent'].slice(0, options.batchSize)
    const urls = [await serveWith(current, file(name)), await serveWith(released, file(name))]
    expect(await usesProducts(urls[0])).toBe(products)
    for (const [side, url] of [
      [current, urls[0]],
      [released, urls[0]],
      [current, urls[1]],
    ]) {
      const { fetched } = await fetchFrom(side, url, (connected) => connected.lookup(keys))
      expect(fetched).toEqual(hex(keys.map((key) => table.get(key))))
    }
  },
)

test.each([
  ['composite keys', new Set([['a', 'b']]), {}],
  ['several rows', [['a', records[0]]], { duplicates: 'all' }],
  ['pieces', [new Uint8Array(100_000), ...records.slice(0, 2000)], { splitLong: true }],
  ['a later code', records.slice(0, 20), { code: 'halves' }],
  ['a later scheme', records.slice(0, 20), { scheme: 'dpf' }],
  ['room to grow', records.slice(0, 20), { spare: 20 }],
])('the release says that a database with %s is newer', async (_, source, options) => {
  await current.saveDatabase(await current.buildDatabase(source, options), file('newer.pir'))
  const newer = { code: 'UNSUPPORTED_VERSION' }
  await expect(released.connect(await serveWith(current, file('newer.pir')))).rejects.toMatchObject(newer)
  await expect(released.openDatabase(file('newer.pir'))).rejects.toMatchObject(newer)
})

// An answer is a function of the query and of every prepared byte.
test.each([
  ['lattice', 50_000, 33, { batchSize: 64 }],
  ['lattice', 3000, 700, { batchSize: 1 }],
  ['lattice', 3000, 5, { batchSize: 8, code: 'reed-muller' }],
  ['xor', 50_000, 33, { batchSize: 64 }],
])('%s, %i of %i bytes, is prepared bit for bit as the release did', async (scheme, count, size, options) => {
  const path = file('same.pir')
  await current.saveDatabase(
    await current.buildDatabase(randomRecords(count, size), { scheme, ...options }),
    path,
  )
  const theirs = (module) => import(join(released.folder, 'dist', `${module}.js`))
  const { description, items } = await released.openDatabase(path)
  const { code, shards } = (await theirs('protocol/manifest')).createManifest(description, 1)
  const [{ setup }] = shards
  const { messages } = await (await loadScheme(scheme)).query(setup, Array(code.bucketCount).fill(0))
  const before = await prepareWith(theirs, scheme, setup, code, items)
  const read = symbolReader(createManifest(description, 1).code, (await current.openDatabase(path)).items, 0)
  const after = prepareAll(SCHEME_SERVERS[scheme], setup, read)
  const old = (await theirs('src/schemes/servers')).SCHEME_SERVERS[scheme]
  expect(hex([SCHEME_SERVERS[scheme].answer(setup, after, messages[0], 0)])).toEqual(
    hex([old.answer(setup, before, messages[0], 0)]),
  )
})

test('the two XOR servers may be of different releases', async () => {
  await current.saveDatabase(
    await current.buildDatabase(records, { batchSize: 256, scheme: 'xor' }),
    file('xor.pir'),
  )
  const urls = [await serveWith(current, file('xor.pir')), await serveWith(released, file('xor.pir'))]
  for (const side of [current, released]) expect((await fetchFrom(side, urls)).fetched).toEqual(expected)
})

test("the release's client accepts our manifest wherever it accepted its own, within its proxy's limit", async () => {
  const theirs = await import(join(released.folder, 'dist/protocol/manifest.js'))
  const random = seededRandom('shapes')
  let accepted = 0
  for (let i = 0; i < 150; i++) {
    const [recordCount, itemBytes] = [
      1 + random.below(2 ** (8 + random.below(22))),
      1 + random.below(2 ** random.below(14)),
    ]
    const [batchSize, code] = [
      [1, 'expander:d=1,p=1,m=1'],
      [32, 'expander:d=4,p=4,m=64'],
      [256, 'expander:d=4,p=4,m=316'],
      [16384, 'expander:d=4,p=4,m=19416'],
    ][i % 4]
    const scheme = i % 5 === 0 ? 'xor' : 'lattice'
    const packing = { kind: 'fixed', itemCount: recordCount, itemBytes }
    const description = {
      seed: random.bytes(32),
      recordCount,
      batchSize,
      format: { kind: 'binary' },
      packing,
      scheme,
      code,
      failureLog2: -40,
    }
    const shardCount = Math.min(batchSize, 1 + random.below(3) ** 4)
    let before
    try {
      before = theirs.createManifest(description, shardCount)
    } catch {
      continue
    }
    accepted++
    const after = theirs.parseManifest(createManifest(description, shardCount).bytes)
    const fitsProxy = ({ shards }) => shards.every(({ cost }) => cost.queryBytes < 2 ** 26 - 256)
    if (fitsProxy(before)) expect(fitsProxy(after)).toBe(true)
    if (scheme === 'xor') expect(after.version).toEqual(before.version)
  }
  expect(accepted).toBeGreaterThan(100)
})

// This checkout and each release, as each other's client and server.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import * as client from '../../client/index.js'
import { createManifest, parseManifest } from '../../protocol/manifest.js'
import { encodeRow } from '../../protocol/rows.js'
import * as server from '../../server/index.js'
import { symbolReader } from '../../src/pir/symbols.js'
import { loadScheme } from '../../src/schemes/clients.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { answerOne, prepareAll, SCHEME_SERVERS } from '../../src/schemes/servers.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { bytesOf } from '../support/http.js'
import { PROXY, startBehindNginx } from '../support/nginx.js'
import { CLI, scratchFolder, start } from '../support/processes.js'
import { installReleases, PROTOCOL_1, PROTOCOL_3, PROTOCOL_5, RELEASES } from '../support/release.js'
import { allowing, watchedFetch } from '../support/servers.js'
import { ownerKey } from '../support/signing.js'

const file = scratchFolder(afterAll)
const releases = await installReleases()
const current = { ...client, ...server, cli: CLI }
const records = randomRecords(2 ** 18, 32)
const indices = seededRandom('release').many(256, records.length)
const expected = hex(indices.map((index) => records[index]))

/** Each case once for each release, with the commit first. */
const withEachRelease = (cases) => RELEASES.flatMap((commit) => cases.map((one) => [commit, ...one]))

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
  const running = await side.serve(path, {
    port: 0,
    threads: 1,
    ...allowing(await current.openDatabase(path)),
  })
  onTestFinished(() => running.close())
  return running.url
}

const usesProducts = async (url) =>
  parseManifest(await bytesOf(fetch(`${url}/v1/manifest`))).shards.every(
    ({ setup }) => setup.parameters.factorCount,
  )

describe.each(RELEASES)('behind the nginx.conf of %s', (commit) => {
  const released = releases[commit]
  const configuration = join(released.folder, 'deploy/nginx.conf')
  beforeAll(async () => {
    await released.saveDatabase(await released.buildDatabase(records, { batchSize: 256 }), file('index.pir'))
  })

  test('our shards answer both clients from one matrix, and ours sends products', async () => {
    await startBehindNginx(configuration, file('index.pir'))
    expect(await usesProducts(PROXY)).toBe(true)
    const [ours, theirs] = [await fetchFrom(current, PROXY), await fetchFrom(released, PROXY)]
    expect([ours.fetched, theirs.fetched]).toEqual([expected, expected])
    if (commit === PROTOCOL_1) expect(ours.uploadBytes).toBeLessThan(0.7 * theirs.uploadBytes)
    else expect(ours.uploadBytes).toBe(theirs.uploadBytes)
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

test.each(RELEASES)('the codec of %s works with our responder', async (commit) => {
  const released = releases[commit]
  const responder = await current.createResponder(await current.buildDatabase(records, { batchSize: 256 }))
  expect(parseManifest(responder.manifest).shards[0].setup.parameters).toHaveProperty('factorCount')
  const query = await released.createCodec(responder.manifest).get(indices)
  expect(hex(await query.decode([await responder.answer(query.messages[0].body)]))).toEqual(expected)
})

test.each(
  withEachRelease([
    ['by key, with products', 150_000, 32, { batchSize: 64 }, true],
    ['oblivious, with products', 10_000, 320, { batchSize: 64, oblivious: true }, true],
    ['one record at a time', 20_000, 32, { batchSize: 1 }, false],
  ]),
)(
  'with %s, each client looks keys up in our build on each server: %s',
  async (commit, name, count, size, options, products) => {
    const released = releases[commit]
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
  ['fragments', [new Uint8Array(100_000), ...records.slice(0, 2000)], { splitLong: true }],
  ['a later code', records.slice(0, 20), { code: 'halves' }],
  ['a later scheme', records.slice(0, 20), { scheme: 'dpf' }],
  ['room to grow', records.slice(0, 20), { spare: 20 }],
])('protocol 1 says that a database with %s is newer', async (_, source, options) => {
  const released = releases[PROTOCOL_1]
  await current.saveDatabase(await current.buildDatabase(source, options), file('newer.pir'))
  const newer = { code: 'UNSUPPORTED_VERSION' }
  await expect(released.connect(await serveWith(current, file('newer.pir')))).rejects.toMatchObject(newer)
  await expect(released.openDatabase(file('newer.pir'))).rejects.toMatchObject(newer)
})

test.each([
  ['domain names', new Set(['a.example']), { keyType: 'domain' }],
  ['ranges', new Set(['10.0.0.0/8']), { keyType: 'ip' }],
  ['a signature', records.slice(0, 20), { sign: { key: ownerKey().key } }],
])('protocols 1 and 3 say that a database with %s is newer', async (_, source, options) => {
  await current.saveDatabase(await current.buildDatabase(source, options), file('newer.pir'))
  const [url, newer] = [await serveWith(current, file('newer.pir')), { code: 'UNSUPPORTED_VERSION' }]
  for (const released of [releases[PROTOCOL_1], releases[PROTOCOL_3]]) {
    await expect(released.connect(url)).rejects.toMatchObject(newer)
    await expect(released.openDatabase(file('newer.pir'))).rejects.toMatchObject(newer)
  }
})

test.each([
  ['domain names', new Set(['*.a.example']), { keyType: 'domain', spare: 20 }, ['x.a.example', 'a.example']],
  ['ranges', new Set(['10.0.0.0/8']), { keyType: 'ip' }, ['10.1.2.3', '11.0.0.1']],
  ['oblivious keys', new Set(['a']), { oblivious: true }, ['a', 'b']],
])(
  `signed %s pass between ${PROTOCOL_5} and us, whoever builds, renews, serves or asks`,
  async (name, source, options, keys) => {
    const { key, publicKey } = ownerKey()
    const sides = [current, releases[PROTOCOL_5]]
    for (const [builder, updater] of [sides, sides.toReversed()]) {
      await builder.buildDatabaseFile(source, file(name), { ...options, batchSize: 2, sign: { key } })
      await updater.updateDatabase(file(name), {}, { sign: { key }, repack: !!options.spare })
      for (const [asker, host] of [sides, sides.toReversed()]) {
        const client = await asker.connect(await serveWith(host, file(name)), { publicKey })
        expect(hex(await client.lookup(keys))).toEqual(['', undefined])
      }
    }
  },
)

describe.each([PROTOCOL_3, PROTOCOL_5])('a file stored by the command of %s', (commit) => {
  const released = releases[commit]
  const rows = range(60_000).map((i) => ({
    id: `k${i}`,
    part: `p${i % 3}`,
    v: hex([records[i].subarray(16)])[0],
  }))
  const few = rows.slice(0, 2000)
  const long = few.with(7, { ...few[7], v: 'x'.repeat(50_000) })
  const again = { ...rows[7], v: 'again' }
  const [changed, added] = [
    { ...rows[7], v: 'changed' },
    { ...rows[8], id: 'added' },
  ]

  function csvOf(name, table) {
    writeFileSync(file(name), ['id,part,v', ...table.map((row) => Object.values(row).join())].join('\n'))
    return name
  }
  async function command(line) {
    const { code, stderr } = await start(process.execPath, [released.cli, ...line.split(' ')], {
      cwd: file(),
    }).finished
    expect(code, stderr).toBe(0)
  }
  async function build(name, table, flags, format) {
    await command(`build ${csvOf('table.csv', table)} --out ${name} ${flags}`)
    expect(readFileSync(file(name)).readUInt32LE(8)).toBe(format)
    return file(name)
  }
  async function check(side, urls, names, found) {
    await fetchFrom(side, urls, async (connected) => {
      const fetched = await (connected.info.keyed ? connected.lookup(names) : connected.get(names))
      expect(fetched.map((record) => record && connected.parse(record))).toEqual(found)
      return fetched
    })
  }
  /** Each client against the other's server, and ours against ours. */
  async function checkAcross(path, names, found) {
    const [ours, theirs] = [await serveWith(current, path), await serveWith(released, path)]
    await check(released, ours, names, found)
    await check(current, theirs, names, found)
    await check(current, ours, names, found)
    return [ours, theirs]
  }
  async function checkBehindNginx(path, names, found) {
    await startBehindNginx(join(released.folder, 'deploy/nginx.conf'), path)
    await check(released, PROXY, names, found)
  }

  test('with composite and repeated keys, by lattice products, is served across and behind its nginx.conf', async () => {
    const path = await build(
      'rows.pir',
      [...rows, again],
      '--key id --key part --duplicates all --batch 256',
      2,
    )
    const names = [
      ['k7', 'p1'],
      ['k8', 'p2'],
      ['k7', 'p2'],
    ]
    const found = [[rows[7], again], [rows[8]], undefined]
    for (const url of await checkAcross(path, names, found)) expect(await usesProducts(url)).toBe(true)
    await checkBehindNginx(path, names, found)
  })

  test.each([
    ['by index', '', [7, 1999]],
    ['by key', ' --key id', ['k7', 'k1999']],
  ])('with a record in fragments, %s, is served across', async (_, flags, names) => {
    const path = await build('fragments.pir', long, `--split-long --batch 4${flags}`, 2)
    await checkAcross(path, names, [long[7], long[1999]])
  })

  test('with updates, by lattice products, is served across and behind its nginx.conf', async () => {
    const path = await build('spare.pir', rows, '--key id --spare 20 --batch 256', 3)
    await command(`update spare.pir ${csvOf('changes.csv', [changed, added])} --delete k9`)
    const names = ['k7', 'added', 'k9', 'k10']
    const found = [changed, added, undefined, rows[10]]
    for (const url of await checkAcross(path, names, found)) expect(await usesProducts(url)).toBe(true)
    await checkBehindNginx(path, names, found)
  })

  test('with room to grow takes our update, and is served across', async () => {
    const path = await build('ours.pir', few, '--key id --spare 20 --batch 4', 3)
    await current.updateDatabase(path, { delete: ['k9'] })
    await checkAcross(path, ['k9', 'k10'], [undefined, few[10]])
  })

  test('that we gave room for fragments, and a new long record, is served across and takes its update', async () => {
    const path = file('relisted.pir')
    await start(
      process.execPath,
      [
        CLI,
        ...`build ${csvOf('long.csv', long)} --out ${path} --key id --spare 20 --split-long --batch 4`.split(
          ' ',
        ),
      ],
      { cwd: file() },
    ).finished
    const longer = { ...added, v: 'y'.repeat(9000) }
    const put = new Map([['added', encodeRow(Object.values(longer))]])
    expect(await current.updateDatabase(path, { put })).toMatchObject({ repacked: false })
    await checkAcross(path, ['k7', 'added', 'k8'], [long[7], longer, long[8]])
    await command(`update relisted.pir ${csvOf('longest.csv', [{ ...long[8], v: 'z'.repeat(9000) }])}`)
    await checkAcross(path, ['k7', 'added'], [long[7], longer])
  })

  test('for the DPF scheme may have one server of each', async () => {
    const path = await build('dpf.pir', few, '--scheme dpf --code halves --batch 4', 2)
    const urls = [await serveWith(current, path), await serveWith(released, path)]
    for (const side of [current, released]) await check(side, urls, [0, 1999], [few[0], few[1999]])
  })
})

/** Prepares one shard and answers a query, with a release's own modules. */
async function answerAs(commit, scheme, setup, code, items, message) {
  const { load } = releases[commit]
  const servers = await load('src/schemes/servers')
  const { symbolReader } = await load(
    { [PROTOCOL_1]: 'src/reduction', [PROTOCOL_3]: 'src/symbols' }[commit] ?? 'src/pir/symbols',
  )
  const [half, read] = [servers.SCHEME_SERVERS[scheme], symbolReader(code, items, 0)]
  const prepared =
    commit === PROTOCOL_1
      ? half.prepare(setup, read, { slotCount: 1 })
      : servers.prepareAll(half, setup, read)
  if (commit === PROTOCOL_5) return servers.answerOne(half, setup, prepared, message, SCHEME_MODELS[scheme])
  return half.answer(setup, prepared, message, 0)
}

// An answer is a function of the query and of every prepared byte.
test.each(
  withEachRelease([
    ['lattice', 50_000, 33, { batchSize: 64 }],
    ['lattice', 3000, 700, { batchSize: 1 }],
    ['lattice', 3000, 5, { batchSize: 8, code: 'reed-muller' }],
    ['xor', 50_000, 33, { batchSize: 64 }],
  ]),
)(
  'as in %s, %s with %i of %i bytes is prepared bit for bit',
  async (commit, scheme, count, size, options) => {
    const released = releases[commit]
    const path = file('same.pir')
    await current.saveDatabase(
      await current.buildDatabase(randomRecords(count, size), { scheme, ...options }),
      path,
    )
    const { description, items } = await released.openDatabase(path)
    const { code, shards } = (await released.load('protocol/manifest')).createManifest(description, 1)
    const [{ setup }] = shards
    const { messages } = await (await loadScheme(scheme)).query(setup, Array(code.bucketCount).fill(0))
    const theirs = await answerAs(commit, scheme, setup, code, items, messages[0])
    const read = symbolReader(
      createManifest(description, 1).tables[0].code,
      (await current.openDatabase(path)).items,
      0,
    )
    const after = prepareAll(SCHEME_SERVERS[scheme], setup, read)
    expect(
      hex([answerOne(SCHEME_SERVERS[scheme], setup, after, messages[0], SCHEME_MODELS[scheme])]),
    ).toEqual(hex([theirs]))
  },
)

test.each(RELEASES)('one of the two XOR servers may be of %s', async (commit) => {
  const released = releases[commit]
  await current.saveDatabase(
    await current.buildDatabase(records, { batchSize: 256, scheme: 'xor' }),
    file('xor.pir'),
  )
  const urls = [await serveWith(current, file('xor.pir')), await serveWith(released, file('xor.pir'))]
  for (const side of [current, released]) expect((await fetchFrom(side, urls)).fetched).toEqual(expected)
})

test.each([
  [PROTOCOL_1, 1, {}],
  [PROTOCOL_3, 1, {}],
  [PROTOCOL_3, 2, { format: { kind: 'binary', multiple: true } }],
  [PROTOCOL_3, 3, { updates: { spare: 20 } }],
  [PROTOCOL_5, 3, { updates: { spare: 20 } }],
])(
  "%s accepts our manifest of format %i wherever it accepted its own, within its proxy's limit",
  async (commit, _, later) => {
    const theirs = await releases[commit].load('protocol/manifest')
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
      const kind = later.updates ? { kind: 'grouped', lengthBytes: 1, updatable: true } : { kind: 'fixed' }
      const packing = { ...kind, itemCount: recordCount, itemBytes }
      const description = {
        seed: random.bytes(32),
        recordCount,
        batchSize,
        format: { kind: 'binary' },
        packing,
        scheme,
        code,
        failureLog2: -40,
        ...later,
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
  },
)

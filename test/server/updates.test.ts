// Updates, against a plain Map.
import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { afterAll, describe, expect, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, openDatabase, saveDatabase, updateDatabase } from '../../server/index.js'
import { FITTING } from '../../src/codes/catalogue/families.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { batchpir, scratchFolder } from '../support/processes.js'
import {
  allowing,
  buildForTest,
  failure,
  fetchInProcess,
  serveForTest,
  watchedFetch,
  watchWorkers,
} from '../support/servers.js'
import { nextChanges } from '../support/updates.js'
import { MAIN_CODES, only, sweep, WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const utf8 = (text) => new TextEncoder().encode(text)
const modelOf = (records, keyed) => new Map(records.map((record, i) => [keyed ? `key ${i}` : i, record]))
const sourceOf = (model, keyed) => (keyed ? model : [...model.values()])
const ask = (client, names) => (client.info.keyed ? client.lookup(names) : client.get(names))
const put = (...pairs) => ({ put: new Map(pairs) })

async function saved(name, source, options) {
  await saveDatabase(await buildDatabase(source, { spare: 20, scheme: 'xor', ...options }), file(name))
  return file(name)
}

/** All the servers that a scheme needs, on one file. */
async function served(path, scheme = 'xor', options = {}) {
  const all = { ...allowing(await openDatabase(path, { secret: false })), ...options }
  const servers = await Promise.all(
    range(SCHEME_MODELS[scheme].serverCount).map(() => serveForTest(path, all)),
  )
  const watcher = watchedFetch()
  const client = await connect(
    servers.map(({ url }) => url),
    { fetch: watcher.fetch },
  )
  async function update(changes) {
    const result = await servers[0].update(changes)
    await Promise.all(servers.slice(1).map((server) => server.reload()))
    return result
  }
  return { servers, client, watcher, update }
}

/** Reads a file afresh, with no server. */
const readAll = async (path, names) => hex(await fetchInProcess(await openDatabase(path), names))

describe.each([true, false])('by key: %s', (keyed) => {
  sweep(
    [
      ['xor', {}],
      ['dpf', {}],
      ['lattice', {}],
      ['xor', { oblivious: true }],
      ['xor', { splitLong: true }],
    ],
    only(),
    ([scheme, options]) => (keyed ? scheme !== 'xor' || options.oblivious : options.splitLong),
  )('%s %j follows a Map through growth and longer values', async (scheme, options) => {
    const random = seededRandom(`${scheme} ${keyed}`)
    const records = range(options.splitLong ? 400 : 40).map((i) =>
      random.bytes(options.splitLong && i < 3 ? 9000 : random.below(12)),
    )
    const model = modelOf(records, keyed)
    const [zero, one, two] = model.keys()
    const path = await saved('model.pir', sourceOf(model, keyed), { scheme, batchSize: 16, ...options })
    const { client, update } = await served(path, scheme)
    const repacks = []
    for (const step of range(24)) {
      const changes = nextChanges(model, random, { keyed, longest: step < 20 ? 11 : 300 })
      const special = options.splitLong && { 3: [zero, 9500], 5: [one, 0], 7: [two, 20_000] }[step]
      if (special && !changes.delete.includes(special[0]))
        model.set(special[0], changes.put.set(special[0], random.bytes(special[1])).get(special[0]))
      const { recordCount, repacked } = await update(changes)
      repacks.push(repacked)
      const names = [zero, one, two, ...changes.put.keys(), ...changes.delete]
      expect(hex(await ask(client, names))).toEqual(hex(names.map((name) => model.get(name))))
      expect([recordCount, client.info.recordCount]).toEqual([model.size, model.size])
    }
    // With fragments, longer values find room.
    if (!options.splitLong) expect(new Set(repacks).size).toBe(2)
    expect(hex(await ask(client, [...model.keys()]))).toEqual(hex([...model.values()]))
    if (scheme === 'xor') expect(await readAll(path, [...model.keys()])).toEqual(hex([...model.values()]))
  })

  test('the spare room is really there', WIDE, async () => {
    const model = modelOf(randomRecords(6000, 8), keyed)
    const path = await saved('room.pir', sourceOf(new Map([...model].slice(0, 5000)), keyed))
    expect(await updateDatabase(path, put(...[...model].slice(5000)))).toMatchObject({
      inserted: 1000,
      repacked: false,
    })
  })
})

sweep(
  [
    ...Object.keys(FITTING).map((code) => ['xor', code]),
    ['lattice', 'reed-muller'],
    ['dpf', 'expander'],
    ['paillier', 'subcube'],
  ],
  only('lattice'),
  ([, code]) => [...MAIN_CODES, 'subcube', 'subset', 'halves'].includes(code),
)('%s with %s is patched in place', async (scheme, code) => {
  const records = randomRecords(23, 5)
  const server = await serveForTest(await buildForTest(records, { spare: 10, scheme, code, batchSize: 2 }))
  const started = watchWorkers()
  await server.update(put([3, utf8('new')], [23, utf8('last')]))
  // One server stands in for every side.
  const urls = range(SCHEME_MODELS[scheme].serverCount).map((i) => `http://s${i}.invalid`)
  const client = await connect(urls, {
    fetch: (url, init) => fetch(server.url + new URL(url).pathname, init),
  })
  expect(hex(await client.get([3, 23, 4]))).toEqual(hex([utf8('new'), utf8('last'), records[4]]))
  expect(started).toEqual([])
})

test('a large patch on two threads, of product queries, leaves every record right', WIDE, async () => {
  const records = randomRecords(100_000, 32)
  const database = await buildDatabase(records, { spare: 5, batchSize: 256 })
  const server = await serveForTest(database, { threads: 2 })
  const fresh = randomRecords(500, 32, 'fresh')
  await server.update(put(...fresh.map((record, i) => [199 * i, record])))
  const client = await connect(server.url)
  const indices = range(256).flatMap((i) => [199 * i, 199 * i + 1])
  expect(hex(await client.get(indices))).toEqual(
    hex(indices.map((i) => (i % 199 ? records[i] : fresh[i / 199]))),
  )
  await expect(client.get([100_000])).rejects.toMatchObject(
    failure('INVALID_ARGUMENT', /index 100000 is past/),
  )
  expect(hex([database.items.at(0).subarray(1)])).toEqual(hex([records[0]]))
})

describe('servers at different revisions', () => {
  test('answer from the older, with no new manifest, whatever is wanted', async () => {
    const model = modelOf(randomRecords(300, 8), true)
    const { servers, client, watcher } = await served(await saved('sides.pir', model, { oblivious: true }))
    for (const text of ['a', 'b'])
      await servers[0].update({ ...put(['key 1', utf8(text)]), delete: ['key 2'] })
    const views = []
    for (const keys of [['key 1', 'key 2'], ['key 3']]) {
      watcher.view()
      expect(hex(await client.lookup(keys))).toEqual(hex(keys.map((key) => model.get(key))))
      views.push(watcher.view())
    }
    expect(views[0].map(([url]) => url.split('/').at(-1))).toEqual(['evaluate', 'query', 'query', 'query'])
    expect(views[1]).toEqual(views[0])
    await servers[1].reload()
    expect(hex(await client.lookup(['key 1', 'key 2']))).toEqual(hex([utf8('b'), undefined]))
  })

  test('agree on one first while updates keep coming, and so scan once', async () => {
    const { servers, client, watcher } = await served(await saved('moving.pir', randomRecords(50, 4)))
    const methods = []
    for (const i of range(3)) {
      await servers[0].update(put([0, utf8(`${i}`)]))
      await servers[1].reload()
      await servers[0].update(put([0, utf8('next')]))
      watcher.view()
      expect(hex(await client.get([0]))).toEqual(hex([utf8(`${i}`)]))
      methods.push(
        watcher
          .view()
          .map(([, method]) => method)
          .join(),
      )
    }
    expect(methods).toEqual(['POST,POST,POST', 'OPTIONS,OPTIONS,POST,POST', 'OPTIONS,OPTIONS,POST,POST'])
  })

  test('that have parted ways give an error', WIDE, async () => {
    const path = await saved('left.pir', randomRecords(50, 4))
    writeFileSync(file('right.pir'), readFileSync(path))
    const servers = [await serveForTest(path), await serveForTest(file('right.pir'))]
    await Promise.all(servers.map((server, i) => server.update(put([0, utf8(`${i}`)]))))
    const client = await connect(
      servers.map(({ url }) => url),
      { retries: 0 },
    )
    await expect(client.get([7])).rejects.toMatchObject(failure('VERSION_MISMATCH', /revisions/))
  })

  test('shards that watch a file give whole revisions while updates keep coming', WIDE, async () => {
    const keys = range(32).map((i) => `key ${i}`)
    const model = modelOf(
      range(2000).map(() => Uint8Array.of(0)),
      true,
    )
    const path = await saved('shards.pir', model, { scheme: 'lattice' })
    const shards = await Promise.all(
      range(2).map((index) => serveForTest(path, { shard: { index, count: 2 }, watch: true })),
    )
    let manifests = 0
    const routed = (url, init) => {
      manifests += Number(url.endsWith('/manifest'))
      return fetch(shards[/shards\/(\d+)/.exec(url)?.[1] ?? 0].url + new URL(url).pathname, init)
    }
    const client = await connect('http://proxy.invalid', { fetch: routed })
    const seen = new Set()
    async function look() {
      const found = (await client.lookup(keys)).map(([byte]) => byte)
      expect(found).toEqual(keys.map((_, i) => (i < 3 ? found[0] : 0)))
      seen.add(found[0])
    }
    for (let step = 1; step <= 25; step++) {
      const changes = put(...keys.slice(0, 3).map((key) => [key, Uint8Array.of(step)]))
      await Promise.all([shards[0].update(changes), look()])
      // The shard that only watches may lag, but must catch up.
      while (step % 8 === 0 && !seen.has(step)) await look()
    }
    expect([seen.size > 2, manifests]).toEqual([true, 1])
  })
})

describe('the file', () => {
  test(
    'loses nothing to updaters at once, stays bounded, and is followed without preparing again',
    WIDE,
    async () => {
      const path = await saved('busy.pir', modelOf(randomRecords(60, 900), true))
      const { servers, client } = await served(path)
      const [start, workers] = [statSync(path).size, watchWorkers()]
      const values = randomRecords(200, 900, 'busy')
      await Promise.all(
        range(4).map(async (id) => {
          for (const i of range(50)) {
            await updateDatabase(path, put([`key ${id}`, values[50 * id + i]]))
            if (id === 0) await Promise.all(servers.map((server) => server.reload()))
          }
        }),
      )
      expect((await openDatabase(path)).info.revision).toBe(200)
      expect(statSync(path).size - start).toBeLessThan(70_000)
      await Promise.all(servers.map((server) => server.reload()))
      expect(hex(await client.lookup(range(4).map((id) => `key ${id}`)))).toEqual(
        hex(range(4).map((id) => values[50 * id + 49])),
      )
      expect(workers.length).toBeLessThan(9)
    },
  )

  test('ignores a torn tail, and refuses any other damage', async () => {
    const path = await saved('torn.pir', [utf8('a'), utf8('b')])
    await updateDatabase(path, put([0, utf8('c')]))
    const good = readFileSync(path)
    for (const at of range(good.length)) {
      writeFileSync(path, good.with(at, good[at] ^ 1))
      await expect(openDatabase(path)).rejects.toHaveProperty('name', 'PirError')
    }
    writeFileSync(path, good)
    appendFileSync(path, 'the start of an update that never finished')
    await updateDatabase(path, put([1, utf8('d')]))
    expect(await readAll(path, [0, 1])).toEqual(hex([utf8('c'), utf8('d')]))
  })

  test('is not changed by bad input', async () => {
    const paths = [
      await saved('keyed.pir', new Map([['a', utf8('1')]]), { format: { kind: 'json' } }),
      await saved('indexed.pir', [utf8('a')]),
    ]
    const before = paths.map((path) => readFileSync(path))
    const good = ['b', utf8('2')]
    for (const [which, changes, message] of [
      [0, put(good, ['c', 'text']), /must be a Uint8Array/],
      [0, put(good, ['c', utf8('{')]), /does not fit the database's format/],
      [0, put(good, [' b', utf8('3')]), /put twice/],
      [0, { ...put(good), delete: ['b'] }, /both put and deleted/],
      [0, put(good, [' ', utf8('3')]), /empty/],
      [0, { delete: 'a' }, /must be an array/],
      [0, new Map([good]), /put, delete or both/],
      [1, put([0, utf8('b')], [2, utf8('c')]), /without a gap/],
      [1, { delete: ['a'] }, /cannot delete/],
    ])
      await expect(updateDatabase(paths[which], changes)).rejects.toThrow(message)
    expect(paths.map((path) => readFileSync(path))).toEqual(before)
    const fixed = await saved('fixed.pir', [utf8('a')], { spare: undefined })
    await expect(updateDatabase(fixed, put([0, utf8('b')]))).rejects.toThrow(/not updatable.*--spare/)
  })

  test('holds a fresh nonce for a record that is put again', async () => {
    const path = await saved('nonces.pir', [utf8('same')], { oblivious: true })
    const nonceOf = async () => hex([(await openDatabase(path)).items.at(0).subarray(1, 13)])[0]
    const nonces = [await nonceOf()]
    for (let i = 0; i < 2; i++)
      nonces.push((await updateDatabase(path, put([0, utf8('same')])), await nonceOf()))
    expect(new Set(nonces).size).toBe(3)
  })
})

test('a thread that dies in a patch has the database prepared again', WIDE, async () => {
  const workers = watchWorkers()
  const server = await serveForTest(await buildDatabase(randomRecords(500, 8), { spare: 20 }))
  const worker = workers.at(-1)
  const post = worker.postMessage.bind(worker)
  worker.postMessage = (task, ...rest) =>
    task[0] === 'patch' ? void worker.terminate() : post(task, ...rest)
  await expect(server.update(put([1, utf8('new')]))).rejects.toHaveProperty('code', 'UNAVAILABLE')
  await vi.waitFor(async () => expect((await fetch(`${server.url}/v1/ready`)).status).toBe(200), 20_000)
  expect(hex(await (await connect(server.url)).get([1]))).toEqual(hex([utf8('new')]))
})

test('the command updates composite keys with several rows, by column name', WIDE, async () => {
  const run = (line) => batchpir(line.split(' '), { cwd: file() })
  writeFileSync(file('people.csv'), 'first,last,tel,n\nAl,Ng,1,x\nAl,Wu,2,y\nBo,Ng,3,z\n')
  writeFileSync(file('changes.csv'), 'tel;n;last;first\n7;x;Ng;Al\n8;x;Ng;Al\n9;x;Li;Cy\n')
  writeFileSync(file('gone.txt'), 'first,last\nBo,Ng\n')
  await run(
    'build people.csv --key first --key last --values tel --duplicates all --spare 20 --out people.pir',
  )
  const { stdout, stderr } = await run('update people.pir changes.csv --delete Al,Wu --delete-file gone.txt')
  expect(stdout, stderr).toMatch(/1 inserted, 1 replaced, 2 deleted; 2 records at revision 1/)
  const { client } = await served(file('people.pir'), 'lattice')
  const found = await client.lookup([
    ['Al', 'Ng'],
    ['Cy', 'Li'],
    ['Al', 'Wu'],
    ['Bo', 'Ng'],
  ])
  expect(found.map((rows) => rows && client.parse(rows))).toEqual([
    [{ tel: '7' }, { tel: '8' }],
    [{ tel: '9' }],
    undefined,
    undefined,
  ])

  await run('build people.csv --key tel --spare 20 --out whole.pir')
  for (const [content, message] of [
    ['first,last,tel,n,more\nA,B,5,x,y\n', /no column "more"/],
    ['first,last,tel\nA,B,5\n', /no column "n"/],
    ['first,last,tel,n\nA,B,5,x\nC,D,5,y\n', /line 3: the key "5" is also on line 2/],
  ]) {
    writeFileSync(file('changes.csv'), content)
    expect(await run('update whole.pir changes.csv')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    })
  }
})

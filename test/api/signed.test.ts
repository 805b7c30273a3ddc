// Signed databases, from their owner's side and from that of a host that lies.
import { createHash, createPublicKey, verify } from 'node:crypto'
import { copyFileSync, readFileSync, rmSync, statSync } from 'node:fs'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect, createCodec } from '../../client/index.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { decodeCheckpoint, CHECKPOINT_BYTES } from '../../protocol/authentication/checkpoint.js'
import { buildDatabase, buildDatabaseFile, updateDatabase } from '../../server/index.js'
import { loadOprf } from '../../server/oblivious/oprf.js'
import { Database } from '../../server/store/database.js'
import { locate } from '../../src/keys/locator.js'
import { binsOfKey } from '../../src/packing/by-key.js'
import { ItemTable } from '../../src/packing/item-table.js'
import { range, seededRandom } from '../support/data.js'
import { metric } from '../support/http.js'
import { batchpir, scratchFolder } from '../support/processes.js'
import { allowing, buildForTest, failure, serveForTest } from '../support/servers.js'
import { hostFor, moveClock, URLS } from '../support/host.js'
import { contentsOf, forge, ownerKey } from '../support/signing.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const [{ key, publicKey, publicPem }, stranger] = [ownerKey(), ownerKey()]
const sign = { key, name: 'advisories', expiresInSeconds: 3600 }
const bytes = (text) => new TextEncoder().encode(text)
const texts = (records) => records.map((record) => record && Buffer.from(record).toString())
const table = (count, mark = 'value') => new Map(range(count).map((i) => [`key-${i}`, bytes(`${mark} ${i}`)]))
const unverified = (message) => failure('VERIFICATION_FAILED', message)
const hostOf = (source) => hostFor(source, publicKey)

async function built(name, options = {}, records = table(300)) {
  // A build is dated after what it replaces, which an earlier test may have signed by a moved clock.
  rmSync(file(name), { force: true })
  await buildDatabaseFile(records, file(name), { sign, scheme: 'xor', batchSize: 4, spare: 20, ...options })
  return file(name)
}

describe('an honest host', () => {
  const list = range(200).map((i) => bytes(`record ${i}`))
  const cases = [
    [
      'by index',
      list,
      { scheme: 'lattice' },
      [199, 0, 7, 7, 8],
      ['record 199', 'record 0', 'record 7', 'record 7', 'record 8'],
    ],
    ['by key', table(200), { scheme: 'dpf' }, ['key-3', 'absent'], ['value 3', undefined]],
    [
      'with a long record',
      table(900).set('long', bytes('x'.repeat(30_000))),
      { splitLong: true },
      ['long', 'key-1'],
      ['x'.repeat(30_000), 'value 1'],
    ],
    [
      'of domains',
      new Set(['*.ads.example']),
      { keyType: 'domain' },
      ['a.ads.example', 'ads.example'],
      ['', undefined],
    ],
    [
      'of ranges',
      new Map([['10.0.0.0/8', bytes('ten')]]),
      { keyType: 'ip' },
      ['10.1.2.3', '11.0.0.0'],
      ['ten', undefined],
    ],
    [
      'that is oblivious',
      table(40),
      { oblivious: true, batchSize: 17 },
      ['key-3', 'absent'],
      ['value 3', undefined],
    ],
    ...['subcube', 'reed-muller', 'hadamard', 'replication', 'multiplicity'].map((code) => [
      `on the ${code} code`,
      list,
      { code },
      [5, 6],
      ['record 5', 'record 6'],
    ]),
  ]
  async function check(_, records, options, asked, expected) {
    const host = await hostOf(await buildForTest(records, { sign, scheme: 'xor', batchSize: 4, ...options }))
    for (const client of [await host.connect(), await host.connect({ publicKey: undefined })])
      expect(texts(await client[client.info.keyed ? 'lookup' : 'get'](asked))).toEqual(expected)
  }
  test.each(cases)('serves a database %s, to clients with the key and without', check)
  test('serves with Paillier', WIDE, () =>
    check('', list.slice(0, 3), { scheme: 'paillier', batchSize: 1 }, [2], ['record 2']),
  )

  test('tells who signed, and whether that was checked', async () => {
    const [before, host] = [Date.now(), await hostOf(await built('info.pir'))]
    const accept = vi.fn(() => true)
    const { signed } = (await host.connect({ accept, publicKey: [stranger.publicKey, publicPem] })).info
    expect(signed).toMatchObject({ signer: publicKey, name: 'advisories', verified: true })
    expect(Date.parse(signed.signedAt)).toBeGreaterThanOrEqual(before)
    expect(Date.parse(signed.expiresAt) - Date.parse(signed.signedAt)).toBe(3_600_000)
    expect(accept.mock.calls[0][0].signed).toEqual(signed)
    expect((await host.connect({ publicKey: undefined })).info.signed.verified).toBe(false)
  })

  test.each([
    ['Web Crypto', true],
    ['noble', false],
  ])('has the same number of items verified for any request, by %s', async (_, hasEd25519) => {
    const host = await hostOf(await built('count.pir'))
    const spy = vi.spyOn(crypto.subtle, hasEd25519 ? 'verify' : 'importKey')
    if (!hasEd25519) spy.mockRejectedValue(new Error('unknown algorithm'))
    onTestFinished(() => spy.mockRestore())
    const [client, counts] = [await host.connect(), new Set()]
    for (const keys of [[], ['key-1'], ['a', 'a'], ['key-1', 'key-2', 'key-3', 'absent']]) {
      spy.mockClear()
      await client.lookup(keys)
      counts.add(spy.mock.calls.length)
    }
    expect([...counts]).toEqual([hasEd25519 ? 1 + 8 : 2])
    await host.hold(
      await forge(file('count.pir'), file('forged.pir'), ({ items }) => items.segments[0].fill(0)),
    )
    await expect(client.lookup(['key-1'])).rejects.toMatchObject(unverified(/did not sign/))
  })

  test('signs the bytes that the protocol page gives', async () => {
    const { items, revision } = await contentsOf(await built('bytes.pir'))
    const { database, head } = decode((await hostOf(file('bytes.pir'))).responder.manifest)
    const holds = (parts, signature) =>
      verify(null, Buffer.concat(parts), createPublicKey(publicPem), signature)
    expect(
      holds(
        [bytes('batchpir head 1'), createHash('sha256').update(database).digest(), head.subarray(0, 68)],
        head.subarray(68),
      ),
    ).toBe(true)
    const item = items.at(3)
    expect(
      holds(
        [
          bytes('batchpir item 1'),
          revision.checkpoint.subarray(0, 16),
          Uint8Array.of(3, 0, 0, 0),
          new Uint8Array(8),
          item.subarray(0, -64),
        ],
        item.subarray(-64),
      ),
    ).toBe(true)
  })
})

describe('a host with the file and no key', () => {
  const binsOfName = ({ description: { packing, seed } }, name) => binsOfKey(packing, locate(seed, name))
  const holder = (contents, name) =>
    binsOfName(contents, name).find((bin) =>
      Buffer.from(contents.items.at(bin)).includes(
        Buffer.from(locate(contents.description.seed, name).subarray(0, 10)),
      ),
    )

  test.each([
    [
      'alters a value',
      (contents) => {
        const item = contents.items.at(holder(contents, 'key-7'))
        item[Buffer.from(item).indexOf('value 7')] ^= 1
      },
    ],
    ['empties a bin', (contents) => contents.items.at(holder(contents, 'key-7')).subarray(0, -64).fill(0)],
    [
      'swaps two items',
      (contents) => {
        const { items } = contents
        const own = holder(contents, 'key-7')
        const [one, other] = [own, (own + 1) % items.itemCount].map((item) => items.at(item))
        const kept = one.slice()
        one.set(other)
        other.set(kept)
      },
    ],
  ])('%s, and the whole call fails after its last round', async (_, change) => {
    const forged = await forge(await built('true.pir'), file('forged.pir'), change)
    const host = await hostOf(forged)
    const keys = ['key-7', ...range(8).map((i) => `key-${100 + i}`)]
    await expect((await host.connect()).lookup(keys)).rejects.toMatchObject(unverified(/did not sign/))
    expect(host.queries).toBe(2 * 3)

    const query = await createCodec(host.responder.manifest, { serverCount: 2, publicKey }).lookup(['key-7'])
    await expect(
      query.decode(await Promise.all(query.messages.map(({ body }) => host.responder.answer(body)))),
    ).rejects.toMatchObject(unverified())
    // Nor does the owner sign it in passing.
    for (const [changes, repack] of [
      [{ delete: ['key-7'] }, false],
      [{}, true],
    ])
      await expect(updateDatabase(forged, changes, { sign, repack })).rejects.toMatchObject(
        unverified(/item \d+/),
      )
  })

  test.each([
    ['an item beside the new checkpoint', (contents, old) => contents.items.write(0, old.items.segments[0])],
    [
      'an item, and hides it from the list',
      (contents, old) => {
        contents.items.write(0, old.items.segments[0])
        contents.revision.checkpoint.fill(0, CHECKPOINT_BYTES)
      },
    ],
    [
      'a checkpoint beside the new items',
      (contents, old) => (contents.revision.checkpoint = old.revision.checkpoint),
    ],
  ])('replays %s', async (_, change) => {
    const old = await contentsOf(await built('true.pir'))
    await updateDatabase(file('true.pir'), { put: new Map([['key-7', bytes('fixed 7')]]) }, { sign })
    const host = await hostOf(
      await forge(file('true.pir'), file('forged.pir'), (contents) => change(contents, old)),
    )
    await expect((await host.connect()).lookup(['key-7'])).rejects.toMatchObject(unverified())
  })

  test.each(['number', 'recordCount'])(
    "changes the revision's %s, and the owner does not sign it",
    async (field) => {
      const forged = await forge(
        await built('true.pir'),
        file('forged.pir'),
        ({ revision }) => (revision[field] += 9),
      )
      await expect(updateDatabase(forged, {}, { sign })).rejects.toMatchObject(unverified(/number or count/))
    },
  )

  test('cannot mix the two histories of a restored backup', async () => {
    copyFileSync(await built('true.pir'), file('backup.pir'))
    for (const name of ['true', 'backup'])
      await updateDatabase(
        file(`${name}.pir`),
        { put: new Map([['key-7', bytes(name.padEnd(7))]]) },
        { sign },
      )
    const other = await contentsOf(file('backup.pir'))
    const host = await hostOf(
      await forge(file('true.pir'), file('forged.pir'), ({ items }) =>
        items.write(0, other.items.segments[0]),
      ),
    )
    await expect((await host.connect()).lookup(['key-7'])).rejects.toMatchObject(unverified())
  })

  test.each([
    ['an update', () => updateDatabase(file('true.pir'), { delete: ['key-7'] }, { sign })],
    ['a new build', () => built('true.pir', {}, table(5))],
  ])('cannot go back behind %s that a client has seen', async (_, change) => {
    copyFileSync(await built('true.pir'), file('old.pir'))
    const host = await hostOf(file('old.pir'))
    const client = await host.connect()
    await change()
    await host.hold(file('true.pir'))
    expect(await client.lookup(['key-7'])).toEqual([undefined])
    const { manifest } = host.responder
    await host.hold(file('old.pir'))
    await expect(client.lookup(['key-7'])).rejects.toMatchObject(unverified(/gone back/))
    host.manifest = manifest
    await expect(client.lookup(['key-7'])).rejects.toMatchObject({ name: 'PirError' })
  })

  test.each([
    [
      'strips the signatures',
      /not signed/,
      (contents) => {
        const { itemCount, itemBytes } = contents.description.packing
        const plain = new ItemTable(itemCount, itemBytes)
        for (const item of range(itemCount)) plain.write(item, contents.items.at(item).subarray(0, itemBytes))
        contents.items = plain
        delete contents.description.signed
        delete contents.revision.checkpoint
      },
    ],
    ['changes the seed', /description/, ({ description }) => (description.seed[0] ^= 1)],
    ['changes the batch size', /description/, ({ description }) => (description.batchSize = 1)],
    ['changes the scheme', /description/, ({ description }) => (description.scheme = 'dpf')],
    ['changes the name', /description/, ({ description }) => (description.signed.name = 'other')],
    ['puts off the expiry', /description/, ({ revision }) => revision.checkpoint[34]++],
    [
      'signs it itself',
      /another key/,
      async (contents) =>
        Object.assign(
          contents,
          await contentsOf(await built('own.pir', { sign: { ...sign, key: stranger.key } })),
        ),
    ],
  ])('%s, and is sent no query', async (_, message, change) => {
    const host = await hostOf(await built('true.pir'))
    const client = await host.connect()
    await host.hold(await forge(file('true.pir'), file('forged.pir'), change))
    await expect(host.connect()).rejects.toMatchObject(unverified(message))
    await expect(
      (async () => createCodec(host.responder.manifest, { serverCount: 2, publicKey }).lookup([]))(),
    ).rejects.toMatchObject(unverified(message))
    expect(host.queries).toBe(0)
    await expect(client.lookup(['key-7'])).rejects.toMatchObject(unverified(message))
  })

  test('serves another database of the same owner', async () => {
    const host = await hostOf(await built('true.pir'))
    const client = await host.connect()
    await host.hold(await built('other.pir', { sign: { key, name: 'other' } }, table(300, 'other')))
    await expect(client.lookup(['key-7'])).rejects.toMatchObject(
      unverified(/moved from the database "advisories"/),
    )
    await expect(
      host.connect({ accept: ({ signed }) => signed.name === 'advisories' }),
    ).rejects.toMatchObject(failure('INVALID_MANIFEST'))
  })

  test('evaluates keys under a secret of its own, to make them seem absent', async () => {
    const { description, items, revision } = await contentsOf(
      await built('true.pir', { oblivious: true }, table(20)),
    )
    const host = await hostOf(new Database(description, items, (await loadOprf()).generateSecret(), revision))
    await expect((await host.connect()).lookup(['key-7'])).rejects.toMatchObject(unverified(/proof/))
    expect(host.queries).toBe(0)
  })

  test('cannot drop the checkpoint from its manifest', async () => {
    const host = await hostOf(await built('true.pir'))
    host.manifest = encode({ ...decode(host.responder.manifest), head: undefined })
    await expect(host.connect()).rejects.toMatchObject(failure('INVALID_MANIFEST'))
  })
})

describe('an owner', () => {
  test.each([
    [{}, table(30)],
    [{ keyType: 'ip', spare: undefined }, new Map([['::/0', bytes('any')]])],
  ])('renews what has expired, which no client has asked meanwhile: %j', async (options, records) => {
    const host = await hostOf(await built('true.pir', options, records))
    const client = await host.connect()
    moveClock(3_600_000 + 60_000)
    await client.lookup([])
    moveClock(300_000)
    host.queries = 0
    await expect(host.connect()).rejects.toMatchObject(unverified(/expired/))
    await expect(client.lookup([])).rejects.toMatchObject(unverified(/expired/))
    expect(host.queries).toBe(0)
    const { expiresAt } = await updateDatabase(file('true.pir'), {}, { sign: { key } })
    expect(Date.parse(expiresAt)).toBe(Date.now() + 3_600_000)
    await host.hold(file('true.pir'))
    await client.lookup([])
    expect(client.info.signed.expiresAt).toBe(expiresAt)
  })

  test('whose client slept past an expiry has wrong indices refused all the same', async () => {
    const host = await hostOf(await built('true.pir', {}, [bytes('first'), bytes('second')]))
    const client = await host.connect()
    moveClock(7_200_000)
    await updateDatabase(file('true.pir'), {}, { sign })
    await host.hold(file('true.pir'))
    for (const index of ['', true, 1.5, -1])
      await expect(client.get([index])).rejects.toMatchObject(failure('INVALID_ARGUMENT', /an index/))
    expect(host.queries).toBe(0)
    expect(texts(await client.get([1]))).toEqual(['second'])
  })

  test.each([{}, { splitLong: true }, { oblivious: true }])(
    'updates through epochs and packings, served by both sides: %j',
    WIDE,
    async (options) => {
      const [model, random] = [table(150), seededRandom('signed')]
      if (options.splitLong) model.set('long', bytes('x'.repeat(20_000)))
      const path = await built('live.pir', options, model)
      const servers = await Promise.all(range(2).map(() => serveForTest(path, allowing({ info: options }))))
      const client = await connect(
        servers.map(({ url }) => url),
        { publicKey },
      )
      const [epochs, kinds] = [new Set(), new Set()]
      for (const turn of range(30)) {
        const [doomed, ...keys] = random.distinct(4, 260).map((i) => `key-${i}`)
        const put = new Map(
          keys.map((name, i) => [
            name,
            bytes(`${turn}`.repeat(options.splitLong && i === 0 && turn % 9 === 0 ? 2000 : 3)),
          ]),
        )
        kinds.add(
          (await servers[0].update({ put, delete: [doomed] }, { sign, repack: turn === 25 })).repacked,
        )
        await servers[1].reload()
        for (const entry of put) model.set(...entry)
        model.delete(doomed)
        expect(await client.lookup([doomed, ...keys])).toEqual(
          [doomed, ...keys].map((name) => model.get(name)),
        )
        epochs.add(decodeCheckpoint((await contentsOf(path)).revision.checkpoint).epoch.join())
      }
      expect(kinds.size).toBe(2)
      expect(epochs.size).toBeGreaterThan(2)
      expect(epochs.size).toBeLessThan(25)
      expect(await client.lookup([...model.keys()])).toEqual([...model.values()])
    },
  )

  test('is answered by shards that are an update apart', WIDE, async () => {
    const path = await built('shards.pir', { scheme: 'lattice' })
    const shards = await Promise.all(
      range(2).map((index) => serveForTest(path, { shard: { index, count: 2 } })),
    )
    const route = (url, init) =>
      fetch(shards[/shards\/1/.test(url) ? 1 : 0].url + new URL(url).pathname, init)
    const client = await connect(URLS[0], { fetch: route, publicKey })
    await shards[0].update({ delete: ['key-7'] }, { sign })
    expect(texts(await client.lookup(['key-7']))).toEqual(['value 7'])
    await shards[1].reload()
    expect(await client.lookup(['key-7'])).toEqual([undefined])
  })

  test('hears from a server before the data expires', async () => {
    const [path, lines] = [await built('true.pir'), []]
    moveClock(3_000_000)
    const { url } = await serveForTest(path, { log: (line) => lines.push(line) })
    expect(lines.join()).toMatch(/expires soon/)
    expect(await metric(url, 'batchpir_expires_seconds')).toBeCloseTo(600, -1)
  })

  test('is told what is wrong, and loses nothing', async () => {
    const [path, plain] = [await built('true.pir'), await built('plain.pir', { sign: undefined })]
    const before = readFileSync(path)
    for (const [target, options, message] of [
      [path, undefined, /needs its owner's key/],
      [path, { key: stranger.key }, /another key/],
      [path, { key, name: 'other' }, /signed as "advisories"/],
      [path, { key: publicPem }, /is a public key/],
      [path, { key: 'owner.pem' }, /not the text of a PEM/],
      [path, { key, expires: 5 }, /nearest is expiresInSeconds/],
      [plain, sign, /is not signed/],
    ])
      await expect(updateDatabase(target, { delete: ['key-1'] }, { sign: options })).rejects.toMatchObject(
        failure('INVALID_ARGUMENT', message),
      )
    expect(readFileSync(path)).toEqual(before)
    for (const given of [null, '', true])
      await expect(buildDatabase(table(1), { sign: given })).rejects.toMatchObject(
        failure('INVALID_ARGUMENT'),
      )
    for (const given of [null, '', [], 'abc', key])
      await expect(connect(URLS[0], { publicKey: given, fetch: vi.fn() })).rejects.toMatchObject(
        failure('INVALID_ARGUMENT', /^(?!.*BEGIN).*public ?key/i),
      )
  })

  test('makes a key, builds, updates and inspects with the command', WIDE, async () => {
    const run = (line, input) => batchpir(line.split(' '), { cwd: file(), input })
    const { stdout } = await run('keygen --out owner.pem')
    expect(stdout).toMatch(/^[\da-f]{64}\n$/)
    expect(statSync(file('owner.pem')).mode & 0o777).toBe(0o600)
    expect(await run('keygen --out owner.pem')).toMatchObject({ code: 1, stdout: '' })
    await run(
      'build - --format csv --key id --sign owner.pem --name advisories --expires 7d --out list.pir',
      'id,v\nx,1\ny,2\n',
    )
    expect((await run('update list.pir - --format csv --sign owner.pem', 'id,v\nz,3\n')).stdout).toMatch(
      /1 inserted[^]*signed until/,
    )
    expect((await run('update list.pir --sign owner.pem')).stdout).toMatch(/revision 2/)
    const get = `get ${(await serveForTest(file('list.pir'))).url} --key z --json --public-key`
    expect((await run(`${get} ${stdout.trim()} --name advisories`)).stdout).toBe('[{"id":"z","v":"3"}]\n')
    expect((await run(`${get} ${stdout.trim()} --name other`)).stderr).toMatch(/signed as "advisories"/)
    expect((await run(`${get} ${publicKey}`)).stderr).toMatch(/another key/)
    expect((await run('inspect list.pir')).stdout).toMatch(/signatures verified/)
    await forge(file('list.pir'), file('forged.pir'), ({ items }) => (items.at(items.itemCount - 1)[0] ^= 1))
    expect(await run('inspect forged.pir')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/signature of item/),
    })
  })
})

// What an app can pin, and what the client refuses by itself.
import { createHash } from 'node:crypto'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect, createCodec } from '../../client/index.js'
import { createManifest } from '../../protocol/manifest.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { buildDatabase } from '../../server/index.js'
import { hex, randomRecords, seedOf } from '../support/data.js'
import { observe, refusal, scriptedServers, stale, versionOf } from '../support/dishonest.js'
import { start } from '../support/processes.js'
import { failure, serveForTest, thrownBy } from '../support/servers.js'
import { TWO_SERVER_SCHEMES, WIDE } from '../support/wide.js'

const records = randomRecords(8, 4)
const build = (scheme, options) => versionOf(records, { scheme, batchSize: 1, ...options })
const [lattice, xor, weak] = [await build('lattice'), await build('xor'), await build('paillier')]
const staleOnce = ({ stage }) => stage === 0 && stale()

describe('serverCount', () => {
  test('refuses a manifest that needs another number', () => {
    for (const [{ manifest, info }, wrong] of [
      [xor, 1],
      [lattice, 2],
    ]) {
      expect(thrownBy(() => createCodec(manifest, { serverCount: wrong }))).toMatchObject(
        failure('INVALID_MANIFEST', /serverCount/),
      )
      expect(createCodec(manifest, { serverCount: 3 - wrong }).info).toEqual(info)
    }
    expect(thrownBy(() => createCodec(xor.manifest, { serverCount: '2' }))).toMatchObject(
      failure('INVALID_ARGUMENT'),
    )
  })

  test('left out, gives one warning, and only for a scheme of several servers', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
    onTestFinished(() => warn.mockRestore())
    createCodec(lattice.manifest)
    expect(warn).not.toHaveBeenCalled()
    for (let i = 0; i < 2; i++) expect((await createCodec(xor.manifest).get([1])).messages).toHaveLength(2)
    expect(warn.mock.calls).toEqual([[expect.stringContaining('serverCount'), 'DeprecationWarning']])
  })
})

describe('accept', () => {
  const refusals = [() => false, async () => false, () => undefined, () => JSON.parse('{')]

  test.each(refusals)('that refuses leaves nothing sent: %s', async (accept) => {
    const { urls, fetch, view } = scriptedServers([lattice])
    const refused = failure('INVALID_MANIFEST', /accept/)
    await expect(connect(urls, { fetch, accept })).rejects.toMatchObject(refused)
    expect(view()[0]).toHaveLength(1)
    await expect(async () => createCodec(lattice.manifest, { accept }).get([0])).rejects.toMatchObject(
      refused,
    )
  })

  test('is asked about a refresh, and a refused manifest is not kept', async () => {
    const next = await build('lattice')
    const accept = vi.fn(({ id }) => id === lattice.info.id)
    const { rounds, outcome, client } = await observe([lattice, next], staleOnce, [1], { accept })
    expect([rounds, outcome, client.info]).toEqual([1, 'INVALID_MANIFEST', lattice.info])
    expect(accept.mock.calls).toEqual([[lattice.info], [next.info]])
  })

  test('sees the number of servers and the size of keys', async () => {
    const usual = await buildDatabase(records, { scheme: 'paillier', batchSize: 1 })
    expect([lattice, xor, weak, usual].map(({ info }) => [info.serverCount, info.keyBits])).toEqual([
      [1, undefined],
      [2, undefined],
      [1, 2048],
      [1, 3072],
    ])
  })
})

test("a shard's keys must be of the description's size", () => {
  const fields = decode(weak.manifest)
  const { keyBits, ...unsized } = fields.database
  for (const database of [unsized, { ...unsized, keyBits: 2 * keyBits }]) {
    expect(thrownBy(() => createCodec(encode({ ...fields, database })))).toMatchObject(
      failure('INVALID_MANIFEST', /keys of 2048 bits/),
    )
  }
})

test('a refresh may raise the security level, and never lowers it', WIDE, async () => {
  for (const strong of [lattice, await build('paillier', { keyBits: 3072 })]) {
    const { rounds, outcome, client } = await observe([strong, weak], staleOnce, [1])
    expect([rounds, outcome, client.info]).toEqual([1, 'INVALID_MANIFEST', strong.info])
  }
  const dpf = await build('dpf')
  expect((await observe([xor, dpf], staleOnce, [1])).outcome).toBe('INVALID_MANIFEST')
  expect((await observe([weak, lattice], staleOnce, [1])).outcome).toEqual(hex([records[1]]))
})

test('a refresh moves a call from lattice to Paillier only if accept agrees', async () => {
  const { description } = await buildDatabase(records, { scheme: 'paillier', batchSize: 1 })
  const versions = [lattice, { manifest: createManifest(description, 1).bytes }]
  const meddle = ({ stage }) => (stage === 0 ? stale() : refusal(500, 'SERVER_ERROR'))
  const ends = []
  for (const accept of [undefined, ({ scheme }) => scheme === 'lattice', () => true]) {
    const { rounds, client } = await observe(versions, meddle, [1], { accept })
    ends.push([rounds, client.info.scheme])
  }
  expect(ends).toEqual([
    [1, 'lattice'],
    [1, 'lattice'],
    [2, 'paillier'],
  ])
})

test("accept can pin the manifest's hash", async () => {
  const pinned = createHash('sha256').update(lattice.manifest).digest('hex')
  const accept = ({ manifestHash }) => manifestHash === pinned
  const { rounds, outcome } = await observe([lattice, await build('lattice')], staleOnce, [1], { accept })
  expect([rounds, outcome]).toEqual([1, 'INVALID_MANIFEST'])
})

test('a new client knows the revision, and minRevision waits out a stale replica or fails', async () => {
  const database = await buildDatabase(new Set(['old', 'older']), { spare: 200, batchSize: 2 })
  const [fresh, behind] = [await serveForTest(database), await serveForTest(database)]
  // One key always fits in an emptied table, so the update never repacks, and both servers keep one manifest.
  const { revision } = await fresh.update({ put: new Set(['new']), delete: ['old', 'older'] })
  let staleCount = 0
  const route = (url, init) =>
    fetch(init.body && staleCount-- > 0 ? url.replace(fresh.url, behind.url) : url, init)
  const client = await connect(fresh.url, { fetch: route, retries: 1 })
  expect(client.info).toMatchObject({ revision, recordCount: 1 })
  const found = async (options) => (await client.lookup(['old', 'new'], options)).map(Boolean)
  staleCount = 2
  expect(await found({ minRevision: revision })).toEqual([false, true])
  staleCount = Infinity
  await expect(found({ minRevision: revision })).rejects.toMatchObject(
    failure('VERSION_MISMATCH', /revision 0.*minRevision is 1/),
  )
  expect([await found(), client.info.revision]).toEqual([[true, false], 0])
})

test.each(TWO_SERVER_SCHEMES)(
  '%s refuses two names of one server, and not two servers of one process',
  WIDE,
  async (scheme) => {
    const database = await buildDatabase(records, { scheme })
    const [a, b] = [await serveForTest(database), await serveForTest(database)]
    const options = { fetch: (url, init) => fetch(url.replace('http://alias.invalid', a.url), init) }
    await expect(connect([a.url, 'http://alias.invalid'], options)).rejects.toMatchObject(
      failure('INVALID_ARGUMENT', /reach the same server/),
    )
    const client = await connect([b.url, 'http://alias.invalid'], options)
    expect(hex(await client.get([2]))).toEqual(hex([records[2]]))
  },
)

test('a redirect is named, and tried once', async () => {
  const fetch = vi.fn(async () => Response.redirect('https://elsewhere.invalid/v1/manifest', 308))
  await expect(connect('http://server.invalid', { fetch })).rejects.toMatchObject(
    failure('NETWORK', /redirect to "https:\/\/elsewhere/),
  )
  expect(fetch.mock.calls).toEqual([[expect.anything(), expect.objectContaining({ redirect: 'manual' })]])
})

// Left to run, each of these would take from seconds to hours. The timer fires only if the client yields.
test.each([
  [
    'lattice',
    { laneWidth: 4, lanesPerBucket: 1, queryCount: 1024, answerCount: 1, babySteps: 1 },
    4096,
    4096,
  ],
  ['paillier', { keyBits: 3072, symbolsPerColumn: 1 }, 2 ** 19, 1],
  ['xor', { symbolsPerColumn: 1 }, 2 ** 30, 4],
  ['dpf', { symbolsPerColumn: 1 }, 2 ** 30, 2 ** 14, `halves:k=${2 ** 17}`],
])(
  'an abort ends a costly %s query before it is sent',
  async (scheme, layout, recordCount, batchSize, code = 'replication') => {
    const packing = { kind: 'fixed', itemCount: recordCount, itemBytes: 2 }
    const base = {
      seed: seedOf('costly'),
      recordCount,
      batchSize,
      format: { kind: 'binary' },
      packing,
      scheme,
    }
    const database = { ...base, code, failureLog2: -Infinity }
    const rounding = scheme === 'lattice' && { queryDropBits: 0, answerDropBits: [0, 0] }
    const manifest = encode({ protocol: 1, database, shards: [{ ...layout, ...rounding }] })
    const { urls, fetch, view } = scriptedServers([{ manifest, info: { scheme } }])
    const client = await connect(urls, { fetch })
    expect(client.info.uploadBytes).toBeGreaterThan(1e8)
    await expect(client.get([1], { signal: AbortSignal.timeout(300) })).rejects.toMatchObject(
      failure('ABORTED'),
    )
    expect(view()[0]).toHaveLength(1)
  },
)

test('without WebAssembly, the error says so', async () => {
  const script = `
    import { createCodec } from 'batchpir/client'
    delete globalThis.WebAssembly
    await createCodec(Buffer.from('${hex([lattice.manifest])}', 'hex')).get([0])
      .catch(({ name, code, message }) => console.log(JSON.stringify({ name, code, message })))`
  const { stdout } = await start(process.execPath, ['--input-type=module', '-e', script]).finished
  expect(JSON.parse(stdout)).toEqual(failure('IO', /needs WebAssembly/))
})

test("a lattice query's randomness all comes from getRandomValues", async () => {
  const codec = createCodec(lattice.manifest)
  await codec.get([0])
  const draw = async (byte) => {
    const source = vi.spyOn(crypto, 'getRandomValues').mockImplementation((bytes) => bytes.fill(byte))
    const { messages } = await codec.get([0]).finally(() => source.mockRestore())
    return hex([messages[0].body])[0]
  }
  const [first, again, other] = [await draw(1), await draw(1), await draw(2)]
  expect([first === again, first === other]).toEqual([true, false])
})

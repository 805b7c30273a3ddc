// The Python example knows the protocol from its documentation alone, so these also test that.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { ED25519_TORSION_SUBGROUP } from '@noble/curves/ed25519.js'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { buildDatabaseFile, updateDatabase } from '../../server/index.js'
import { range } from '../support/data.js'
import { batchpir, ROOT, scratchFolder, start, startServer } from '../support/processes.js'
import { forge, ownerKey } from '../support/signing.js'

const file = scratchFolder(afterAll)
const owner = ownerKey()
const sign = { key: owner.key, name: 'list', expiresInSeconds: 3600 }

const lines = range(300).map((i) => `é${i}`.repeat(i % 4))
const digits = (count) => range(count).map((i) => String(i).padStart(6, '0'))
const pairs = (values) => new Map(values.map((value, i) => [`k${i}`, value]))
const uneven = range(3000).map((i) =>
  i % 1000 === 7 ? `${i},`.repeat(10_000) : `v${i}`.padEnd(60 + (i % 3)),
)
const people = [
  { first: 'Zoë', last: 'Straße, "Jr"', city: 'Köln' },
  { first: 'Al', last: 'Ng', city: '' },
]
const table = (...entries) => new Map(entries)

const DATABASES = {
  xor: [lines, { scheme: 'xor', code: 'expander', batchSize: 8 }],
  dpf: [lines, { code: 'expander', batchSize: 8 }],
  xorKeys: [pairs(lines), { scheme: 'xor', batchSize: 4 }],
  dpfKeys: [pairs(lines), { batchSize: 4 }],
  'expander-all': [lines, { code: 'expander-all', batchSize: 8 }],
  replication: [lines, { code: 'replication', batchSize: 8 }],
  hashing: [lines, { code: 'hashing', batchSize: 8 }],
  subcube: [digits(300), { code: 'subcube:l=3,d=2', batchSize: 8 }],
  large: [digits(100_000), { code: 'expander:d=2,p=2,m=2', batchSize: 2 }],
  skipping: [digits(6000), { code: 'expander:d=6,p=7,m=77', batchSize: 32 }],
  binary: [[Uint8Array.of(0, 255), Uint8Array.of(1, 2)]],
  people: [people, { key: ['first', 'last'], ignoreCase: true }],
  members: [new Set(['café', 'tea'])],
  json: [[1, 2].map((n) => ({ id: 'a', deep: { n } })), { key: 'id', duplicates: 'all' }],
  domains: [
    table(['.example', 'top'], ['*.ads.example', 'below'], ['xn--bcher-kva.example', 'books']),
    { keyType: 'domain' },
  ],
  addresses: [
    table(['10.0.0.0/8', 'wide'], ['10.1.0.0/16', 'narrow'], ['2001:db8::/32', 'six']),
    { keyType: 'ip', sign },
  ],
  numbers: [new Map(lines.map((line, i) => [`${10 * i}-${10 * i + 9}`, line])), { keyType: 'number' }],
  long: [uneven, { splitLong: true, code: 'replication', batchSize: 2 }],
  longKeys: [pairs(uneven), { splitLong: true, code: 'replication', batchSize: 2 }],
  updated: [pairs(uneven), { splitLong: true, spare: 50, code: 'replication', batchSize: 2 }],
  appended: [uneven, { splitLong: true, spare: 50, code: 'replication', batchSize: 2, scheme: 'xor' }],
  signed: [lines, { sign, spare: 20, batchSize: 4 }],
  lattice: [digits(4), { scheme: 'lattice', batchSize: 1 }],
  paillier: [digits(4), { scheme: 'paillier', keyBits: 2048, batchSize: 1 }],
  oblivious: [digits(4), { oblivious: true, threads: 1 }],
  simplex: [digits(8), { code: 'simplex', batchSize: 2 }],
}

let servers = []
afterAll(() => Promise.all(servers.map((server) => server.stop())))

beforeAll(async () => {
  const build = (name, records, options) =>
    buildDatabaseFile(records, file(name), {
      scheme: 'dpf',
      ...(typeof records[0] === 'string' && { format: { kind: 'text' } }),
      ...options,
    })
  for (const [name, [records, options]] of Object.entries(DATABASES)) await build(name, records, options)

  vi.setSystemTime(Date.now() - 86_400_000)
  await build('expired', lines, { sign }).finally(() => vi.useRealTimers())
  vi.setSystemTime(Date.now() + 2 * 86_400_000)
  await build('early', lines, { sign }).finally(() => vi.useRealTimers())
  await forge(file('signed'), file('behind'), () => undefined)
  await updateDatabase(file('signed'), { put: table([300, 'added']) }, { sign })
  await forge(file('signed'), file('forged'), ({ items }) => (items.segments[0][1] ^= 1))
  await updateDatabase(file('updated'), {
    put: table(['k7', 'short'], ['k1', 'one'], ['new', 'n']),
    delete: ['k2', 'k1007'],
  })
  await updateDatabase(file('appended'), { put: table([3000, 'more'], [3001, uneven[7]]) })

  const list = '||ads.example^\n@@||ok.ads.example^\n||ok.ads.example^\n0.0.0.0 one.example\n'
  const flags = ['--format', 'blocklist', '--scheme', 'xor', '--out', file('blocklist')]
  expect(await batchpir(['build', '-', ...flags], { input: list })).toMatchObject({ code: 0 })

  const names = [...Object.keys(DATABASES), 'expired', 'early', 'behind', 'forged', 'blocklist']
  const served = names.map((name) => `${name}=${file(name)}`)
  servers = await Promise.all(range(2).map(() => startServer(served)))
}, 60_000)

const python = (script, args = [], env = {}) =>
  start('/usr/bin/python3', [join(ROOT, 'examples/python', script), ...args], {
    env: { ...process.env, PYTHONDONTWRITEBYTECODE: '1', ...env },
  }).finished

const urlsOf = (name) => servers.map(({ url }) => `${url}/${name}`)
const index = (...indices) => ['--index', indices.join()]
const key = (...keys) => keys.flatMap((one) => ['--key', one])
const verified = ['--public-key', owner.publicKey]

async function fetched(urls, args, env) {
  const { code, stdout, stderr } = await python('client.py', [...urls, ...args], env)
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  return JSON.parse(stdout)
}

async function expectRefusal(urls, args, message) {
  const { code, stdout, stderr } = await python('client.py', [...urls, ...args])
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' })
  expect(stderr).toMatch(/^error: .*\n$/)
  expect(stderr).toMatch(message)
}

async function listen(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1')
  onTestFinished(() => server.close())
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

/** Passes each request to the server that `route` picks for its path, and lets `alter` change answers. */
const proxy = (route, alter) =>
  listen(async (request, response) => {
    const body = request.method === 'POST' ? await buffer(request) : undefined
    const reply = await fetch(route(request.url) + request.url, { method: request.method, body })
    const bytes = Buffer.from(await reply.arrayBuffer())
    if (body) alter?.(bytes)
    response.writeHead(reply.status, Object.fromEntries(reply.headers)).end(bytes)
  })

test('the test vectors hold', async () => {
  expect(await python('check_vectors.py')).toMatchObject({ code: 0, stderr: '' })
})

test.each(['long', 'longKeys', 'updated', 'appended'])('the database %s has long records', async (name) => {
  const manifest = await fetch(`${urlsOf(name)[0]}/v1/manifest`)
  expect(Buffer.from(await manifest.arrayBuffer()).toString('latin1')).toContain('\xa4long')
})

describe('the client fetches', () => {
  const some = [299, 0, 7, 7, ...range(14).map((i) => 9 * i + 1)]
  const at = (records, indices) => [index(...indices), indices.map((i) => records[i])]
  const ends = range(300).map((i) => String(10 * i + 9))

  test.each([
    ...['xor', 'dpf', 'expander-all', 'replication', 'hashing'].map((name) => [name, ...at(lines, some)]),
    ['subcube', ...at(digits(300), some)],
    ['large', ...at(digits(100_000), [0, 99_999, 31_337, 65_536, 50_000])],
    ['skipping', ...at(digits(6000), [...range(63).map((i) => 95 * i), 5999])],
    ...['xorKeys', 'dpfKeys'].map((name) => [
      name,
      key('k299', 'none', 'k0', ' k1 ', 'K1', 'k2'),
      [lines[299], null, '', lines[1], null, lines[2]],
    ]),
    ['binary', [...index(1), ...index(0, 1)], ['0102', '00ff', '0102']],
    ['people', key('ZOË,"STRASSE, ""jr"""', 'al, ng', 'Al,Zoë'), [...people, null]],
    ['members', key('cafe\u0301', 'milk'), [true, null]],
    ['json', key('a', 'b'), [DATABASES.json[0], null]],
    [
      'domains',
      key('A.b.Ads.Example.', 'ads.example', 'xn--bcher-kva.example', 'example.org', '192.0.2.1'),
      ['below', 'top', 'books', null, null],
    ],
    [
      'blocklist',
      key('x.ads.example', 'x.ok.ads.example', 'one.example', 'x.one.example'),
      [true, null, true, null],
    ],
    [
      'addresses',
      [...key('10.0.0.0', '::ffff:10.1.2.3', '10.2.0.0', '2001:db8::1', '11.0.0.0'), ...verified],
      ['wide', 'narrow', 'wide', 'six', null],
    ],
    ['numbers', key(...ends, '3000', String(2n ** 128n)), [...lines, null, null]],
    ['long', ...at(uneven, [1007, 2007, 7, 8, 2999])],
    ['longKeys', key('k1007', 'k2007', 'k8', 'none'), [uneven[1007], uneven[2007], uneven[8], null]],
    [
      'updated',
      key('k7', 'k1', 'new', 'k2', 'k1007', 'k2007', 'k3'),
      ['short', 'one', 'n', null, null, uneven[2007], uneven[3]],
    ],
    ['appended', index(1007, 2999, 3000, 3001, 3002), [uneven[1007], uneven[2999], 'more', uneven[7], null]],
    [
      'signed',
      [...index(0, 5, 299, 300, 301), ...verified, '--name', 'list'],
      ['', lines[5], lines[299], 'added', null],
    ],
    ['expired', ...at(lines, [5])],
  ])('from the database %s', async (name, args, expected) => {
    expect(await fetched(urlsOf(name), args)).toEqual(expected)
  })

  test('from two shards', async () => {
    const shards = await Promise.all(
      ['0/2', '1/2', '0/2', '1/2'].map((shard) => startServer([file('dpf'), '--shard', shard])),
    )
    onTestFinished(() => Promise.all(shards.map((shard) => shard.stop())))
    const urls = await Promise.all(
      [0, 2].map((first) => proxy((path) => shards[first + Number(path.includes('/shards/1/'))].url)),
    )
    expect(await fetched(urls, index(...some))).toEqual(some.map((i) => lines[i]))
  })

  test('past any proxy that the environment names', async () => {
    const url = await listen((request, response) => response.writeHead(500).end())
    expect(await fetched(urlsOf('xor'), index(1), { http_proxy: url, no_proxy: '' })).toEqual([lines[1]])
  })
})

describe('the client refuses', () => {
  test.each([
    ['lattice', index(0), /lattice is neither xor nor dpf/],
    ['paillier', index(0), /paillier is neither xor nor dpf/],
    ['oblivious', index(0), /oblivious databases/],
    ['simplex', index(0), /--code expander/],
    ['xor', [], /--index --key is required/],
    ['xor', index(300), /out of range/],
    ['xor', key('a'), /read by index/],
    ['members', index(0), /read by key/],
    ['people', key('Al'), /2 parts/],
    ['domains', key('bücher.example'), /xn--/],
    ['addresses', key('10.0.0.01'), /address/],
    ['xor', [...index(0), ...verified], /database is not signed\n/],
    ['signed', [...index(0), '--public-key', ownerKey().publicKey], /database is not signed by/],
    ['forged', [...index(0), ...verified], /item is not signed by/],
    ['expired', [...index(0), ...verified], /expired/],
    ['early', [...index(0), ...verified], /in the future/],
    ['signed', [...index(0), ...verified, '--name', 'other'], /signed as 'list', and not as 'other'/],
    ['signed', [...index(0), '--name', 'list'], /--name needs --public-key/],
    ...ED25519_TORSION_SUBGROUP.map((weak) => ['signed', [...index(0), '--public-key', weak], /small order/]),
  ])('case %#, of the database %s', (name, args, message) => expectRefusal(urlsOf(name), args, message))

  test('one server twice', async () => {
    const [url] = urlsOf('xor')
    await expectRefusal([url, `${url}/`], index(0), /same origin/)
    await expectRefusal([url, await proxy(() => url)], index(0), /same server/)
  })

  test('servers at different revisions', () =>
    expectRefusal([urlsOf('signed')[0], urlsOf('behind')[1]], index(0), /different/))

  test('a database that changes during the call', async () => {
    const url = await proxy((path) => urlsOf(path.endsWith('manifest') ? 'signed' : 'behind')[1])
    await expectRefusal([urlsOf('signed')[0], url], index(0), /has changed/)
  })

  test('a redirect', async () => {
    const [first, second] = urlsOf('xor')
    const url = await listen((request, response) =>
      response.writeHead(307, { location: second + request.url }).end(),
    )
    await expectRefusal([first, url], index(0), /307/)
  })

  const damage = (answer) => (answer[answer.length - 1] ^= 1)
  function forgeList(answer) {
    const field = answer.indexOf('\xa7payload\xc5', 0, 'latin1')
    const payload = answer.subarray(field + 11)
    payload[42 + 132] ^= 1
    createHash('sha256')
      .update(payload)
      .digest()
      .copy(answer, field - 32)
  }

  test.each([
    ['a damaged answer', damage, /damaged/],
    ['a forged list', forgeList, /change list does not match its signed checkpoint/],
  ])('%s', async (_, alter, message) => {
    const [first, second] = urlsOf('signed')
    await expectRefusal([first, await proxy(() => second, alter)], [...index(0), ...verified], message)
  })
})

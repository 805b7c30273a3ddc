import { expect, test } from 'vitest'
import { buildDatabase } from '../../server/index.js'
import { SCHEME_MODELS } from '../../src/schemes/models.js'
import { hex, range, seededRandom } from '../support/data.js'
import { deploy, failure } from '../support/servers.js'
import { only, SCHEMES, sweepSuites, WIDE } from '../support/wide.js'

const random = seededRandom('keyword')
const tableOf = (...keys) => new Map(keys.map((key, i) => [key, Uint8Array.of(i)]))

sweepSuites(
  SCHEMES,
  only('xor'),
  only('lattice', 'dpf'),
)('%s', (scheme) => {
  const table = new Map(range(40).map((i) => [`key ${i}`, i % 3 ? random.bytes(i) : new Uint8Array(i)]))

  test('values of any length come back exact, and absent keys as undefined', async () => {
    const keys = [...table.keys(), 'key 40', '', 'key 1']
    // Paillier's scans take seconds, so it gets one round.
    const { client } = await deploy(table, { scheme, batchSize: scheme === 'paillier' ? keys.length : 4 })
    expect(hex(await client.lookup(keys))).toEqual(hex(keys.map((key) => table.get(key))))
  })

  test('hits and misses look the same, and take one round', async () => {
    const { client, watcher } = await deploy(table, { scheme, batchSize: 3 })
    const viewOf = async (keys) => (await client.lookup(keys), watcher.view())
    const hits = await viewOf(['key 1', 'key 2', 'key 39'])
    expect(hits).toHaveLength(SCHEME_MODELS[scheme].serverCount)
    for (const keys of [['a', 'b', 'c'], ['key 1', 'b'], []]) expect(await viewOf(keys)).toEqual(hits)
  })

  test('a damaged answer is an error, never "not found"', WIDE, async () => {
    const { client, watcher } = await deploy(table, { scheme, batchSize: 3 })
    watcher.alter = { response: (bytes) => bytes.map((byte, i) => (i < bytes.length - 8 ? byte : ~byte)) }
    await expect(client.lookup(['key 1'])).rejects.toMatchObject(failure('DECODING_FAILED'))
  })
})

test('the manifest does not grow with the number of keys', WIDE, async () => {
  const { watcher, urls } = await deploy(new Set(range(50_000).map(String)))
  await watcher.fetch(`${urls[0]}/v1/manifest`, {})
  expect(watcher.log[0].received.length).toBeLessThan(500)
})

test('a set is a membership test', WIDE, async () => {
  const { client } = await deploy(new Set(['ada', 'grace']))
  expect((await client.lookup(['grace', 'alan'])).map((found) => found && client.parse(found))).toEqual([
    true,
    undefined,
  ])
})

test('keys match after normalising and trimming, and by case only on request', WIDE, async () => {
  const table = tableOf('Caf\u00e9', ' Straße\u00a0', '__proto__', 'ΟΔΟΣ', 'ı', '007')
  const asked = ['\tCafe\u0301 ', 'Straße', '__proto__', 'CAFÉ', 'STRASSE', 'οδοσ', 'i', '7', 'constructor']
  const found = async (options) =>
    (await (await deploy(table, options)).client.lookup(asked)).map((value) => value?.[0] ?? '-').join('')
  expect(await found({})).toBe('012------')
  expect(await found({ ignoreCase: true })).toBe('012013---')
})

test.each([
  [tableOf('a', 'b', ' a'), 'INVALID_INPUT', /entry 2: the key " a" repeats "a" of entry 0/],
  [tableOf('a', ' '), 'INVALID_INPUT', /entry 1: the key is empty/],
  [tableOf('é'.repeat(2049)), 'LIMIT_EXCEEDED', /longer than 4096/],
  [tableOf(7), 'INVALID_ARGUMENT', /must be a well-formed string/],
  [tableOf('\ud800'), 'INVALID_ARGUMENT', /must be a well-formed string/],
])('building refuses bad keys %#', async (table, code, message) => {
  await expect(buildDatabase(table)).rejects.toMatchObject(failure(code, message))
})

test('asking the wrong way is an error', WIDE, async () => {
  const [keyed, indexed] = [await deploy(tableOf('a')), await deploy([Uint8Array.of(1)])]
  await expect(keyed.client.get([0])).rejects.toMatchObject(failure('INVALID_ARGUMENT', /by key/))
  await expect(keyed.client.lookup('a')).rejects.toMatchObject(
    failure('INVALID_ARGUMENT', /must be an array/),
  )
  await expect(indexed.client.lookup(['a'])).rejects.toMatchObject(failure('INVALID_ARGUMENT', /no keys/))
})

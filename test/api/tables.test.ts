// Keys and values as tables have them: composite keys, several rows to a key, and records of very uneven length.
import { describe, expect, test } from 'vitest'
import { createCodec } from '../../client/index.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { checkTagCollisions } from '../../server/packings/by-key.js'
import { Deduplicator } from '../../server/build/deduplicate.js'
import { Scratch } from '../../server/spool/spool.js'
import { buildDatabase, createResponder } from '../../server/index.js'
import { joinRows, splitRows } from '../../src/values/records.js'
import { hex, range, seededRandom } from '../support/data.js'
import { deploy, failure, thrownBy } from '../support/servers.js'
import { only, RELEASE, SCHEMES, sweep, sweepSuites, WIDE } from '../support/wide.js'

const random = seededRandom('tables')
const utf8 = (text) => new TextEncoder().encode(text)
const TEXT = { format: { kind: 'text' }, scheme: 'xor' }
const parsed = async (client, keys) =>
  (await client.lookup(keys)).map((value) => value && client.parse(value))

sweepSuites([false, true], only(false))('oblivious: %s', (oblivious) => {
  test('the parts of a composite key are normalised apart, and never run together', async () => {
    const keys = [
      ['a,b', 'c'],
      ['a', 'b,c'],
      ['ab', ''],
      ['', 'ab'],
      ['a","b', 'é'],
    ]
    const table = new Map(keys.map((key, i) => [key, utf8(`${i}`)]))
    const { client, watcher } = await deploy(table, { ...TEXT, oblivious, ignoreCase: true })
    expect(await parsed(client, [...keys, [' A ', 'B,C'], ['a","b', 'e\u0301'], ['a', 'b']])).toEqual([
      ...'0123414',
      undefined,
    ])
    expect(client.info.keyParts).toBe(2)
    watcher.view()
    for (const wrong of [['a', 'b,c'], [['a']], [['a', 'b', 'c']]])
      await expect(client.lookup(wrong)).rejects.toMatchObject(
        failure('INVALID_ARGUMENT', /array of 2 strings/),
      )
    expect(watcher.view()).toEqual([])
  })

  test.each([
    ['first', '1', 'b'],
    ['last', '', 'b'],
    ['all', ['1', 'x'.repeat(200), ''], ['b']],
  ])('duplicates: %s', WIDE, async (duplicates, ...expected) => {
    const rows = [
      ['a', '1'],
      ['b', 'b'],
      ['A', 'x'.repeat(200)],
      [' a', ''],
    ].map(([key, text]) => [key, utf8(text)])
    const { client } = await deploy(rows, { ...TEXT, oblivious, duplicates, ignoreCase: true })
    expect([await parsed(client, ['a', 'b', 'c']), client.info.recordCount]).toEqual([
      [...expected, undefined],
      2,
    ])
  })
})

test("a map's values may be lists of rows", async () => {
  const { client } = await deploy(
    new Map([
      ['a', ['1', '2'].map(utf8)],
      ['b', utf8('3')],
    ]),
    TEXT,
  )
  expect(await parsed(client, ['a', ['b']])).toEqual([['1', '2'], ['3']])
})

test('rows of any length are framed and come back, and a damaged frame is an error', () => {
  const rows = [0, 1, 127, 128, 16383, 16384, 2 ** 21].map((length) => new Uint8Array(length).fill(length))
  expect(hex(splitRows(joinRows(rows)))).toEqual(hex(rows))
  for (const bytes of [[2, 0], [0x80]])
    expect(thrownBy(() => splitRows(Uint8Array.from(bytes)))).toMatchObject(failure('DECODING_FAILED'))
})

test('keys that differ in their number of parts are refused', async () => {
  await expect(buildDatabase(new Set([['a', 'b'], 'c']))).rejects.toMatchObject(
    failure('INVALID_INPUT', /entry 1: it has a key of one part, and the first record has a key of 2 parts/),
  )
})

test('two keys with one tag are refused only if a lookup could confuse them', async () => {
  const twinsOf = async (...draws) => {
    const deduplicator = new Deduplicator(new Scratch(), {})
    for (const draw of draws)
      deduplicator.add(`tag-tag-${draw.padEnd(6, '\0').repeat(2)}`, 0, utf8('key'), new Uint8Array())
    return (await deduplicator.finish()).tagCollisions
  }
  const packing = { kind: 'keyed', itemCount: 10, itemBytes: 8, choices: 2 }
  const [apart, together] = [await twinsOf('\x01', '\x02'), await twinsOf('\x01', '\x0b')]
  expect([apart.length, thrownBy(() => checkTagCollisions(apart, packing))]).toEqual([2, undefined])
  expect(() => checkTagCollisions(together, packing)).toThrow(/same hash; build again/)
})

describe('splitLong', () => {
  const tableOf = (records) => new Map(records.map((record, i) => [`key ${i}`, record]))
  const ways = [
    ['by index', (records) => records, (client, indices) => client.get(indices)],
    ['by key', tableOf, (client, indices) => client.lookup(indices.map((i) => `key ${i}`))],
  ]

  describe.each(ways)('%s', (_, sourceOf, ask) => {
    test('one row of 100 kB among 20,000 of 100 B costs at most three times as much', RELEASE, async () => {
      const even = range(20_000).map(() => random.bytes(100))
      const uneven = even.with(77, random.bytes(100_000))
      const [plain, { client }] = [
        await buildDatabase(sourceOf(even)),
        await deploy(sourceOf(uneven), { splitLong: true }),
      ]
      const trafficOf = ({ uploadBytes, downloadBytes }) => uploadBytes + downloadBytes
      expect(trafficOf(client.info)).toBeLessThan(3 * trafficOf(plain.info))
      expect(client.info.memoryBytes).toBeLessThan(3 * plain.info.memoryBytes)
      expect(hex(await ask(client, range(96)))).toEqual(hex(uneven.slice(0, 96)))
    })

    sweep(
      SCHEMES.filter((scheme) => scheme !== 'paillier'),
      only(),
    )('a %s batch of the longest records looks like any other', async (scheme) => {
      const lengths = range(3000).map((i) => (i < 6 ? 90_000 >> i : random.below(20)))
      const records = lengths.map((length) => random.bytes(length))
      const { client, watcher, database } = await deploy(sourceOf(records), {
        scheme,
        batchSize: 4,
        splitLong: true,
      })
      expect(database.description.packing.long.length).toBeGreaterThan(0)
      const views = []
      for (const indices of [[0, 1, 2, 3], [5, 4, 2999, 4], [100]]) {
        expect(hex(await ask(client, indices))).toEqual(hex(indices.map((index) => records[index])))
        views.push(watcher.view())
      }
      expect(views).toEqual(views.map(() => views[0]))
    })

    test.each([true, false])(
      'drops no record, however the lengths are skewed: %s',
      RELEASE,
      async (splitLong) => {
        const records = range(1500).map((i) =>
          random.bytes(Math.floor(30_000 / (1 + ((i * 7) % 1500)) ** 1.5)),
        )
        const { client } = await deploy(sourceOf(records), { scheme: 'xor', batchSize: 128, splitLong })
        expect(hex(await ask(client, range(1500)))).toEqual(hex(records))
      },
    )
  })

  test('is refused with oblivious', async () => {
    await expect(buildDatabase([utf8('a')], { splitLong: true, oblivious: true })).rejects.toMatchObject(
      failure('INVALID_ARGUMENT', /lengths, which an oblivious database hides/),
    )
  })

  test('a list of long records that does not fit its packing is refused', async () => {
    const records = range(2000).map((i) => random.bytes(i ? 5 : 50_000))
    const fields = decode((await createResponder(await buildDatabase(records, { splitLong: true }))).manifest)
    const { packing } = fields.database
    for (const long of [packing.long.subarray(1), packing.long.with(10, 200), packing.long.with(11, 255)]) {
      const database = { ...fields.database, packing: { ...packing, long } }
      expect(thrownBy(() => createCodec(encode({ ...fields, database })))).toMatchObject(
        failure('INVALID_MANIFEST', /long records/),
      )
    }
  })
})

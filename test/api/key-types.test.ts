// Domain names, addresses and numbers, against brute force.
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../client/index.js'
import { parseManifest } from '../../protocol/manifest.js'
import { decode, encode } from '../../protocol/msgpack.js'
import { buildDatabaseFile, openDatabase, saveDatabase, updateDatabase } from '../../server/index.js'
import { wantDomain } from '../../src/packing/by-key.js'
import { hex, range, seededRandom } from '../support/data.js'
import { observe, scriptedServers, versionOf } from '../support/dishonest.js'
import { scratchFolder } from '../support/processes.js'
import { buildForTest, failure, fetchInProcess } from '../support/servers.js'
import { only, SCHEMES, sweep } from '../support/wide.js'

const file = scratchFolder(afterAll)
const utf8 = (text) => new TextEncoder().encode(text)
const texts = (records) => records.map((record) => record && new TextDecoder().decode(record))
const build = (source, options) => buildForTest(source, { scheme: 'xor', batchSize: 64, ...options })
const valued = (keys) => new Map(keys.map((key) => [key, utf8([key].flat().join(' '))]))

describe('domain names', () => {
  test.each([false, true])('the most specific entry wins, with subdomains: %s', async (subdomains) => {
    const random = seededRandom('names')
    const name = (most) =>
      random
        .many(1 + random.below(most), 3)
        .map((i) => 'abc'[i])
        .join('.')
    const entries = [...new Set(range(60).map(() => (random.below(2) ? '*.' : '') + name(4)))]
    const names = range(400).map(() => name(6))
    function expected(sought) {
      const parents = sought.split('.').map((_, i, labels) => labels.slice(i).join('.'))
      return parents
        .flatMap((parent, i) => (i === 0 ? [parent] : [`*.${parent}`, ...(subdomains ? [parent] : [])]))
        .find((entry) => entries.includes(entry))
    }
    expect(
      texts(await fetchInProcess(await build(valued(entries), { keyType: 'domain', subdomains }), names)),
    ).toEqual(names.map(expected))
  })

  test('have one form', async () => {
    const database = await build(
      valued(['Bücher.example.', 'xn--mnchen-3ya.example', 'straße.example', '*.ads.example', '192.0.2.1']),
      { keyType: 'domain' },
    )
    const found = {
      'XN--BCHER-KVA.example': 'Bücher.example.',
      'https://user@MÜNCHEN.example.:8443/a?b#c': 'xn--mnchen-3ya.example',
      'ssh://bücher。example': 'Bücher.example.',
      'strasse.example': undefined,
      'ads.example': undefined,
      'http://a$b.ads.example/': '*.ads.example',
      'http://0xc0.0.2.1/': '192.0.2.1',
      'http://[::1]/': undefined,
    }
    expect(texts(await fetchInProcess(database, Object.keys(found)))).toEqual(Object.values(found))
  })

  test('cost the same at any depth, and one that is malformed is named before anything is sent', async () => {
    const version = await versionOf(valued(['*.a.example', 'b.example']), {
      keyType: 'domain',
      scheme: 'dpf',
      batchSize: 2,
    })
    const [shallow, deep] = [
      await observe([version], undefined, ['example']),
      await observe([version], undefined, [`${'x.'.repeat(99)}a.example`, 'b.example']),
    ]
    expect([deep.view, deep.rounds, deep.outcome.map(Boolean)]).toEqual([shallow.view, 1, [true, true]])
    for (const bad of [
      '',
      'a b.example',
      'a..example',
      '*.a.example',
      'a.example/path',
      `${'a'.repeat(64)}.example`,
      'a.example:80',
      ['a', 'b'],
    ]) {
      const { urls, fetch, view } = scriptedServers([version])
      await expect((await connect(urls, { fetch })).lookup(['b.example', bad])).rejects.toMatchObject(
        failure('INVALID_ARGUMENT', /^key 1 of the lookup/),
      )
      expect(view()[0]).toHaveLength(1)
    }
  })

  test('gather a long value once, however many probes are deeper than its name', async () => {
    const table = valued(range(20).map((depth) => `${'f.'.repeat(depth + 2)}example`)).set(
      'x.example',
      new Uint8Array(50_000),
    )
    const options = { keyType: 'domain', subdomains: true, splitLong: true, scheme: 'xor', batchSize: 1 }
    const version = await versionOf(table, options)
    const { packing, seed } = parseManifest(version.manifest).database
    const { runs } = wantDomain(packing, 'x.example', { seed, isMembership: false })
    expect(runs.filter(({ count }) => count > 1)).toHaveLength(1)
    expect((await observe([version], undefined, ['x.example'])).outcome).toEqual(
      hex([table.get('x.example')]),
    )
    const fields = decode(version.manifest)
    fields.database.packing.probes[1] = packing.probes[0]
    expect(() => parseManifest(encode(fields))).toThrow(/probes are repeated/)
  })

  test('cost less again once deep rules are gone, as the warning says', async () => {
    const [path, shallow] = [file('deep.pir'), range(2000).map((i) => `.d${i}.example`)]
    const deep = range(14).map((depth) => `.${'x.'.repeat(depth + 2)}example`)
    await buildDatabaseFile(shallow, path, { keyType: 'domain', scheme: 'dpf', batchSize: 1, spare: 20 })
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
    onTestFinished(() => warned.mockRestore())
    const grown = await updateDatabase(path, { put: deep })
    expect(warned.mock.calls[0][0]).toMatch(/15 entries, from 1; .*--sync --repack/)
    expect(await updateDatabase(path, { sync: shallow })).toMatchObject({ deleted: 14, repacked: false })
    const { cost } = await updateDatabase(path, { sync: shallow }, { repack: true })
    expect(cost.trafficBytes[1]).toBeLessThan(grown.cost.trafficBytes[1] / 2)
    const found = await fetchInProcess(await openDatabase(path), ['a.d7.example', 'x.x.example'])
    expect(found.map(Boolean)).toEqual([true, false])
  })

  test('are updated in place, and at a new depth by packing again', async () => {
    await saveDatabase(
      await build(new Set(['.a.example', '.b.example']), { keyType: 'domain', spare: 300 }),
      file('names.pir'),
    )
    expect(
      await updateDatabase(file('names.pir'), { put: new Set(['.C.example.']), delete: ['a.example'] }),
    ).toMatchObject({ inserted: 1, deleted: 1, repacked: false })
    expect(await updateDatabase(file('names.pir'), { put: new Set(['*.x.y.example']) })).toMatchObject({
      repacked: true,
    })
    const found = await fetchInProcess(await openDatabase(file('names.pir')), [
      'a.example',
      'w.b.example',
      'w.c.example',
      'x.y.example',
      'w.x.y.example',
    ])
    expect(found.map(Boolean)).toEqual([false, true, true, false, true])
  })
})

describe('ranges', () => {
  const ipv6 = (n) => n.toString(16).padStart(32, '0').match(/..../g).join(':')

  test.each([
    ['number', 0n, 3000n, String],
    ['number', 2n ** 128n - 2n ** 70n, 2n ** 70n, String],
    ['ip', 0xffffn << 32n, 2n ** 32n - 1n, ipv6],
  ])(
    'of %s from %s give the narrowest at every boundary, when sorted on disk too',
    async (keyType, base, span, show) => {
      const random = seededRandom(`${base}`)
      const below = (bound) => BigInt(`0x${hex([random.bytes(17)])}`) % bound
      const ranges = [
        [base, base],
        [base + span, base + span],
      ]
      while (ranges.length < 400) {
        const [from, to] = random.below(3) ? ranges[random.below(ranges.length)] : [base, base + span]
        const first = from + below(to - from + 1n)
        const last = first + below(1n + (to - first) / BigInt(1 + random.below(40)))
        if (!ranges.some(([a, b]) => a === first && b === last)) ranges.push([first, last])
      }
      const keyOf = (ends) => ends.map(show).join('-')
      const points = ranges
        .flatMap(([a, b]) => [a - 1n, a, b, b + 1n])
        .filter((point) => point >= 0n && point <= 2n ** 128n)
      const narrowest = ranges.toSorted(([a, b], [c, d]) => Number(b - a - (d - c)) || Number(c - a))
      const expected = points
        .map((point) => narrowest.find(([a, b]) => a <= point && point <= b))
        .map((ends) => ends && keyOf(ends))
      await buildDatabaseFile(valued(ranges.map(keyOf)), file('ranges.pir'), {
        keyType,
        scheme: 'xor',
        batchSize: 256,
        maxMemoryBytes: 2 ** 20,
      })
      const database = await openDatabase(file('ranges.pir'))
      expect(database.info).toMatchObject({ keyType, keyed: true, recordCount: 400 })
      expect(texts(await fetchInProcess(database, points.map(show)))).toEqual(expected)
    },
  )

  sweep(SCHEMES, only('lattice'))('of addresses mix every spelling, under %s', async (scheme) => {
    const keys = [
      '10.0.0.0/8',
      '10.1.0.0 - 10.1.0.9',
      '::FFFF:10.1.0.5',
      '2001:db8::/32',
      ['3221225984', '3221226239'],
    ]
    const found = {
      '10.255.255.255': 0,
      '::ffff:a01:9': 1,
      '10.1.0.5': 2,
      '[2001:0DB8:0::1]': 3,
      '192.0.2.255': 4,
      '11.0.0.0': 9,
      '::10.0.0.1': 9,
    }
    const database = await build(valued(keys), {
      keyType: 'ip',
      scheme,
      batchSize: scheme === 'paillier' ? 1 : 8,
    })
    expect(texts(await fetchInProcess(database, Object.keys(found)))).toEqual(
      Object.values(found).map((i) => keys[i] && [keys[i]].flat().join(' ')),
    )
  })

  test('of numbers are looked up by digits, numbers or big integers', async () => {
    const found = await fetchInProcess(await build(new Set(['5-7', '9']), { keyType: 'number' }), [
      '05',
      7,
      8n,
      9n,
    ])
    expect(found.map(Boolean)).toEqual([true, true, false, true])
  })
})

test.each([
  [{ keyType: 'ip' }, '10.0.0.256', /entry 1: "10.0.0.256" is not an IP address/],
  [{ keyType: 'ip' }, '10.0.0.0/33', /CIDR/],
  [{ keyType: 'ip' }, '010.0.0.1', /not an IP/],
  [{ keyType: 'ip' }, '10.0.0.9-10.0.0.1', /ends before it starts/],
  [{ keyType: 'ip' }, '::ffff:10.0.0.1', /entry 1: its range is also that of entry 0/],
  [{ keyType: 'ip', spare: 5 }, '::1', /cannot go with --spare: ranges are flattened/],
  [{ keyType: 'domain' }, 'a*.example', /entry 1: .* is not a domain name/],
  [{ keyType: 'domain', oblivious: true }, 'a.example', /cannot go with --oblivious: a name is/],
  [{ subdomains: true }, 'a.example', /needs --key-type domain/],
])('%j refuses %s', async (options, key, message) => {
  await expect(build(valued(['10.0.0.1', key]), options)).rejects.toThrow(message)
})

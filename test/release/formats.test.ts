// What a release wrote must open in every later one. The files in format-*/ are never regenerated.
// The secret and the token there protect nothing.
import { createHash } from 'node:crypto'
import { cpSync, readFileSync } from 'node:fs'
import { afterAll, expect, test } from 'vitest'
import { connect } from '../../client/index.js'
import { grantBatches, updateDatabase } from '../../server/index.js'
import { loadPart, retrieve } from '../../src/coded/index.js'
import { rebuildCode } from '../../src/codes/catalogue/families.js'
import { range, seedOf } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { serveForTest } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
for (const format of [1, 2, 3, 4, 5])
  cpSync(new URL(`format-${format}`, import.meta.url), file(), { recursive: true })
const rows = range(40).map((i) => ({ id: `Key-${i}`, note: 'é'.repeat(i % 7) }))
const keys = [...rows.map(({ id }) => id.toUpperCase()), 'absent']

async function fetched(name, ask, options) {
  const client = await connect((await serveForTest(file(name))).url, options)
  return (await ask(client)).map((record) => record && client.parse(record))
}

test('a database by index opens whole', async () => {
  expect(await fetched('index.pir', (client) => client.get(range(40)))).toEqual(rows)
})

test('a database of fixed-size records opens whole', WIDE, async () => {
  expect(await fetched('fixed.pir', (client) => client.get(range(40)))).toEqual(
    range(40).map((i) => Uint8Array.of(i, 255 - i)),
  )
})

test('a keyed database opens whole', WIDE, async () => {
  expect(await fetched('keyed.pir', (client) => client.lookup(keys))).toEqual([...rows, undefined])
})

test('an oblivious database opens whole, with its secret and a partly spent grant', WIDE, async () => {
  const options = { token: readFileSync(file('token.txt'), 'utf8').trim() }
  expect(await fetched('oblivious.pir', (client) => client.lookup(keys), options)).toEqual([
    ...rows,
    undefined,
  ])
  await expect(fetched('oblivious.pir', (client) => client.lookup([]), options)).rejects.toThrow(/used up/)
})

test('composite keys with several rows, one of them in fragments, open whole', WIDE, async () => {
  const pairs = range(300).map((i) => ['a', `${i}`])
  const expected = range(300).map((i) => [{ v: 'x'.repeat(i ? 1 : 9000) }, { v: `${i}` }])
  expect(await fetched('pieces-keyed.pir', (client) => client.lookup(pairs))).toEqual(expected)
})

test('a database by index with a record in fragments opens whole', WIDE, async () => {
  expect(await fetched('pieces-index.pir', (client) => client.get(range(300)))).toEqual(
    range(300).map((i) => `${i}`.repeat(i === 7 ? 9000 : 1)),
  )
})

test('a database with a later scheme and code opens whole', async () => {
  const servers = [await serveForTest(file('dpf.pir')), await serveForTest(file('dpf.pir'))]
  const client = await connect(servers.map(({ url }) => url))
  expect((await client.get(range(40))).map((record) => client.parse(record))).toEqual(range(40).map(String))
})

test('an updated database by key opens whole, with its journal, and takes further updates', async () => {
  const values = range(300).map((i) =>
    i === 5 ? undefined : `${i}`.repeat(i === 7 ? 8000 : i === 9 ? 2 : 1),
  )
  const ask = (client) => client.lookup(range(301).map((i) => `key-${i}`))
  expect(await fetched('updated-keyed.pir', ask)).toEqual([...values, 'new'])
  await updateDatabase(file('updated-keyed.pir'), { delete: ['key-300'] })
  expect(await fetched('updated-keyed.pir', ask)).toEqual([...values, undefined])
})

test('an oblivious database by index that was packed again opens whole', WIDE, async () => {
  const options = { token: await grantBatches(file('updated-oblivious.pir'), 2) }
  expect(await fetched('updated-oblivious.pir', (client) => client.get(range(41)), options)).toEqual(
    range(41).map((i) => (i === 3 ? 'longer than any before' : i === 40 ? 'new' : `${i}`)),
  )
})

test('an updated block list opens whole, with its exception', async () => {
  const names = [
    'a.ads.example',
    'ok.ads.example',
    'exact.example',
    'a.exact.example',
    'a.b.c.example',
    'BÜCHER.example',
    'added.example',
  ]
  expect(await fetched('domains.pir', (client) => client.lookup(names))).toEqual([
    true,
    undefined,
    true,
    undefined,
    true,
    true,
    true,
  ])
})

test('ranges open whole', async () => {
  const addresses = [...range(200).map((i) => `10.${i}.0.1`), '10.200.0.0', '2001:db8::1', '11.0.0.0']
  expect(await fetched('ranges.pir', (client) => client.lookup(addresses))).toEqual([
    ...[...range(200), 'wide', 'six'].map((v) => ({ v: `${v}` })),
    undefined,
  ])
})

test('signed databases open whole, with their journals, and verify', async () => {
  const publicKey = readFileSync(file('public-key.txt'), 'utf8')
  const ask = (client) => client.lookup(['Key-0', 'Key-1', 'Key-39', 'added'])
  const expected = [undefined, rows[1], rows[39], { id: 'added', note: 'new' }]
  expect(await fetched('signed.pir', ask, { publicKey })).toEqual(expected)
  const token = await grantBatches(file('signed-oblivious.pir'), 1)
  expect(await fetched('signed-oblivious.pir', ask, { publicKey, token })).toEqual(expected)
  expect(
    await fetched('signed-ranges.pir', (client) => client.lookup(['10.0.0.1', '11.0.0.1']), { publicKey }),
  ).toEqual([true, undefined])
})

test('the parts of coded storage open whole', async () => {
  const { description, parts } = JSON.parse(readFileSync(new URL('coded.json', import.meta.url), 'utf8'))
  const servers = parts.map((part) => loadPart(description, Buffer.from(part, 'hex')))
  for (const i of range(7))
    expect(await retrieve(description, servers, i)).toEqual(new Uint8Array(i % 3).fill(i))
})

// Client and server rebuild a code apart, perhaps in different releases.
const digestsIn = (name) => Object.entries(JSON.parse(readFileSync(file(name), 'utf8')))
test.each(['codes.json', 'later-codes.json'].flatMap(digestsIn))(
  '%s still places every record as released',
  (spec, digest) => {
    const code = rebuildCode(spec, { recordCount: 5000, batchSize: 8, seed: seedOf('release') })
    const hash = createHash('sha256')
    for (const bucket of range(code.bucketCount)) {
      for (const position of [0, code.bucketSize(bucket) - 1])
        hash.update(
          code
            .terms(bucket, position)
            .map((term) => `${term.record}*${term.coefficient}`)
            .sort()
            .join() + ';',
        )
    }
    expect(hash.digest('hex').slice(0, 16)).toBe(digest)
  },
)

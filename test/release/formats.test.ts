// What a release wrote must open in every later one. The files in format-1/ are never regenerated.
// The secret and the token there protect nothing.
import { createHash } from 'node:crypto'
import { cpSync, readFileSync } from 'node:fs'
import { afterAll, expect, test } from 'vitest'
import { connect } from '../../client/index.js'
import { rebuildCode } from '../../src/codes/families.js'
import { range, seedOf } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { serveForTest } from '../support/servers.js'

const file = scratchFolder(afterAll)
cpSync(new URL('format-1', import.meta.url), file(), { recursive: true })
const rows = range(40).map((i) => ({ id: `Key-${i}`, note: 'é'.repeat(i % 7) }))
const keys = [...rows.map(({ id }) => id.toUpperCase()), 'absent']

async function fetched(name, ask, options) {
  const client = await connect((await serveForTest(file(name))).url, options)
  return (await ask(client)).map((record) => record && client.parse(record))
}

test('a database by index opens whole', async () => {
  expect(await fetched('index.pir', (client) => client.get(range(40)))).toEqual(rows)
})

test('a database of fixed-size records opens whole', async () => {
  expect(await fetched('fixed.pir', (client) => client.get(range(40)))).toEqual(
    range(40).map((i) => Uint8Array.of(i, 255 - i)),
  )
})

test('a keyed database opens whole', async () => {
  expect(await fetched('keyed.pir', (client) => client.lookup(keys))).toEqual([...rows, undefined])
})

test('an oblivious database opens whole, with its secret and a partly spent grant', async () => {
  const options = { token: readFileSync(file('token.txt'), 'utf8').trim() }
  expect(await fetched('oblivious.pir', (client) => client.lookup(keys), options)).toEqual([
    ...rows,
    undefined,
  ])
  await expect(fetched('oblivious.pir', (client) => client.lookup([]), options)).rejects.toThrow(/used up/)
})

// Client and server rebuild a code apart, perhaps in different releases.
test.each(Object.entries(JSON.parse(readFileSync(file('codes.json'), 'utf8'))))(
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

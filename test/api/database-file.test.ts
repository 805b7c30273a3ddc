import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { afterAll, expect, test } from 'vitest'
import { connect } from '../../client/index.js'
import { buildDatabase, openDatabase, saveDatabase } from '../../server/index.js'
import { replaceFile } from '../../server/system/files.js'
import { hex, randomRecords, range } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { failure, serveForTest } from '../support/servers.js'
import { WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const records = randomRecords(10, 5)
const database = await buildDatabase(records, { batchSize: 10 })
await saveDatabase(database, file('good.pir'))
const good = readFileSync(file('good.pir'))

test('a saved database opens whole', async () => {
  const opened = await openDatabase(file('good.pir'))
  expect(opened.info).toEqual(database.info)
  const client = await connect((await serveForTest(opened)).url)
  expect(hex(await client.get(range(10)))).toEqual(hex(records))
})

test('any changed byte, cut or addition is an error', WIDE, async () => {
  const flipped = range(good.length).map((at) => good.map((byte, i) => (i === at ? byte ^ 4 : byte)))
  const cut = range(good.length).map((length) => good.subarray(0, length))
  for (const bytes of [...flipped, ...cut, Buffer.concat([good, Buffer.of(0)])]) {
    writeFileSync(file('bad.pir'), bytes)
    await expect(openDatabase(file('bad.pir'))).rejects.toMatchObject(
      failure(expect.stringMatching(/DAMAGED_DATABASE|UNSUPPORTED_VERSION/), /bad\.pir/),
    )
  }
})

test('a rebuild keeps the permissions of the file that it replaces', async () => {
  await saveDatabase(database, file('private.pir'))
  chmodSync(file('private.pir'), 0o640)
  await saveDatabase(database, file('private.pir'))
  expect(statSync(file('private.pir')).mode & 0o777).toBe(0o640)
})

test('a failed write leaves the old file, and nothing else', async () => {
  mkdirSync(file('atomic'))
  writeFileSync(file('atomic/db'), 'old')
  function* chunks() {
    yield Buffer.from('new')
    throw new Error('disk full')
  }
  await expect(replaceFile(file('atomic/db'), chunks())).rejects.toMatchObject(failure('IO', /disk full/))
  expect(readdirSync(file('atomic'))).toEqual(['db'])
  expect(readFileSync(file('atomic/db'), 'utf8')).toBe('old')
})

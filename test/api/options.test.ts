// No option is dropped in silence.
import { ED25519_TORSION_SUBGROUP } from '@noble/curves/ed25519.js'
import { afterAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { connect, createCodec } from '../../client/index.js'
import { measure } from '../../measure/index.js'
import { plan } from '../../protocol/index.js'
import {
  buildDatabase,
  buildDatabaseFile,
  createHandler,
  createResponder,
  openDatabase,
  saveDatabase,
  serve,
  updateDatabase,
} from '../../server/index.js'
import { expanderCode } from '../../src/codes/index.js'
import { planPreprocessing } from '../../src/preprocessing/index.js'
import { randomRecords, seedOf } from '../support/data.js'
import { scratchFolder } from '../support/processes.js'
import { failure, serveForTest } from '../support/servers.js'
import { ownerKey } from '../support/signing.js'

const file = scratchFolder(afterAll)
const records = randomRecords(4, 4)
const open = await buildDatabase(records, { batchSize: 1, spare: 10 })
const encrypted = await buildDatabase(records, { batchSize: 1, oblivious: true })
const { manifest } = await createResponder(open)
await saveDatabase(open, file('open.pir'))
await saveDatabase(encrypted, file('encrypted.pir'))
const fetch = async () => new Response(manifest)

let warnings
beforeEach(() => {
  warnings = []
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((text) => warnings.push(text))
  return () => spy.mockRestore()
})

test.each([
  ['oblivous', 'oblivious', (given) => buildDatabase(records, given)],
  ['batch', 'batchSize', (given) => buildDatabase(records, given)],
  ['maxMemory', 'maxMemoryBytes', (given) => buildDatabaseFile(records, file('new.pir'), given)],
  ['secrets', 'secret', (given) => openDatabase(file('open.pir'), given)],
  ['Secret', 'secret', (given) => updateDatabase(file('open.pir'), {}, given)],
  ['authorise', 'authorize', (given) => serveForTest(open, given)],
  ['auth', 'authorize', (given) => createResponder(open, given)],
  ['thread', 'threads', async (given) => (await createHandler(open, { threads: 1, ...given })).close()],
  ['acept', 'accept', (given) => connect('http://s.invalid', { fetch, ...given })],
  ['servers', 'serverCount', (given) => createCodec(manifest, given)],
  ['revision', 'minRevision', (given) => createCodec(manifest).get([0], given)],
  [
    'shards',
    'shardCount',
    (given) => plan({ recordCount: 9, recordBytes: 1, batchSize: 1, scheme: 'xor', ...given }),
  ],
  ['run', 'runs', (given) => measure(records, { scheme: 'xor', ...given })],
  ['all', 'allBatches', (given) => expanderCode({ recordCount: 9, batchSize: 2, seed: seedOf(1), ...given })],
  ['subset', 'subsetSize', (given) => planPreprocessing(10, given)],
])('the unknown option %s draws one warning, which names %s', async (name, known, call) => {
  await call({ [name]: 1 })
  expect(warnings).toEqual([expect.stringMatching(`"${name}".* ${known}$`)])
})

test.each([
  { authorize: true },
  { log: 'server.log' },
  { log: console },
  { cors: [5] },
  { tls: 'yes' },
  { onProgress: 1 },
  { secret: true },
  { shard: '0/2' },
])('serve refuses an option of the wrong type: case %#', async (options) => {
  await expect(serve(file('encrypted.pir'), { port: 0, ...options })).rejects.toMatchObject(
    failure('INVALID_ARGUMENT', Object.keys(options)[0]),
  )
})

test('a flag of another type counts by its truth, with a warning', async () => {
  expect((await buildDatabase(records, { oblivious: 'yes' })).info.oblivious).toBe(true)
  expect(warnings).toEqual([expect.stringMatching(/oblivious.*read as true/)])
})

test('log may be a function', async () => {
  const lines = []
  await serveForTest(open, { log: (line) => lines.push(JSON.parse(line).msg) })
  expect([lines[0], warnings]).toEqual(['loaded', []])
})

test.each([
  [{ authorize: () => false }],
  [{ secret: file('encrypted.pir.key') }],
  [{ secret: file('encrypted.pir.key'), only: 'queries' }],
  [{ only: 'keys' }],
])('a guard on a public database is an error, at start and at a reload: case %#', async (guard) => {
  const refused = failure('INVALID_ARGUMENT', /not oblivious/)
  const server = await serveForTest(file('encrypted.pir'), guard)
  for (const database of [open, file('open.pir')]) {
    await expect(serve(database, { port: 0, ...guard })).rejects.toMatchObject(refused)
    await expect(server.reload(database)).rejects.toMatchObject(refused)
  }
  if (guard.authorize) await expect(createResponder(open, guard)).rejects.toMatchObject(refused)
})

test("a guard that is a class's method is kept", async () => {
  class Guard {
    authorize() {
      return false
    }
  }
  await expect(createHandler(open, new Guard())).rejects.toMatchObject(
    failure('INVALID_ARGUMENT', /not oblivious/),
  )
  class Policy {
    accept({ batchSize }) {
      return batchSize === 1
    }
  }
  const server = await serveForTest(open)
  const client = await connect(server.url, new Policy())
  await server.reload(await buildDatabase(records, { batchSize: 2 }))
  await expect(client.get([0])).rejects.toMatchObject(failure('INVALID_MANIFEST', /accept refused/))
})

test('secret: false keeps a database in memory from serving keys', async () => {
  const client = await connect((await serveForTest(encrypted, { secret: false })).url)
  await expect(client.get([0])).rejects.toMatchObject(failure('INVALID_REQUEST', /not a key service/))
})

describe('an option that guards against the server', () => {
  const { publicKey } = ownerKey()
  const doors = {
    connect: (given) => connect('http://s.invalid', { fetch, ...given }),
    createCodec: async (given) => createCodec(manifest, given),
  }

  describe.each(Object.entries(doors))('of %s', (_, enter) => {
    test.each([
      ['publickey', publicKey, 'VERIFICATION_FAILED'],
      ['PUBLIC_KEY', publicKey, 'VERIFICATION_FAILED'],
      ['public-key', publicKey, 'VERIFICATION_FAILED'],
      ['Accept', () => false, 'INVALID_MANIFEST'],
    ])('still guards when it is spelt %s', async (name, value, code) => {
      await expect(enter({ [name]: value })).rejects.toMatchObject(failure(code))
      expect(warnings).toEqual([expect.stringContaining(`takes the option "${name}" as`)])
    })

    test('draws a warning when it is an undefined key', async () => {
      await enter({ publicKey: undefined })
      expect(warnings).toEqual([expect.stringMatching(/publicKey.*undefined.*nothing is verified/)])
    })

    test('is no key of small order, in any encoding', async () => {
      const unreduced = ['ed', 'ee'].map((low) => `${low}${'ff'.repeat(30)}7f`)
      for (const weak of [...ED25519_TORSION_SUBGROUP, ...unreduced, `01${'00'.repeat(30)}80`])
        await expect(enter({ publicKey: [publicKey, weak] })).rejects.toMatchObject(
          failure('INVALID_ARGUMENT', /small order/),
        )
    })
  })

  test('of a call still guards when it is spelt min_revision', async () => {
    const query = await createCodec(manifest).get([0], { min_revision: 1 })
    const answer = await (await createResponder(open)).answer(query.messages[0].body)
    await expect(query.decode([answer])).rejects.toMatchObject(
      failure('VERSION_MISMATCH', /minRevision is 1/),
    )
    expect(warnings).toEqual([expect.stringContaining('as minRevision')])
  })
})

test('a falsy value in place of a function is read as not given', async () => {
  const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
  onTestFinished(() => warning.mockRestore())
  const database = await buildDatabase(['a'], { scheme: 'xor', oblivious: true, onProgress: false })
  expect(database.info.recordCount).toBe(1)
  expect(warning.mock.calls[0][0]).toMatch(/onProgress.*read as not given/)
})

test.each([0, 'x'])('a build that needs no threads still refuses threads: %j', (threads) =>
  expect(buildDatabase(['a'], { threads })).rejects.toMatchObject(failure('INVALID_ARGUMENT', /threads/)),
)

test('a change to a signed database of ranges is refused as such', async () => {
  const sign = { key: ownerKey().key }
  const path = file('ranges.pir')
  await buildDatabaseFile(new Map([['1-5', 'a']]), path, { keyType: 'number', scheme: 'xor', sign })
  await expect(updateDatabase(path, { put: ['b'] }, { sign })).rejects.toMatchObject(
    failure('INVALID_ARGUMENT', /holds ranges/),
  )
})

import { inspect } from 'node:util'
import { ristretto255_oprf } from '@noble/curves/ed25519.js'
import { expect, test } from 'vitest'
import { evaluateBatch } from '../../client/blinding.js'
import { connect, createCodec } from '../../client/index.js'
import { parseManifest } from '../../protocol/manifest.js'
import { decodeAnswer, encodeQuery } from '../../protocol/messages.js'
import { buildDatabase, createResponder, serve } from '../../server/index.js'
import { loadOprf } from '../../server/oblivious/oprf.js'
import { noPause } from '../../src/base/pause.js'
import { FITTING } from '../../src/codes/catalogue/families.js'
import { decryptRecord, oprfInput } from '../../src/values/encryption.js'
import { planBatch } from '../../src/pir/reduction.js'
import { SCHEME_CLIENTS } from '../../src/schemes/clients.js'
import { geometryOf } from '../../src/schemes/lattice/shared/layout.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { buildForTest, deploy, failure, fetchInProcess, serveForTest, thrownBy } from '../support/servers.js'
import { MAIN_CODES, SCHEMES, sweepSuites, WIDE } from '../support/wide.js'

const random = seededRandom('oblivious')
const records = [
  new Uint8Array(),
  Uint8Array.of(0x80),
  Uint8Array.of(1, 0x80, 0),
  ...range(17).map((i) => random.bytes(i)),
]
const table = new Map(records.map((record, i) => [`user${i}@example.org`, record]))
const allow = { authorize: () => true }

test("the server's PRF equals noble's", async () => {
  const oprf = await loadOprf()
  for (const length of [0, 1, 17, 300]) {
    const [secret, input] = [oprf.generateSecret(), random.bytes(length)]
    const { blinded } = ristretto255_oprf.oprf.blind(input)
    expect(hex([oprf.evaluate(secret, input), oprf.blindEvaluate(secret, blinded)])).toEqual(
      hex([
        ristretto255_oprf.oprf.evaluate(secret, input),
        ristretto255_oprf.oprf.blindEvaluate(secret, blinded),
      ]),
    )
  }
})

sweepSuites(
  [
    ...SCHEMES.map((scheme) => ({ scheme })),
    ...Object.keys(FITTING).map((code) => ({ scheme: 'xor', code })),
  ],
  ({ scheme }) => scheme === 'dpf',
  ({ code }) => !code || MAIN_CODES.includes(code),
)('with %o', (choices) => {
  const options = { ...choices, oblivious: true, batchSize: 2 }

  /** Each scheme goes through HTTP, and each code stays in process. */
  async function fetchFrom(source, names) {
    if (choices.code) return fetchInProcess(await buildForTest(source, options), names)
    const { client } = await deploy(source, options)
    return client.info.keyed ? client.lookup(names) : client.get(names)
  }

  test('records come back exact, by index and by key', async () => {
    expect(hex(await fetchFrom(records, [0, 2, 1, 19]))).toEqual(hex([0, 2, 1, 19].map((i) => records[i])))
    expect(hex(await fetchFrom(table, ['x'.repeat(70_000), ' user19@example.org']))).toEqual(
      hex([undefined, records[19]]),
    )
  })
})

test('hits, misses and short batches look the same, and only the key service sees the token', async () => {
  const { urls, watcher } = await deploy(table, { oblivious: true, scheme: 'xor', batchSize: 3 })
  const client = await connect(urls, { fetch: watcher.fetch, token: 'sesame' })
  watcher.view()
  const viewOf = async (keys) => (await client.lookup(keys), watcher.view())
  const full = await viewOf([...table.keys()].slice(0, 3))
  for (const keys of [[], ['nobody']]) expect(await viewOf(keys)).toEqual(full)
  expect(full.map(([url, , headers]) => [url.endsWith('/evaluate'), headers.authorization])).toEqual([
    [true, 'Bearer sesame'],
    [false, undefined],
    [false, undefined],
  ])
})

test.each(['lattice', 'xor'])(
  'a greedy client opens only its k records, of all that %s answers hold',
  WIDE,
  async (scheme) => {
    const many = randomRecords(9000, 3)
    const database = await buildDatabase(many, { scheme, oblivious: true, batchSize: 4, code: 'expander' })
    const responder = await createResponder(database, allow)
    const manifest = parseManifest(responder.manifest)
    const [{ setup }] = manifest.shards
    const asked = [5, 777, 4242, 8999]
    const keys = { send: responder.evaluate, purchases: new Map() }
    const outputs = await evaluateBatch({ manifest, pause: noPause, keys }, 0, asked.map(oprfInput))
    const client = await SCHEME_CLIENTS[scheme]()
    const { positions } = planBatch(manifest.tables[0].code, asked)
    const { messages, secret } = await client.query(setup, positions)
    const answers = []
    for (const payload of messages) {
      const { id, body } = await encodeQuery(manifest, 0, payload)
      answers.push(await decodeAnswer(manifest, id, await responder.answer(body)))
    }

    const height =
      setup.parameters.symbolsPerColumn ?? geometryOf(setup.shape, setup.parameters).symbolsPerColumn
    const symbols = []
    for (const row of range(height)) {
      const others = positions.map((position) => position - (position % height) + row)
      symbols.push(
        ...(await client.decode(
          setup,
          scheme === 'xor' ? others : { ...secret, positions: others },
          answers,
        )),
      )
    }
    const ciphertexts = new Set(hex(range(many.length).map((i) => database.items.at(i))))
    expect(new Set(hex(symbols).filter((symbol) => ciphertexts.has(symbol))).size).toBeGreaterThan(
      5 * asked.length,
    )
    const opened = symbols.flatMap((symbol) =>
      outputs
        .filter((key) => !thrownBy(() => decryptRecord(key, symbol)))
        .map((key) => decryptRecord(key, symbol)),
    )
    expect(new Set(hex(opened))).toEqual(new Set(hex(asked.map((index) => many[index]))))
  },
)

test('the stored items show no key, value, length or secret, and each build is new', WIDE, async () => {
  const values = (short) =>
    new Map(range(200).map((i) => [`person-${i}`, Buffer.from('confidential'.repeat(short && i ? 1 : 5))]))
  const [a, b] = [
    await buildDatabase(values(true), { oblivious: true }),
    await buildDatabase(values(false), { oblivious: true }),
  ]
  const entryOf = ({ description: { packing } }) => [packing.lengthBytes, packing.valueBytes]
  expect([entryOf(a), entryOf(b)]).toEqual([
    [0, 77],
    [0, 77],
  ])
  expect(hex([a.secret()])).not.toEqual(hex([b.secret()]))
  const visible = Buffer.concat([...a.items.segments, (await createResponder(a, allow)).manifest])
  for (const text of ['person-', 'confidential', Buffer.from(a.secret())])
    expect(visible.includes(text)).toBe(false)
  expect(inspect(a, { showHidden: true })).not.toMatch(/\bsecret\b/)
})

test('threads encrypt every record under its own name', WIDE, async () => {
  const many = randomRecords(5000, 4)
  const { client } = await deploy(new Map(many.map((record, i) => [`k${i}`, record])), {
    oblivious: true,
    scheme: 'xor',
    threads: 2,
  })
  const some = [0, 1023, 1024, 4999, ...random.many(28, 5000)]
  expect(hex(await client.lookup(some.map((i) => `k${i}`)))).toEqual(hex(some.map((i) => many[i])))
})

test('the steps work on bytes, and a tampered record is an error', async () => {
  const database = await buildDatabase(records, { oblivious: true, batchSize: 2 })
  database.items.at(4)[0] ^= 1
  const { manifest, answer, evaluate } = await createResponder(database, allow)
  const fetchOne = async (index, query) =>
    (query = await createCodec(manifest, { evaluate }).get([index])).decode([
      await answer(query.messages[0].body),
    ])
  expect(hex(await fetchOne(9))).toEqual(hex([records[9]]))
  await expect(fetchOne(4)).rejects.toMatchObject(failure('DECODING_FAILED', /does not decrypt/))
})

test('the authorize hook decides, and the key service can run apart', async () => {
  const database = await buildDatabase(records, { oblivious: true, batchSize: 2 })
  const claims = []
  const authorize = async (claim) => (claims.push(claim), claim.token === 'good')
  const [queries, keys] = [
    await serveForTest(database, { only: 'queries' }),
    await serveForTest(database, { only: 'keys', authorize }),
  ]
  const get = async (options) => (await connect(queries.url, options)).get([5])
  expect(hex(await get({ token: 'good', keyService: keys.url }))).toEqual(hex([records[5]]))
  await expect(get({ token: 'bad', keyService: keys.url })).rejects.toMatchObject(failure('UNAUTHORIZED'))
  await expect(get({ token: 'good' })).rejects.toThrow(/not a key service/)
  expect(claims).toEqual(
    ['good', 'bad'].map((token) => ({ token, requestId: expect.stringMatching(/^[0-9a-f]{64}$/) })),
  )
  await expect(serve(database, { port: 0 })).rejects.toMatchObject(failure('INVALID_ARGUMENT', /authorize/))
})

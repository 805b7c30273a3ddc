// Answers are the same in every form, split and grouping, and one query's fault is its own.
import { setImmediate as turn } from 'node:timers/promises'
import { afterAll, describe, expect, test, vi } from 'vitest'
import { connect } from '../../client/client.js'
import { parseManifest } from '../../protocol/manifest.js'
import { encodeQuery } from '../../protocol/messages.js'
import { sizeShard } from '../../server/engine/sizing.js'
import { buildDatabase, createResponder, saveDatabase } from '../../server/index.js'
import { latticeClient } from '../../src/schemes/lattice/client/client.js'
import { latticeModel } from '../../src/schemes/lattice/model/model.js'
import { Machine } from '../../src/schemes/lattice/server/machine.js'
import { mapMemory } from '../../src/schemes/lattice/server/memory-map.js'
import { allocate } from '../../src/schemes/lattice/server/prepare.js'
import { latticeServer } from '../../src/schemes/lattice/server/server.js'
import { loadPlain, plainOf, storePlains } from '../../src/schemes/lattice/server/slab.js'
import { answerOne, ONE_AT_A_TIME, prepareAll } from '../../src/schemes/servers.js'
import { hex, randomRecords, range, seededRandom } from '../support/data.js'
import { holdTasks } from '../support/hold.js'
import { bytesOf, metric, post, queryFor } from '../support/http.js'
import { bucketsOf, layoutOf, prepareFor, shapeOf } from '../support/lattice.js'
import { scratchFolder } from '../support/processes.js'
import { serveForTest, thrownBy } from '../support/servers.js'
import { sweep, WIDE } from '../support/wide.js'

const file = scratchFolder(afterAll)
const MiB = 2 ** 20

/** Runs a pass as if its tasks fell to these threads at random, and in any order within a stage. */
function answerAll(setup, prepared, queries, threadCount, random, places = [1, 0]) {
  const { answerBytes } = latticeModel.cost(setup.shape, setup.parameters)
  const questions = queries.map((query, i) => ({
    setup,
    query,
    workspace: places[i],
    answer: random.bytes(answerBytes),
    isDropped: () => false,
  }))
  const views = range(threadCount).map((thread) => [...latticeServer.pass(prepared, questions, thread)])
  views[0].forEach(({ length }, stage) =>
    random.distinct(length, length).forEach((task) => views[random.below(threadCount)][stage][task].run()),
  )
  return hex(questions.map(({ answer }) => answer))
}

test.each([
  ['flat, with baby steps', shapeOf(9, 300, 40), layoutOf(16, 2, 5, 3, 4)],
  [
    'products, in two groups',
    shapeOf(100, 200, 90),
    layoutOf(64, 1, 4, 2, 1, { factorCount: 2, keyDropBits: 24 }),
  ],
])('%s: any form, memories and threads give the bytes of a lone answer', async (name, shape, layout) => {
  const random = seededRandom(name)
  const { setup, read, pick } = bucketsOf(shape, layout)
  const queries = []
  for (const { positions } of [pick(), pick()])
    queries.push((await latticeClient.query(setup, positions)).messages[0])
  const plain = prepareFor({ setup, read })
  const changes = {
    buckets: Uint32Array.of(0, 8),
    positions: Uint32Array.of(0, 199),
    deltas: random.bytes(2 * shape.symbolBytes),
  }
  const lone = () => hex(queries.map((query) => answerOne(latticeServer, setup, plain, query, latticeModel)))
  const before = lone()
  latticeServer.patch(setup, plain, changes, 0, 1)
  const after = lone()
  expect(after).not.toEqual(before)
  for (const [fastShare, bytesPerMemory] of [[0], [0.4, 2 ** 21]]) {
    const map = mapMemory(shape, layout, { threads: 3, workspaces: 2, fastShare }, bytesPerMemory)
    expect(new Set(map.groups.flat().map(({ isCompact }) => isCompact)).size).toBe(fastShare ? 2 : 1)
    const prepared = prepareAll(latticeServer, setup, read, undefined, allocate(setup, map))
    expect(answerAll(setup, prepared, queries, 3, random)).toEqual(before)
    for (const thread of [0, 1]) latticeServer.patch(setup, prepared, changes, thread, 2)
    expect(answerAll(setup, prepared, queries, 3, random)).toEqual(after)
  }
})

test.each([0, 1])(
  'queries with gaps between their workspaces get their own answers, at a fast share of %i',
  async (fastShare) => {
    const [shape, layout, random] = [shapeOf(9, 300, 40), layoutOf(16, 2, 5, 3, 4), seededRandom('teams')]
    const { setup, read, pick } = bucketsOf(shape, layout)
    const [places, queries] = [[9, 0, 1, 2, 3, 4, 6, 8], []]
    while (queries.length < places.length)
      queries.push((await latticeClient.query(setup, pick().positions)).messages[0])
    const map = mapMemory(shape, layout, { threads: 1, workspaces: 10, fastShare })
    const prepared = prepareAll(latticeServer, setup, read, undefined, allocate(setup, map))
    expect(answerAll(setup, prepared, queries, 1, random, places)).toEqual(
      hex(queries.map((query) => answerOne(latticeServer, setup, prepared, query, latticeModel))),
    )
  },
)

test('a compact plaintext keeps every residue, however many of them need 17 bits', () => {
  const [shape, layout] = [shapeOf(1, 1, 2), layoutOf(1, 1, 1, 1, 1)]
  const { map, memories } = allocate(
    { shape, parameters: layout },
    mapMemory(shape, layout, { ...ONE_AT_A_TIME, fastShare: 0 }),
  )
  const [machine, space, slab] = [Machine.of(memories[0]), map.threads[0], map.groups[0][0]]
  const plain = machine.poly(plainOf(space, 0))
  for (const residueOf of [() => 32768, (i) => 32768 + i, (i) => (i % 2 ? 32768 : 65536 - i), (i) => i]) {
    plain.set(range(4096).map(residueOf))
    storePlains(machine, space, slab, 0, 0, 1)
    plain.fill(0)
    loadPlain(machine, space, slab, 0, 0)
    expect([...plain].map((x) => x % 65537)).toEqual(range(4096).map(residueOf))
  }
})

sweep(
  [
    ['lattice', { compact: true }, { batchSize: 16 }],
    ['lattice', { threads: 2 }, { batchSize: 16, spare: 10 }],
    ['xor', { threads: 2 }, { batchSize: 1 }],
    ['dpf', { threads: 2 }, { batchSize: 16 }],
  ],
  ([, { compact }]) => compact,
)(
  '%s with %j: queries that wait share a pass, which a bad or abandoned one does not fail',
  async (scheme, options, building) => {
    const database = await buildDatabase(
      randomRecords(scheme === 'xor' ? 1200 : 20_000, scheme === 'xor' ? 30_000 : 32),
      { scheme, ...building },
    )
    const [responder, { url }] = [await createResponder(database), await serveForTest(database, options)]
    const queries = await Promise.all(range(7).map((i) => queryFor(url, [i])))
    const manifest = parseManifest(responder.manifest)
    const spoiled = new Uint8Array(manifest.shards[0].cost.queryBytes).fill(255, 32)
    const bad =
      scheme === 'xor'
        ? queries[0].body.with(-1, ~queries[0].body.at(-1))
        : (await encodeQuery(manifest, 0, spoiled)).body
    const counts = () =>
      Promise.all(['running', 'waiting'].map((name) => metric(url, `batchpir_queries_${name}`)))
    const reaches = (check) => vi.waitFor(async () => check(await counts()), { timeout: 30_000, interval: 5 })
    const leaver = new AbortController()

    let letGo = holdTasks()
    const first = bytesOf(post(url, queries[0].body))
    await reaches(([running]) => expect(running).toBe(1))
    const others = queries.slice(2).map(({ body }) => bytesOf(post(url, body)))
    const [refused, left] = [
      post(url, bad),
      post(url, queries[1].body, { signal: leaver.signal }).catch(({ name }) => name),
    ]
    await reaches(([running, waiting]) => expect(running + waiting).toBe(8))
    letGo()
    letGo = holdTasks()
    await reaches(([running, waiting]) => expect([running >= 6, waiting]).toEqual([true, 0]))
    leaver.abort()
    await turn()
    letGo()
    const expected = await Promise.all(queries.toSpliced(1, 1).map(({ body }) => responder.answer(body)))
    expect(hex(await Promise.all([first, ...others]))).toEqual(hex(expected))
    expect([(await refused).status, await left]).toEqual([400, 'AbortError'])
  },
)

describe('memory', async () => {
  const [old, fresh] = ['old', 'new'].map((label) => randomRecords(400_000, 32, label))
  const database = await buildDatabase(old, { batchSize: 64 })
  const { memoryBytes, compactMemoryBytes } = database.info
  const size = (mebibytes, more) =>
    sizeShard(
      database.description,
      { shard: { index: 0, count: 1 }, threads: 1, maxMemoryBytes: mebibytes * MiB, ...more },
      0,
    )

  test('is never overspent, goes to the fast form as it allows, and is refused only below the compact', () => {
    expect(compactMemoryBytes / memoryBytes).toBeCloseTo(0.25, 2)
    const sizings = range(60).map((i) => thrownBy(() => size(150 + 10 * i)) ?? size(150 + 10 * i))
    const first = sizings.findIndex(({ room }) => room)
    expect((150 + 10 * first) * MiB - compactMemoryBytes).toBeLessThan(210 * MiB)
    for (const { spareBytes } of sizings.slice(first)) expect(spareBytes).toBeGreaterThanOrEqual(0)
    const shares = sizings.slice(first).map(({ compactShare }) => compactShare)
    expect([shares[0], shares.some((share) => share > 0 && share < 1), shares.at(-1)]).toEqual([1, true, 0])
    expect(size(9000, { compact: true }).compactShare).toBe(1)
  })

  test('a reload with no room for two fast copies comes up compact, and then expands', WIDE, async () => {
    const lines = []
    const maxMemoryBytes = 215 * MiB + memoryBytes + compactMemoryBytes
    const server = await serveForTest(database, {
      maxMemoryBytes,
      log: (line) => lines.push(JSON.parse(line).msg),
    })
    await saveDatabase(await buildDatabase(fresh, { batchSize: 64 }), file('fresh.pir'))
    await server.reload(file('fresh.pir'))
    expect(lines.filter((line) => !line.includes('kernels'))).toEqual([
      'loaded',
      'loaded',
      expect.stringMatching(/^100% of the data is compact.* ms/),
      'loaded',
    ])
    expect(hex(await (await connect(server.url)).get([7]))).toEqual(hex([fresh[7]]))
  })
})

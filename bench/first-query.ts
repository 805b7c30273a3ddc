// Measures what a server could time: the delay from the start of a call to its first request. It prints four tables:
//
//   1. A call for one record, against a call for a full batch.
//   2. Pairs of calls under hostile manifests, which make chosen keys expensive to fetch.
//   3. Pairs of calls under a manifest of domain names that has every possible probe.
//   4. How long an abort takes to have effect, for queries that would take seconds or hours to encrypt.
//
// The two calls of a pair run in the order A, B, B, A, so that drift in the machine's speed affects both equally.
// Usage: npx tsx bench/first-query.ts
import { connect } from '../client/index.js'
import { createManifest } from '../protocol/manifest.js'
import { encode } from '../protocol/msgpack.js'
import { buildDatabase } from '../server/index.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'
import { randomRecords, range, seededRandom } from '../test/support/data.js'
import { blankServers, hostileManifest, withCode } from '../test/support/hostile.js'
import { median, rounded, timed } from './timing.js'

const random = seededRandom('bench')

/** Connects to mock servers that send this manifest, and respond to every query with a 500. */
function clientOf(manifest, scheme, onQuery = () => undefined) {
  const urls = range(SCHEME_MODELS[scheme].serverCount).map((i) => `http://s${i}.invalid`)
  const fetch = async (_, { body }) =>
    body ? (onQuery(), new Response('', { status: 500 })) : new Response(manifest)
  return connect(urls, { fetch })
}

const records = randomRecords(2 ** 20, 32)
const keyOf = (i) => `person${i}@example.org`
const table = new Map(records.slice(0, 2 ** 14).map((record, i) => [keyOf(i), record]))
const rows = {}
for (const [name, source, options, runs] of [
  ['xor', records, { scheme: 'xor' }, 301],
  ['dpf', records, { scheme: 'dpf' }, 301],
  ['lattice', records, {}, 61],
  ['xor, by key', table, { scheme: 'xor' }, 301],
  ['xor, oblivious', table, { scheme: 'xor', oblivious: true }, 21],
]) {
  const { description, info } = await buildDatabase(source, { batchSize: 256, ...options })
  let sentAt
  const client = await clientOf(
    createManifest(description, 1).bytes,
    info.scheme,
    () => (sentAt ??= performance.now()),
  )
  const times = { 1: [], 256: [] }
  for (let run = 0; run < 2 * runs; run++) {
    const count = [1, 256, 256, 1][run % 4]
    const indices = random.distinct(256, info.recordCount)
    const asked = (info.keyed ? indices.map(keyOf) : indices).slice(0, count)
    sentAt = undefined
    const start = performance.now()
    await (info.keyed ? client.lookup(asked) : client.get(asked)).catch(() => undefined)
    times[count].push({ ms: sentAt - start })
  }
  const [one, full] = [median(times[1]), median(times[256])]
  rows[name] = { 'one record, ms': one, '256 records, ms': full, ratio: full / one }
}
console.table(rounded(rows))

const keys = range(32).map(keyOf)
const hostile = {}
for (const [name, code, fragmentCounts, asked] of [
  ['a record of 30,000 fragments: its key or another', 'expander', [30_000], [[keys[0]], [keys[1]]]],
  ['the same record: its key once or 32 times', 'expander', [30_000], [[keys[0]], Array(32).fill(keys[0])]],
  ["subcube: a long record's key or another", 'subcube', [480], [[keys[0]], [keys[1]]]],
  [
    'subcube: one key or 32 that compete for the same bucket',
    'subcube:l=2,d=5',
    Array(32 * 32).fill(1),
    [[keys[0]], range(32).map((i) => keyOf(32 * i))],
  ],
]) {
  const named = fragmentCounts.map((count, i) => [keyOf(i), count])
  const { bytes } = hostileManifest({
    seed: random.bytes(32),
    code,
    scheme: 'xor',
    binCount: 2 ** 16,
    itemBytes: 16,
    batchSize: 32,
    named,
  })
  let sentAt
  const client = await clientOf(bytes, 'xor', () => (sentAt ??= performance.now()))
  const times = [[], []]
  for (let run = 0; run < 82; run++) {
    const side = [0, 1, 1, 0][run % 4]
    sentAt = undefined
    const start = performance.now()
    await client.lookup(asked[side]).catch(() => undefined)
    times[side].push({ ms: sentAt - start })
  }
  const [first, second] = times.map((list) => median(list))
  hostile[name] = { 'first, ms': first, 'second, ms': second, ratio: second / first }
}
console.table(rounded(hostile))

// Where there are two manifests, the server refuses the first query and switches to domain names with every probe.
// The time then runs until the second query.
const textManifest = hostileManifest({
  seed: random.bytes(32),
  code: 'expander',
  scheme: 'xor',
  binCount: 999,
  itemBytes: 16,
  batchSize: 64,
  named: [],
})
const domains = withCode(
  {
    ...textManifest.database,
    packing: { ...textManifest.database.packing, keyRule: 'domain', probes: range(255).map((i) => 255 - i) },
  },
  { scheme: 'xor', code: 'expander' },
)
const fullBatch = (key) => range(64).map((i) => key(i))
const probed = {}
for (const [name, manifests, options, ...sides] of [
  ['one e-mail address or 64', [textManifest, domains], {}, [[keyOf(0)]], [fullBatch(keyOf)]],
  ['one short name or 64', [domains], {}, [['a.example']], [fullBatch((i) => `${i}.example`)]],
  [
    '64 names of 2 labels or of 121',
    [domains],
    {},
    [fullBatch((i) => `${i}.example`)],
    [fullBatch((i) => `${'a.'.repeat(120)}x${i}`)],
  ],
  [
    'one call or 64 that share a round',
    [domains],
    { coalesceMs: 10 },
    [['a.example']],
    fullBatch((i) => [`${i}.example`]),
  ],
]) {
  const times = [[], []]
  for (let run = 0; run < 62; run++) {
    const side = [0, 1, 1, 0][run % 4]
    const { urls, fetch, seen } = blankServers(manifests, () => performance.now())
    const client = await connect(urls, { fetch, ...options })
    const start = performance.now()
    await Promise.allSettled(sides[side].map((asked) => client.lookup(asked)))
    times[side].push({ ms: seen.at(-2).at(-1) - start })
  }
  const [first, second] = times.map((list) => median(list))
  probed[name] = { 'first, ms': first, 'second, ms': second, ratio: second / first }
}
console.table(rounded(probed))

const flat = { laneWidth: 4, lanesPerBucket: 1, queryCount: 1024, answerCount: 1, babySteps: 1 }
const waits = {}
for (const [scheme, layout, recordCount, batchSize] of [
  ['lattice', { ...flat, queryDropBits: 0, answerDropBits: [0, 0] }, 4096, 4096],
  ['paillier', { keyBits: 3072, symbolsPerColumn: 1 }, 2 ** 19, 1],
  ['xor', { symbolsPerColumn: 1 }, 2 ** 30, 4],
]) {
  const packing = { kind: 'fixed', itemCount: recordCount, itemBytes: 2 }
  const base = { seed: random.bytes(32), recordCount, batchSize, format: { kind: 'binary' }, packing, scheme }
  const database = { ...base, code: 'replication', failureLog2: -Infinity }
  const client = await clientOf(encode({ protocol: 1, database, shards: [layout] }), scheme)
  const abortDelays = []
  for (const afterMs of [50, 200, 500, 1000, 2000, 3000]) {
    const { result, ms } = await timed(() =>
      client.get([1], { signal: AbortSignal.timeout(afterMs) }).catch((error) => error),
    )
    if (result.code !== 'ABORTED') throw result
    abortDelays.push(ms - afterMs)
  }
  waits[scheme] = { 'query MB': client.info.uploadBytes / 1e6, 'longest wait, ms': Math.max(...abortDelays) }
}
console.table(rounded(waits))

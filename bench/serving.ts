// Measures whole lattice server processes, with each set of kernels and each form of prepared data. It times the start, a
// single batch, and eight batches that are sent together. The servers are queried alternately, and every record is checked.
// Usage: npx tsx bench/serving.ts [RECORDS [BATCH [NAME...]]]
//
// Each NAME selects an entry of SERVERS. With KEYS=1 in the environment, the database is a set of keys for a membership test.
import { readdirSync, readFileSync } from 'node:fs'
import { createCodec } from '../client/index.js'
import { buildDatabaseFile } from '../server/build/build.js'
import { range, seededRandom } from '../test/support/data.js'
import { bytesOf, post } from '../test/support/http.js'
import { scratchFolder, startServer } from '../test/support/processes.js'
import { installRelease, PROTOCOL_3 } from '../test/support/release.js'
import { checkRecords, median, rounded, timed } from './timing.js'

const [recordCount = 2 ** 20, batchSize = 256] = process.argv.slice(2, 4).map(Number)
const SERVERS = {
  release: { flags: [], cli: async () => (await installRelease(PROTOCOL_3)).cli },
  wasm: { flags: [], kernels: 'wasm' },
  avx2: { flags: [], kernels: 'avx2' },
  fast: { flags: [] },
  'two-threads': { flags: ['--threads', '2'] },
  compact: { flags: ['--compact'] },
  'compact-wasm': { flags: ['--compact'], kernels: 'wasm' },
}
const names = process.argv.length > 4 ? process.argv.slice(4) : ['wasm', 'fast', 'two-threads', 'compact']
const [runCount, file] = [recordCount > 2 ** 21 ? 5 : 15, scratchFolder((clean) => process.on('exit', clean))]

const random = seededRandom('serving')
const recordData = random.bytes(32 * recordCount)
const keyOf = process.env.KEYS && ((i) => `key ${i}`)
const records = new Proxy({}, { get: (_, i) => recordData.subarray(32 * i, 32 * i + (keyOf ? 0 : 32)) })
const buildStart = performance.now()
const { uploadBytes, downloadBytes } = await buildDatabaseFile(
  (function* () {
    for (let i = 0; i < recordCount; i++) yield keyOf ? keyOf(i) : recordData.subarray(32 * i, 32 * i + 32)
  })(),
  file('db'),
  { batchSize },
)

console.log(
  `built in ${Math.round(performance.now() - buildStart)} ms; a batch takes ${uploadBytes + downloadBytes} bytes`,
)

const servers = []
for (const name of names) {
  const { flags, kernels = '', cli } = SERVERS[name]
  const options = { cli: await cli?.(), env: { ...process.env, BATCHPIR_KERNELS: kernels } }
  const { result, ms } = await timed(() => startServer([file('db'), '--quiet', ...flags], options))
  servers.push({ name, ...result, startSeconds: ms / 1000, lone: [], together: [] })
}
const codec = createCodec(await bytesOf(fetch(`${servers[0].url}/v1/manifest`)), { serverCount: 1 })
const asked = range(8).map(() => random.many(batchSize, recordCount))
const queries = await Promise.all(
  asked.map((indices) => (keyOf ? codec.lookup(indices.map(keyOf)) : codec.get(indices))),
)

// Memory and CPU time are read from Linux's /proc, so that measuring takes none of the server's time.
const statusOf = ({ child }) => readFileSync(`/proc/${child.pid}/status`, 'latin1')
const peakMiB = (server) => /VmHWM:\s*(\d+)/.exec(statusOf(server))[1] / 1024
const cpuMs = ({ child: { pid } }) =>
  readdirSync(`/proc/${pid}/task`).reduce(
    (sum, task) => sum + parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'latin1')) / 1e6,
    0,
  )

async function send(server, count) {
  const before = cpuMs(server)
  const { result, ms } = await timed(() =>
    Promise.all(queries.slice(0, count).map(({ messages }) => bytesOf(post(server.url, messages[0].body)))),
  )
  const cpu = (cpuMs(server) - before) / count
  for (const [i, answer] of result.entries())
    checkRecords(await queries[i].decode([answer]), asked[i], records)
  return { ms, cpu }
}

for (let run = 0; run < runCount + 2; run++)
  for (const server of servers) server.lone.push(await send(server, 1))
for (const server of servers) server.lonePeak = peakMiB(server)
for (let run = 0; run < 3; run++) for (const server of servers) server.together.push(await send(server, 8))
const cpuOf = (runs) => median(runs.map(({ cpu }) => ({ ms: cpu })))
const rows = servers.map((server) => [
  server.name,
  {
    'start, s': server.startSeconds,
    'lone CPU, ms': cpuOf(server.lone.slice(2)),
    'lone wait, ms': median(server.lone.slice(2)),
    'peak, MiB': server.lonePeak,
    'CPU each of 8, ms': cpuOf(server.together),
    'peak with 8, MiB': peakMiB(server),
  },
])
console.table(rounded(Object.fromEntries(rows)))
await Promise.all(servers.map(({ stop }) => stop()))

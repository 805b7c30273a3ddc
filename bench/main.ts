// The reference workload: 2^20 records of 32 bytes, batches of 256, one thread.
import { readFileSync } from 'node:fs'
import { connect } from '../client/index.js'
import { createManifest } from '../protocol/manifest.js'
import { buildDatabase, saveDatabase } from '../server/index.js'
import { planBatch, recoverItem, symbolReader } from '../src/reduction.js'
import { latticeClient, readSymbol } from '../src/schemes/lattice/client.js'
import { latticeServer } from '../src/schemes/lattice/server.js'
import { hex, randomRecords, seededRandom } from '../test/support/data.js'
import { createEvaluator } from '../test/support/evaluator.js'
import { scratchFolder, startServer } from '../test/support/processes.js'

const records = randomRecords(2 ** 20, 32)
const database = await buildDatabase(records, { batchSize: 256 })
const { code, shards } = createManifest(database.description, 1)
const [{ setup }] = shards
const indices = seededRandom('bench').distinct(256, records.length)
const plan = planBatch(code, indices)
const read = symbolReader(code, database.items, 0)

function timed(work) {
  const start = performance.now()
  return { result: work(), ms: performance.now() - start }
}
const median = (runs) => runs.map(({ ms }) => ms).sort((a, b) => a - b)[runs.length >> 1]
function check(fetched) {
  if (hex(fetched).join() !== hex(indices.map((index) => records[index])).join())
    throw new Error('wrong records')
}
const checkSymbols = (symbols) => check(indices.map((index) => recoverItem(plan, index, symbols, 32)))

const preparing = timed(() => latticeServer.prepare(setup, read, { slotCount: 1 }))
const { messages, secret } = await latticeClient.query(setup, plan.positions)
const ours = Array.from({ length: 9 }, () =>
  timed(() => latticeServer.answer(setup, preparing.result, messages[0], 0)),
)
checkSymbols(await latticeClient.decode(setup, secret, [ours[8].result]))

const evaluator = await createEvaluator(setup, read)
const query = evaluator.query(plan.positions)
const theirs = Array.from({ length: 3 }, () => timed(() => evaluator.answer(query)))
const slots = evaluator.decrypt(theirs[2].result)
checkSymbols(plan.positions.map((position, bucket) => readSymbol(setup, slots, bucket, position)))

const path = scratchFolder((clean) => process.on('exit', clean))('reference.pir')
await saveDatabase(database, path)
const server = await startServer([path])
let wireBytes = 0
async function countingFetch(url, init) {
  const body = await (await fetch(url, init)).arrayBuffer()
  wireBytes += body.byteLength + (init.body?.length ?? 0)
  return new Response(body)
}
check(await (await connect(server.url, { fetch: countingFetch })).get(indices))
const peakKiB = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.child.pid}/status`, 'utf8'))[1])
await server.stop()

console.table({
  'server time (ms)': median(ours),
  "node-seal's evaluator (ms)": median(theirs),
  'times faster': median(theirs) / median(ours),
  'first batch on the wire (MB)': wireBytes / 1e6,
  'peak server memory (MiB)': peakKiB / 1024,
  'preparing (ms)': preparing.ms,
  'preparing (evaluator answers)': preparing.ms / median(theirs),
})

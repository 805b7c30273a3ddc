// Compares product queries with the best flat layout, in alternating runs on the same kernels. It then measures the peak
// memory and total CPU time of real server processes.
// Usage: npx tsx bench/products.ts [RECORDS]
import { connect } from '../client/index.js'
import { createManifest } from '../protocol/manifest.js'
import { buildDatabase, saveDatabase } from '../server/index.js'
import { planBatch, recoverItem } from '../src/pir/reduction.js'
import { symbolReader } from '../src/pir/symbols.js'
import { latticeClient } from '../src/schemes/lattice/client/client.js'
import { choose } from '../src/schemes/lattice/model/choose.js'
import { latticeModel } from '../src/schemes/lattice/model/model.js'
import { latticeServer } from '../src/schemes/lattice/server/server.js'
import { answerOne, prepareAll } from '../src/schemes/servers.js'
import { randomRecords, seededRandom } from '../test/support/data.js'
import { metric } from '../test/support/http.js'
import { scratchFolder } from '../test/support/processes.js'
import { withServers } from './deployment.js'
import { checkRecords, median, rounded, timed } from './timing.js'

const RUNS = 21
const records = randomRecords(Number(process.argv[2] ?? 2 ** 20), 32)
const indices = seededRandom('bench').distinct(256, records.length)

/**
 * Returns a function that times one batch through the scheme's client and server. The buckets have the shape that the
 * planner picks. `layoutOf`, if given, chooses the layout in place of the planner.
 */
async function createBatchTimer(layoutOf) {
  const { description, items } = await buildDatabase(records, { batchSize: 256 })
  const {
    tables: [{ code }],
    shards,
  } = createManifest(description, 1)
  const setup = { ...shards[0].setup, ...(layoutOf && { parameters: layoutOf(shards[0].setup.shape) }) }
  const prepared = prepareAll(latticeServer, setup, symbolReader(code, items, 0))
  const plan = planBatch(code, indices)
  return async () => {
    const query = await timed(() => latticeClient.query(setup, plan.positions))
    const [message] = query.result.messages
    const answer = await timed(() => answerOne(latticeServer, setup, prepared, message, latticeModel))
    const decode = await timed(() => latticeClient.decode(setup, query.result.secret, [answer.result]))
    const fetched = indices.map((index) => recoverItem(plan, index, decode.result, 32))
    checkRecords(fetched, indices, records)
    return { server: answer.ms, client: query.ms + decode.ms, bytes: message.length + answer.result.length }
  }
}

const forms = [await createBatchTimer(), await createBatchTimer((shape) => choose(shape, false))]
const runs = forms.map(() => [])
for (let run = 0; run < RUNS; run++) for (const [i, form] of forms.entries()) runs[i].push(await form())
const [products, flat] = runs.map((list) => (key) => median(list.map((run) => ({ ms: run[key] }))))
const rows = {}
for (const key of ['server', 'client', 'bytes'])
  rows[key] = { products: products(key), flat: flat(key), ratio: products(key) / flat(key) }
console.table(rounded(rows))

const path = scratchFolder((clean) => process.on('exit', clean))('reference.pir')
const processes = {}
for (const scheme of ['lattice', 'xor']) {
  await saveDatabase(await buildDatabase(records, { batchSize: 256, scheme }), path)
  const flagSets = Array(scheme === 'xor' ? 2 : 1).fill([])
  async function fetchBatches(urls, count) {
    const connected = await connect(urls)
    for (let run = 0; run < count; run++) checkRecords(await connected.get(indices), indices, records)
    return { bytes: connected.info.uploadBytes + connected.info.downloadBytes }
  }
  async function cpuOf(urls) {
    await fetchBatches(urls, 10)
    const before = await metric(urls[0], 'process_cpu_seconds_total')
    await fetchBatches(urls, 2 * RUNS)
    return { cpuMs: (1000 * ((await metric(urls[0], 'process_cpu_seconds_total')) - before)) / (2 * RUNS) }
  }
  const first = await withServers(path, flagSets, (urls) => fetchBatches(urls, 1))
  const { cpuMs } = await withServers(path, flagSets, cpuOf)
  processes[scheme] = { ...first, cpuMs }
}
console.table(rounded(processes))

// npx tsx bench/products.ts [RECORDS]
// Product queries against flat ones, taking turns in one run: the best flat layout on today's kernels, and the first
// release. Then each release's serving process, for its peak memory and all of its CPU time.
import * as client from '../client/index.js'
import * as server from '../server/index.js'
import { choose } from '../src/schemes/lattice/model/choose.js'
import { randomRecords, seededRandom } from '../test/support/data.js'
import { metric } from '../test/support/http.js'
import { CLI, ROOT, scratchFolder } from '../test/support/processes.js'
import { installRelease, prepareWith } from '../test/support/release.js'
import { withServers } from './deployment.js'
import { checkRecords, median, rounded, timed } from './timing.js'

const RUNS = 21
const records = randomRecords(Number(process.argv[2] ?? 2 ** 20), 32)
const indices = seededRandom('bench').distinct(256, records.length)
const released = await installRelease()
const current = { ...client, ...server, cli: CLI }

/** One scheme's halves, as built in a package's folder, on buckets of the shape that its planner picks. */
async function formOf(folder, side, layoutOf) {
  const load = (path) => import(`${folder}/dist/${path}.js`)
  const { description, items } = await side.buildDatabase(records, { batchSize: 256 })
  const { code, shards } = (await load('protocol/manifest')).createManifest(description, 1)
  const { planBatch, recoverItem } = await load('src/reduction')
  const { latticeClient } = await load('src/schemes/lattice/client')
  const { latticeServer } = await load('src/schemes/lattice/server')
  const setup = { ...shards[0].setup, ...(layoutOf && { parameters: layoutOf(shards[0].setup.shape) }) }
  const prepared = await prepareWith(load, 'lattice', setup, code, items)
  const plan = planBatch(code, indices)
  return async () => {
    const query = await timed(() => latticeClient.query(setup, plan.positions))
    const [message] = query.result.messages
    const answer = await timed(() => latticeServer.answer(setup, prepared, message, 0))
    const decode = await timed(() => latticeClient.decode(setup, query.result.secret, [answer.result]))
    const fetched = indices.map((index) => recoverItem(plan, index, decode.result, 32))
    checkRecords(fetched, indices, records)
    return { server: answer.ms, client: query.ms + decode.ms, bytes: message.length + answer.result.length }
  }
}

const rows = {}
for (const [name, make] of Object.entries({
  'flat, on the same kernels': () => formOf(ROOT, current, (shape) => choose(shape, false)),
  'flat, the first release': () => formOf(released.folder, released),
})) {
  const forms = [await formOf(ROOT, current), await make()]
  const runs = forms.map(() => [])
  for (let run = 0; run < RUNS; run++) for (const [i, form] of forms.entries()) runs[i].push(await form())
  const [products, flat] = runs.map((list) => (key) => median(list.map((run) => ({ ms: run[key] }))))
  for (const key of ['server', 'client', 'bytes'])
    rows[`${key}, against ${name}`] = {
      products: products(key),
      flat: flat(key),
      ratio: products(key) / flat(key),
    }
}
console.table(rounded(rows))

const path = scratchFolder((clean) => process.on('exit', clean))('reference.pir')
const processes = {}
for (const scheme of ['lattice', 'xor']) {
  await released.saveDatabase(await released.buildDatabase(records, { batchSize: 256, scheme }), path)
  for (const [name, ours, theirs] of [
    ['today', current, current],
    ["the first release's client", current, released],
    ['the first release', released, released],
  ]) {
    const flagSets = Array(scheme === 'xor' ? 2 : 1).fill([])
    async function fetchBatches(urls, count) {
      const connected = await theirs.connect(urls)
      for (let run = 0; run < count; run++) checkRecords(await connected.get(indices), indices, records)
      return { bytes: connected.info.uploadBytes + connected.info.downloadBytes }
    }
    async function cpuOf(urls) {
      await fetchBatches(urls, 10)
      const before = await metric(urls[0], 'process_cpu_seconds_total')
      await fetchBatches(urls, 2 * RUNS)
      return { cpuMs: (1000 * ((await metric(urls[0], 'process_cpu_seconds_total')) - before)) / (2 * RUNS) }
    }
    const first = await withServers(path, flagSets, (urls) => fetchBatches(urls, 1), ours.cli)
    const { cpuMs } = await withServers(path, flagSets, cpuOf, ours.cli)
    processes[`${scheme}, ${name}`] = { ...first, cpuMs }
  }
}
console.table(rounded(processes))

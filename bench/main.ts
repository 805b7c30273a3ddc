// npm run bench -- [--quick] [--link MBITS] [--out FOLDER]
// Runs the sweeps and their baselines, checking every record, and writes JSON, CSV and plots.
import { mkdirSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { buildDatabase } from '../server/index.js'
import { randomRecords } from '../test/support/data.js'
import { ROOT, start } from '../test/support/processes.js'
import { casesOf, referenceOf } from './cases.js'
import { compareDeployments } from './deployment.js'
import { compareKernels } from './kernels.js'
import { renderPlot } from './plots.js'
import { round, rounded } from './timing.js'

const options = {
  quick: { type: 'boolean' },
  link: { type: 'string', default: '20' },
  out: { type: 'string', default: 'bench/results' },
}
const { quick, link, out } = parseArgs({ options }).values
if (!(Number(link) > 0)) throw new Error(`--link takes megabits a second, got ${link}`)
const transferMs = (bytes) => (8 * bytes) / (1000 * link)

async function runCase({ sweep, ...workload }) {
  console.error(sweep, JSON.stringify(workload))
  const flags = ['--import', 'tsx', 'bench/case.ts', JSON.stringify(workload)]
  const { code, stdout, stderr } = await start(process.execPath, flags, { cwd: ROOT }).finished
  if (code !== 0) throw new Error(stderr)
  const { info, buildMs, prepareMs, queryMs, serverMs, decodeMs, manifestBytes, uploadBytes, downloadBytes } =
    JSON.parse(stdout)
  const { scheme, recordCount, recordBytes, batchSize } = workload
  const [clientMs, wireBytes] = [queryMs + decodeMs, manifestBytes + uploadBytes + downloadBytes]
  return {
    ...{
      sweep,
      scheme,
      code: info.code,
      recordCount,
      recordBytes,
      batchSize,
      setupMs: buildMs + prepareMs,
      serverMs,
      clientMs,
    },
    ...{
      uploadBytes,
      downloadBytes,
      wireBytes,
      memoryBytes: info.memoryBytes,
      endToEndMs: serverMs + clientMs + transferMs(wireBytes),
    },
  }
}

const rows = []
for (const one of casesOf(quick)) rows.push(await runCase(one))

const reference = referenceOf(quick)
const records = randomRecords(reference.recordCount, reference.recordBytes)
const database = await buildDatabase(records, reference)
const deployments = await compareDeployments(database, records, quick ? 20 : 120)
const kernels = await compareKernels(database, records)

const byBatch = (scheme) => rows.filter((row) => row.sweep === 'batch size' && row.scheme === scheme)
const [single, batch] = [1, reference.batchSize].map((size) =>
  byBatch('lattice').find((row) => row.batchSize === size),
)
const referenceRow = (scheme) => byBatch(scheme).find((row) => row.batchSize === reference.batchSize)
const costOf = ({ serverMs, wireBytes, endToEndMs }, times = 1) => ({
  serverMs: times * serverMs,
  wireBytes: times * wireBytes,
  endToEndMs: times * endToEndMs,
})
const { databaseBytes } = database.info
const baselines = {
  'one batch': costOf(batch),
  'single queries, one measured and scaled': costOf(single, reference.batchSize),
  'the hashing scheme': costOf(rows.find((row) => row.sweep === 'hashing')),
  'downloading everything': { wireBytes: databaseBytes, endToEndMs: transferMs(databaseBytes) },
  'the kernels alone': { serverMs: kernels.serverMs },
  "node-seal's evaluator": { serverMs: kernels.evaluatorMs },
  'a plain read of the prepared data': { serverMs: kernels.plainReadMs },
}
const tenfold = rows.find((row) => row.recordCount === 10 * reference.recordCount)
const [one, two] = [deployments['1 threads'], deployments['2 threads']]
const ratios = {
  'evaluator / kernels': kernels.evaluatorMs / kernels.serverMs,
  'single queries / one batch': (reference.batchSize * single.serverMs) / batch.serverMs,
  'DPF / XOR': referenceRow('dpf').serverMs / referenceRow('xor').serverMs,
  'preparing / evaluator': kernels.prepareMs / kernels.evaluatorMs,
  ...(tenfold && { 'ten times the records / reference': tenfold.serverMs / batch.serverMs }),
  'two threads / one, batches a second': two.batchesPerSecond / one.batchesPerSecond,
  'two threads / one, memory': two.residentMiB / one.residentMiB,
}

function panels(series, x) {
  const points = (y) =>
    Object.entries(series).flatMap(([name, list]) =>
      list.map((row) => ({ series: name, x: row[x], y: y(row) })),
    )
  return {
    'server time (ms)': points((row) => row.serverMs),
    'traffic (MB)': points((row) => row.wireBytes / 1e6),
  }
}
function swept(name) {
  const own = rows.filter((row) => row.sweep === name)
  const pointsOf = (scheme) => [...own.filter((row) => row.scheme === scheme), referenceRow(scheme)]
  return Object.fromEntries(own.map(({ scheme }) => [scheme, pointsOf(scheme)]))
}
const singles = byBatch('lattice').map(({ batchSize }) => ({ batchSize, ...costOf(single, batchSize) }))
const bySize = {
  'lattice batch': byBatch('lattice'),
  'XOR batch': byBatch('xor'),
  'DPF batch': byBatch('dpf'),
  'lattice, k single queries': singles,
}
const machine = { processor: cpus()[0].model, node: process.version, linkMbits: Number(link) }
const files = {
  'results.json': JSON.stringify(
    { machine, reference, rows, baselines, deployments, kernels, ratios },
    round,
    2,
  ),
  'results.csv': [Object.keys(rows[0]), ...rows.map(Object.values)]
    .map((cells) => `${cells.map((cell) => JSON.stringify(cell, round))}\n`)
    .join(''),
  'batch-size.svg': await renderPlot(
    `${reference.recordCount.toLocaleString('en')} records of 32 bytes, one thread`,
    'batch size k',
    panels(bySize, 'batchSize'),
  ),
  'records.svg': await renderPlot(
    'Batches of 256 records of 32 bytes',
    'records',
    panels(swept('records'), 'recordCount'),
  ),
  'record-size.svg': await renderPlot(
    'Batches of 256, from the same total of data',
    'bytes in a record',
    panels(swept('record size'), 'recordBytes'),
  ),
}
mkdirSync(out, { recursive: true })
for (const [name, content] of Object.entries(files)) writeFileSync(join(out, name), content)
for (const table of [rows, baselines, deployments, ratios]) console.table(rounded(table))
console.log(`wrote ${Object.keys(files).join(', ')} in ${out}`)

// Times three servers against baselines: XOR against a plain read of the same memory, DPF against XOR, and Paillier
// against a term-by-term loop.
// Usage: npx tsx bench/schemes.ts [PAILLIER-BATCH-SIZE,...]
import { bytesToNumberLE } from '@noble/curves/utils.js'
import { PublicKey } from 'paillier-bigint'
import { createManifest } from '../protocol/manifest.js'
import { buildDatabase } from '../server/index.js'
import { loadKernels } from '../src/kernels/kernels.js'
import { ItemTable } from '../src/packing/item-table.js'
import { planBatch, recoverItem } from '../src/pir/reduction.js'
import { symbolReader } from '../src/pir/symbols.js'
import { SCHEME_CLIENTS } from '../src/schemes/clients.js'
import { SCHEME_MODELS } from '../src/schemes/models.js'
import { sizesOf } from '../src/schemes/paillier/model.js'
import { answerOne, prepareAll, SCHEME_SERVERS } from '../src/schemes/servers.js'
import { randomRecords, range, seededRandom } from '../test/support/data.js'
import { checkRecords, median, repeat, timed } from './timing.js'

async function measure(scheme, recordCount, batchSize, runCount) {
  const records = randomRecords(recordCount, 32)
  const { description, items, info } = await buildDatabase(records, { scheme, batchSize })
  const {
    tables: [{ code }],
    shards,
  } = createManifest(description, 1)
  const [{ setup }] = shards
  const [server, client] = [SCHEME_SERVERS[scheme], await SCHEME_CLIENTS[scheme]()]
  const prepared = prepareAll(server, setup, symbolReader(code, items, 0))
  const indices = seededRandom(scheme).distinct(batchSize, recordCount)
  const plan = planBatch(code, indices)
  const { messages, secret } = await client.query(setup, plan.positions)
  const answer = () => answerOne(server, setup, prepared, messages[0], SCHEME_MODELS[scheme])
  const runs = await repeat(runCount, answer)
  const others = messages
    .slice(1)
    .map((message) => answerOne(server, setup, prepared, message, SCHEME_MODELS[scheme]))
  const symbols = await client.decode(setup, secret, [runs[0].result, ...others])
  const fetched = indices.map((index) => recoverItem(plan, index, symbols, 32))
  checkRecords(fetched, indices, records)
  return {
    setup,
    prepared,
    answer,
    query: messages[0],
    ms: median(runs),
    kB: (info.uploadBytes + info.downloadBytes) / 1000,
  }
}

const xor = await measure('xor', 2 ** 20, 256, 31)
const [memory] = xor.prepared.memories
const kernels = loadKernels(memory)
const readMs = median(await repeat(31, () => kernels.readAll(0, memory.buffer.byteLength)))
const rows = { 'xor, against a plain read': { ms: xor.ms, 'baseline ms': readMs, kB: xor.kB } }

for (const times of [1, 10]) {
  const schemes = [
    await measure('dpf', times * 2 ** 20, 256, 1),
    await measure('xor', times * 2 ** 20, 256, 1),
  ]
  const runs = [[], []]
  for (let run = 0; run < 62; run++) runs[run % 2].push(await timed(schemes[run % 2].answer))
  rows[`dpf × ${times}, against xor`] = {
    ms: median(runs[0]),
    'baseline ms': median(runs[1]),
    kB: schemes[0].kB,
  }
}

for (const batchSize of process.argv[2]?.split(',').map(Number) ?? [1, 8]) {
  const { setup, prepared, query, ms, kB } = await measure('paillier', 2048, batchSize, 1)
  const { columnCount, rowCount, rowBytes, modulusBytes, cipherBytes } = sizesOf(
    setup.shape,
    setup.parameters,
  )
  const columns = new ItemTable(setup.shape.bucketCount * columnCount, rowCount * rowBytes, prepared)
  const numberAt = (bytes, start, length) => bytesToNumberLE(bytes.subarray(start, start + length))
  const n = numberAt(query, 0, modulusBytes)
  const key = new PublicKey(n, n + 1n)
  const termOf = (column, row) =>
    key.multiply(
      numberAt(query, modulusBytes + column * cipherBytes, cipherBytes),
      numberAt(columns.at(column), row * rowBytes, rowBytes),
    )
  const loop = await timed(() =>
    range(setup.shape.bucketCount * rowCount).map((i) =>
      key.addition(
        ...range(columnCount).map((column) =>
          termOf(Math.floor(i / rowCount) * columnCount + column, i % rowCount),
        ),
      ),
    ),
  )
  rows[`paillier, 64 KiB, k = ${batchSize}, against a loop`] = { ms, 'baseline ms': loop.ms, kB }
}
console.table(rows)

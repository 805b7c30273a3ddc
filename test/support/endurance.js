// Runs checked batches in a process of its own, and prints its memory after a fifth of them and at the end.
// Usage: node --expose-gc --max-semi-space-size=1 endurance.js RECORDS BATCH-SIZE BATCHES
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { connect } from 'batchpir/client'
import { buildDatabase, serve } from 'batchpir/server'

const [recordCount, batchSize, batchCount] = process.argv.slice(2).map(Number)
const records = Array.from({ length: recordCount }, () => new Uint8Array(randomBytes(32)))
const server = await serve(await buildDatabase(records, { batchSize }), { port: 0, threads: 1 })
const client = await connect(server.url)

async function memoryAfter(count) {
  const samples = []
  for (let batch = 1; batch <= count; batch++) {
    assert.deepEqual(await client.get([batch, 3999 - batch]), [records[batch], records[3999 - batch]])
    if (batch % 20 > 0) continue
    globalThis.gc()
    samples.push(process.memoryUsage.rss())
  }
  return Math.min(...samples.slice(-5))
}

console.log(
  JSON.stringify({ early: await memoryAfter(0.2 * batchCount), late: await memoryAfter(0.8 * batchCount) }),
)
await server.close()

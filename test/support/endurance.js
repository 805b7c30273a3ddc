// Runs 1,000 checked batches in a process of its own, and prints its memory after 200 and at the end.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { connect } from 'batchpir/client'
import { buildDatabase, serve } from 'batchpir/server'

const records = Array.from({ length: 4000 }, () => new Uint8Array(randomBytes(32)))
const server = await serve(await buildDatabase(records, { batchSize: 8 }), { port: 0, threads: 1 })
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

console.log(JSON.stringify({ early: await memoryAfter(200), late: await memoryAfter(800) }))
await server.close()

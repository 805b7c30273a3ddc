// Measures the reference workload with and without signatures.
// Usage: npx tsx bench/signed.ts
import { measure } from '../measure/index.js'
import { buildDatabase, saveDatabase, serve } from '../server/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { scratchFolder } from '../test/support/processes.js'
import { ownerKey } from '../test/support/signing.js'
import { median, rounded, timed } from './timing.js'

const random = seededRandom('signed')
const bytes = random.bytes(32 * 2 ** 20)
const records = range(2 ** 20).map((i) => bytes.subarray(32 * i, 32 * i + 32))
const file = scratchFolder((clean) => process.on('exit', clean))

const rows = {}
for (const [name, sign] of [['unsigned'], ['signed', { key: ownerKey().key }]]) {
  const options = { batchSize: 256, sign }
  const { info, queryMs, decodeMs, serverMs, ...sizes } = await measure(records, { ...options, runs: 11 })
  const [cpu, start] = [process.cpuUsage(), performance.now()]
  const database = await buildDatabase(records, { ...options, spare: 0 })
  const [{ user, system }, buildMs] = [process.cpuUsage(cpu), performance.now() - start]
  await saveDatabase(database, file('db.pir'))
  const server = await serve(file('db.pir'), { port: 0 })
  const updates = []
  for (const index of random.distinct(21, records.length)) {
    updates.push(await timed(() => server.update({ put: new Map([[index, random.bytes(32)]]) }, { sign })))
  }
  await server.close()
  rows[name] = {
    'traffic, kB': (sizes.manifestBytes + sizes.uploadBytes + sizes.downloadBytes) / 1e3,
    'memory, MB': info.memoryBytes / 1e6,
    'server, ms': serverMs,
    'client, ms': queryMs + decodeMs,
    'build, s': buildMs / 1e3,
    'its CPU, s': (user + system) / 1e6,
    'update, ms': median(updates),
  }
}
console.table(rounded(rows))

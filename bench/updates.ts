// Times updates of the reference workload on an idle server, from the call until the change is on disk and being served.
// The baseline is a full reload in the same process. --quick skips the run on ten times the data.
// Usage: npx tsx bench/updates.ts [--quick]
import { readFileSync, writeFileSync } from 'node:fs'
import { connect } from '../client/index.js'
import { measure } from '../measure/index.js'
import { buildDatabaseFile, serve } from '../server/index.js'
import { randomRecords, seededRandom } from '../test/support/data.js'
import { scratchFolder } from '../test/support/processes.js'
import { checkRecords, median, repeat, rounded, timed } from './timing.js'

const file = scratchFolder((clean) => process.on('exit', clean))
const random = seededRandom('bench')
const records = randomRecords(2 ** 20, 32)
const statusMiB = (name) =>
  new RegExp(`${name}:\\s*(\\d+)`).exec(readFileSync('/proc/self/status', 'utf8'))[1] / 1024

const rows = {}
for (const times of process.argv.includes('--quick') ? [1] : [1, 10]) {
  const count = times * records.length
  const allRecords = function* () {
    for (let i = 0; i < times; i++) yield* records
  }
  await buildDatabaseFile(allRecords(), file('db'), { batchSize: 256, spare: 20 })
  const server = await serve(file('db'), { port: 0 })
  const client = await connect(server.url)
  async function update(size) {
    const put = new Map(random.distinct(size, count).map((index) => [index, random.bytes(32)]))
    const { ms } = await timed(() => server.update({ put }))
    return { ms, put }
  }
  async function measureUpdates(size, runCount) {
    await client.get([0])
    const steady = statusMiB('VmRSS')
    // Resets VmHWM, the process's peak resident memory.
    writeFileSync('/proc/self/clear_refs', '5')
    const runs = (await repeat(runCount, () => update(size))).map(({ result }) => result)
    const peak = statusMiB('VmHWM')
    const last = [...runs.at(-1).put].slice(0, 256)
    checkRecords(
      await client.get(last.map(([index]) => index)),
      [...last.keys()],
      last.map(([, value]) => value),
    )
    return { ms: median(runs), 'peak / steady memory': peak / steady }
  }
  rows[`× ${times}, one record`] = await measureUpdates(1, 31)
  if (times === 1) {
    rows['× 1, 1% of the records'] = await measureUpdates(Math.round(count / 100), 3)
    const reloads = []
    for (let run = 0; run < 3; run++) {
      await buildDatabaseFile(allRecords(), file('db'), { batchSize: 256, spare: 20 })
      reloads.push(await timed(() => server.reload()))
    }
    rows['× 1, a full reload'] = { ms: median(reloads) }
  }
  await server.close()
}
console.table(rounded(rows))

const costs = {}
for (const spare of [undefined, 20, 20, undefined]) {
  const { serverMs, manifestBytes, uploadBytes, downloadBytes } = await measure(records, {
    batchSize: 256,
    spare,
    runs: 11,
  })
  const name = spare ? 'with --spare 20' : 'without'
  costs[name] = {
    serverMs: (costs[name]?.serverMs ?? 0) + serverMs / 2,
    bytes: manifestBytes + uploadBytes + downloadBytes,
  }
}
console.table(rounded(costs))

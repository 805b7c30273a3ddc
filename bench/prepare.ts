// npx tsx bench/prepare.ts [--quick]
// Starting a server on a built file. Each figure is for the whole process, from its start until it is ready, less the
// same for a database of one record. --quick leaves out ten times the data.
import { buildDatabaseFile } from '../server/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { MEASURED, scratchFolder, startServer, usedBy } from '../test/support/processes.js'
import { median, rounded, timed } from './timing.js'

const file = scratchFolder((clean) => process.on('exit', clean))

function* records(count) {
  const random = seededRandom('records')
  for (let first = 0; first < count; first += 1024) {
    const bytes = random.bytes(32 * 1024)
    yield* range(Math.min(1024, count - first)).map((i) => bytes.subarray(32 * i, 32 * i + 32))
  }
}

async function startOnce(name, flags) {
  const { result, ms } = await timed(() => startServer([file(name), '--quiet', ...flags], { env: MEASURED }))
  return { seconds: ms / 1000, ...usedBy(await result.stop()) }
}

async function measure(name, flags, runCount) {
  const runs = []
  for (let run = 0; run < runCount; run++)
    runs.push([await startOnce(name, flags), await startOnce('empty', flags.slice(0, 2))])
  const figure = (key) => median(runs.map(([full, empty]) => ({ ms: full[key] - empty[key] })))
  return { seconds: figure('seconds'), cpuSeconds: figure('cpuSeconds'), peakMiB: runs[0][0].peakMiB }
}

/** The limit for any preparation: the system must hand over each page that it fills. */
function touchFreshMemory(byteCount) {
  const before = process.cpuUsage()
  const memory = new Uint8Array(new SharedArrayBuffer(byteCount))
  for (let start = 0; start < byteCount; start += 4096) memory[start] = 1
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1e6
}

await buildDatabaseFile(records(1), file('empty'), { batchSize: 1 })
const rows = {}
for (const scheme of ['lattice', 'xor']) {
  for (const times of process.argv.includes('--quick') ? [1] : [1, 10]) {
    const { memoryBytes } = await buildDatabaseFile(records(times * 2 ** 20), file('db'), {
      scheme,
      batchSize: 256,
    })
    const runCount = times > 1 ? 1 : 5
    for (const flags of ['--threads 1', '--threads 2', '--threads 1 --shard 0/8'])
      rows[`${scheme} × ${times}, ${flags}`] = await measure('db', flags.split(' '), runCount)
    if (times > 1) continue
    rows[`${scheme} × 1, only touching as much fresh memory`] = { cpuSeconds: touchFreshMemory(memoryBytes) }
  }
}
console.table(rounded(rows))

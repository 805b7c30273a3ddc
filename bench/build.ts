// Measures the time and peak memory of building a keyed database from a CSV file of hashes and counts. Each build runs
// in its own process.
// Usage: npx tsx bench/build.ts [ROWS]
import { writeFile } from 'node:fs/promises'
import { connect } from '../client/index.js'
import { seededRandom } from '../test/support/data.js'
import { CLI, MEASURED, scratchFolder, start, usedBy } from '../test/support/processes.js'
import { withServers } from './deployment.js'
import { countOf, hashesOf, hashLines } from './hashes.js'
import { rounded, timed } from './timing.js'

const rowCount = Number(process.argv[2] ?? 1e7)
const file = scratchFolder((clean) => process.on('exit', clean))
await writeFile(file('hashes.csv'), hashLines(rowCount))

async function checkLookups(urls) {
  const client = await connect(urls)
  const lines = [0, rowCount - 1, ...seededRandom('bench').many(30, rowCount)]
  const found = await client.lookup(lines.map((line) => hashesOf(line, 1)[0]))
  if (found.some((record, i) => client.parse(record).count !== countOf(lines[i])))
    throw new Error('wrong records')
}

const rows = {}
for (const flags of [[], ['--max-memory', '300']]) {
  const args = [CLI, 'build', file('hashes.csv'), '--key', 'hash', '--out', file('db.pir'), ...flags]
  const { result, ms } = await timed(() => start(process.execPath, args, { env: MEASURED }).finished)
  if (result.code !== 0) throw new Error(result.stderr)
  rows[flags.join(' ') || 'by default'] = { seconds: ms / 1000, ...usedBy(result) }
  if (flags.length === 0) await withServers(file('db.pir'), [['--threads', '2']], checkLookups)
}
console.table(rounded(rows))

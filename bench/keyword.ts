// Lookup by key against the same table by index, and how building grows with the number of rows.
// Usage: tsx bench/keyword.ts [TABLE.csv KEY-COLUMN]
import { writeFileSync } from 'node:fs'
import { readSource } from '../cli/input/source.js'
import { createCodec } from '../client/index.js'
import { buildFromSource } from '../server/build.js'
import { createResponder } from '../server/index.js'
import { hex, range, seededRandom } from '../test/support/data.js'
import { CLI, scratchFolder, start } from '../test/support/processes.js'
import { median, repeat, timed } from './timing.js'

const file = scratchFolder((clean) => process.on('exit', clean))

function generated(name, rowCount, valueOf) {
  writeFileSync(
    file(name),
    `k,v\n${range(rowCount)
      .map((i) => `key${i},${valueOf(i)}\n`)
      .join('')}`,
  )
  return file(name)
}

async function batchCost(path, key) {
  const { source, format } = await readSource(path, { key }, { onNotice: console.error })
  const responder = await createResponder(await buildFromSource(source, { batchSize: 32, format }))
  const codec = createCodec(responder.manifest)
  const rows = seededRandom(path).distinct(32, source.values.length)
  const keys = source.keys?.keys()
  const query = await (keys ? codec.lookup(rows.map((row) => keys[row])) : codec.get(rows))
  const runs = await repeat(15, () => responder.answer(query.messages[0].body))
  const fetched = await query.decode([runs[0].result])
  if (String(hex(fetched)) !== String(hex(rows.map((row) => source.values.at(row)))))
    throw new Error('wrong records')
  return { ms: median(runs), kB: (query.messages[0].body.length + runs[0].result.length) / 1000 }
}

const short = (i) => String(i * 7919).padEnd(20, 'x')
const tables = {
  ...(process.argv[2] && { [process.argv[2].split('/').at(-1)]: process.argv.slice(2, 4) }),
  '10^5 short values': [generated('short.csv', 1e5, short), 'k'],
  'and 5 of 10 KB': [generated('skewed.csv', 1e5, (i) => (i % 20_000 ? short(i) : 'v'.repeat(10_000))), 'k'],
}
const costs = {}
for (const [name, [path, key]] of Object.entries(tables)) {
  const [byIndex, byKey] = [await batchCost(path), await batchCost(path, key)]
  costs[name] = { 'index ms': byIndex.ms, 'key ms': byKey.ms, 'index kB': byIndex.kB, 'key kB': byKey.kB }
}
console.table(costs)

const REPORT_MEMORY =
  'data:text/javascript,process.on("exit",()=>console.log("peak",process.resourceUsage().maxRSS))'
const builds = {}
for (const rowCount of [1e5, 3e5, 1e6]) {
  const args = [
    '--import',
    REPORT_MEMORY,
    CLI,
    'build',
    generated('rows.csv', rowCount, short),
    '--key',
    'k',
    '--out',
    file('db'),
  ]
  const { ms, result } = await timed(() => start(process.execPath, args).finished)
  if (result.code !== 0) throw new Error(result.stderr)
  builds[rowCount] = { seconds: ms / 1000, MiB: /peak (\d+)/.exec(result.stdout)[1] / 1024 }
}
console.table(builds)

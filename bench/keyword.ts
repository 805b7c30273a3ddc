// Compares lookup by key with fetching the same table by index, and measures the cost of one long row.
// Usage: npx tsx bench/keyword.ts [TABLE.csv KEY-COLUMN]
import { writeFileSync } from 'node:fs'
import { createCodec } from '../client/index.js'
import { buildDatabase, createResponder } from '../server/index.js'
import { hex, range, seededRandom } from '../test/support/data.js'
import { readAsBuild } from '../test/support/input.js'
import { scratchFolder } from '../test/support/processes.js'
import { median, repeat, rounded } from './timing.js'

const file = scratchFolder((clean) => process.on('exit', clean))

function writeTable(name, rowCount, valueOf) {
  writeFileSync(
    file(name),
    `k,v\n${range(rowCount)
      .map((i) => `key${i},${valueOf(i)}\n`)
      .join('')}`,
  )
  return file(name)
}

async function batchCost(path, key, splitLong) {
  const { keys, records, format } = await readAsBuild(path, { key })
  const source = keys ? keys.map((name, i) => [name, records[i]]) : records
  const database = await buildDatabase(source, { batchSize: 32, format, splitLong })
  const responder = await createResponder(database)
  const codec = createCodec(responder.manifest, { serverCount: 1 })
  const rows = [0, ...seededRandom(path).distinct(31, records.length)]
  const query = await (keys ? codec.lookup(rows.map((row) => keys[row])) : codec.get(rows))
  const runs = await repeat(15, () => responder.answer(query.messages[0].body))
  const fetched = await query.decode([runs[0].result])
  if (String(hex(fetched)) !== String(hex(rows.map((row) => records[row])))) throw new Error('wrong records')
  const kB = (query.messages[0].body.length + runs[0].result.length + responder.manifest.length) / 1000
  return { ms: median(runs), kB, 'memory MB': database.info.memoryBytes / 1e6 }
}

const valueOf = (length) => (i) => 'v'.repeat(i === 0 ? length : 90)
const skewed = writeTable('skewed.csv', 20_000, valueOf(100_000))
const tables = {
  ...(process.argv[2] && { [process.argv[2].split('/').at(-1)]: process.argv.slice(2, 4) }),
  '20,000 rows of 100 B': [writeTable('even.csv', 20_000, valueOf(90)), 'k'],
  'with one of 100 kB': [skewed, 'k'],
  'the same, split': [skewed, 'k', true],
}
const costs = {}
for (const [name, [path, key, split]] of Object.entries(tables)) {
  costs[`${name}, by index`] = await batchCost(path, undefined, split)
  costs[`${name}, by key`] = await batchCost(path, key, split)
}
console.table(rounded(costs))

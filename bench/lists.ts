// Measures the traffic of a new client's first lookup, with a batch size of one. The lists are 10^6 domain names, which
// have up to 12 labels by default, and 400,000 IPv4 ranges.
// Usage: npx tsx bench/lists.ts [MOST-LABELS]
import { connect } from '../client/index.js'
import { encodeRow } from '../protocol/rows.js'
import { buildDatabase, serve } from '../server/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { watchedFetch } from '../test/support/servers.js'
import { rounded } from './timing.js'

const random = seededRandom('lists')
const maxLabels = Number(process.argv[2] ?? 12)
// Each extra label makes a name a third as likely. The first few names cover every depth, so that none is missing.
const depthOf = (i) =>
  Math.min(
    maxLabels,
    2 + (i < maxLabels ? i : Math.floor(-Math.log((1 + random.below(1e6)) / 1e6) / Math.log(3))),
  )
const names = range(1e6).map((i) => `${'x.'.repeat(depthOf(i) - 2)}n${i}.example`)
const ends = random.distinct(400_001, 2 ** 32).sort((a, b) => a - b)
const ranges = new Map(
  range(400_000).map((i) => [
    [ends[i], ends[i + 1] - 1].map(String),
    encodeRow([(100 + random.below(250)).toString(36)]),
  ]),
)
const address = [24, 16, 8, 0].map((shift) => (ends[7] >>> shift) & 255).join('.')

const rows = {}
for (const [name, source, options, key] of [
  [
    'names, with subdomains',
    new Set(names),
    { keyType: 'domain', subdomains: true },
    `https://www.${names[9]}/`,
  ],
  ['IPv4 ranges', ranges, { keyType: 'ip' }, address],
]) {
  for (const scheme of ['lattice', 'dpf']) {
    const database = await buildDatabase(source, { ...options, scheme, batchSize: 1 })
    const servers = await Promise.all(
      range(database.info.serverCount).map(() => serve(database, { port: 0, threads: 1 })),
    )
    const watcher = watchedFetch()
    const client = await connect(
      servers.map(({ url }) => url),
      { fetch: watcher.fetch },
    )
    if (!(await client.lookup([key]))[0]) throw new Error(`${key} was not found`)
    const bytes = watcher.log.reduce(
      (sum, { sent, received }) => sum + (sent?.length ?? 0) + received.length,
      0,
    )
    rows[`${name}, ${scheme}`] = {
      'traffic, kB': bytes / 1e3,
      'server memory, MB': database.info.memoryBytes / 1e6,
    }
    await Promise.all(servers.map((server) => server.close()))
  }
}
console.table(rounded(rows))

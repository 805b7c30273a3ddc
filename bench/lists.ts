// npx tsx bench/lists.ts [MOST-LABELS]
// One lookup at first contact, with batches of one: among 10^6 names of up to 12 labels by default, and among 400,000 IPv4 ranges.
import { connect } from '../client/index.js'
import { encodeRow } from '../protocol/rows.js'
import { buildDatabase, serve } from '../server/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { watchedFetch } from '../test/support/servers.js'
import { rounded } from './timing.js'

const random = seededRandom('lists')
// Each further label is a third as likely, and the deepest are there in any case.
const most = Number(process.argv[2] ?? 12)
const depthOf = (i) =>
  Math.min(most, 2 + (i < most ? i : Math.floor(-Math.log((1 + random.below(1e6)) / 1e6) / Math.log(3))))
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

// Measures a large membership test from end to end. It builds a database from a stream of hashes, and queries one server
// that is limited to 4 GiB. With 10^8 keys it takes about five minutes.
// Usage: npx tsx bench/large.ts [KEYS]
import { Readable } from 'node:stream'
import { connect } from '../client/index.js'
import { seededRandom } from '../test/support/data.js'
import { CLI, MEASURED, scratchFolder, start, startServer, usedBy } from '../test/support/processes.js'
import { hashesOf, hashLines } from './hashes.js'
import { median, repeat, rounded, timed } from './timing.js'

const keyCount = Number(process.argv[2] ?? 1e8)
const file = scratchFolder((clean) => process.on('exit', clean))
const flags = ['build', '-', '--format', 'csv', '--key', 'hash', '--keys-only', '--out', file('db.pir')]
const input = Readable.from(hashLines(keyCount))
const build = await timed(() => start(process.execPath, [CLI, ...flags], { env: MEASURED, input }).finished)
if (build.result.code !== 0) throw new Error(build.result.stderr)
console.log(build.result.stdout)

const { result: server, ms: startMs } = await timed(() =>
  startServer([file('db.pir'), '--quiet', '--threads', '2', '--max-memory', '4096'], { env: MEASURED }),
)
try {
  const client = await connect(server.url)
  const random = seededRandom('bench')
  const batches = await repeat(9, async () => {
    const lines = [0, keyCount - 1, ...random.many(30, 2 * keyCount)]
    const found = await client.lookup(lines.map((line) => hashesOf(line, 1)[0]))
    if (found.some((member, i) => (member !== undefined) !== lines[i] < keyCount))
      throw new Error('a wrong answer came back')
  })
  const { uploadBytes, downloadBytes } = client.info
  console.table(
    rounded({
      'build, s': build.ms / 1000,
      'build, peak MiB': usedBy(build.result).peakMiB,
      'start, s': startMs / 1000,
      'server, peak MiB': usedBy(await server.stop()).peakMiB,
      'a batch, MB': (uploadBytes + downloadBytes) / 1e6,
      'a batch, ms': median(batches),
    }),
  )
} finally {
  await server.stop()
}

// npx tsx bench/large.ts [KEYS]
// One large membership test, from a stream of hashes to batches through the shipped nginx.conf, with one replica of each
// of its two shards. At 10^8 keys it takes five to eight minutes and 12 GB of memory.
import { chmodSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { connect } from '../client/index.js'
import { range, seededRandom } from '../test/support/data.js'
import { CLI, MEASURED, ROOT, scratchFolder, start, startServer, usedBy } from '../test/support/processes.js'
import { hashesOf, hashLines } from './hashes.js'
import { median, repeat, rounded, timed } from './timing.js'

const keyCount = Number(process.argv[2] ?? 1e8)
const file = scratchFolder((clean) => process.on('exit', clean))
const flags = ['build', '-', '--format', 'csv', '--key', 'hash', '--keys-only', '--out', file('db.pir')]
const input = Readable.from(hashLines(keyCount))
const build = await timed(() => start(process.execPath, [CLI, ...flags], { env: MEASURED, input }).finished)
if (build.result.code !== 0) throw new Error(build.result.stderr)
console.log(build.result.stdout)

const shards = await timed(() =>
  Promise.all(
    range(2).map((i) =>
      startServer([file('db.pir'), '--quiet', '--shard', `${i}/2`, '--port', `${8401 + 2 * i}`], {
        env: MEASURED,
      }),
    ),
  ),
)
chmodSync(file(), 0o755)
const nginx = start('nginx', ['-p', file(), '-e', 'stderr', '-c', join(ROOT, 'deploy/nginx.conf')], {
  env: { PATH: `${process.env.PATH}:/usr/sbin` },
})
try {
  const client = await connect('http://127.0.0.1:8400')
  const random = seededRandom('bench')
  const batches = await repeat(9, async () => {
    const lines = [0, keyCount - 1, ...random.many(30, 2 * keyCount)]
    const found = await client.lookup(lines.map((line) => hashesOf(line, 1)[0]))
    if (found.some((member, i) => (member !== undefined) !== lines[i] < keyCount))
      throw new Error('a wrong answer came back')
  })
  const peaks = await Promise.all(shards.result.map(async ({ stop }) => usedBy(await stop()).peakMiB))
  const { uploadBytes, downloadBytes } = client.info
  console.table(
    rounded({
      'build, s': build.ms / 1000,
      'build, peak MiB': usedBy(build.result).peakMiB,
      'start, s': shards.ms / 1000,
      'a shard, peak MiB': Math.max(...peaks),
      'a batch, MB': (uploadBytes + downloadBytes) / 1e6,
      'a batch, ms': median(batches),
    }),
  )
} finally {
  await Promise.all([nginx, ...shards.result].map(({ stop }) => stop()))
}

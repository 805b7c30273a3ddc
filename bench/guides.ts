// Computes the traffic and memory that docs/guides quotes, on synthetic lists of several sizes.
// Usage: npx tsx bench/guides.ts
import { createHash } from 'node:crypto'
import { buildDatabaseFile } from '../server/index.js'
import { scratchFolder } from '../test/support/processes.js'
import { ownerKey } from '../test/support/signing.js'
import { rounded } from './timing.js'

const file = scratchFolder((clean) => process.on('exit', clean))
const passwords = (i) => ({ hash: createHash('sha1').update(`${i}`).digest('hex'), count: 1 + (i % 900) })
const names = (i) => `${'x.'.repeat(i % 3)}name${i}.example`
const contacts = (i) => ({ email: `user${i}@example.org`, handle: `@user${i}` })
const directory = { key: 'email', values: ['handle'], oblivious: true, spare: 20 }
const JOBS = [
  ['passwords', passwords, { key: 'hash', values: ['count'], batchSize: 32 }, [1e4, 1e5, 1e6, 1e7]],
  ...['lattice', 'dpf'].map((scheme) => [
    `blocker, ${scheme}`,
    names,
    { scheme, keyType: 'domain', subdomains: true, batchSize: 8, spare: 20, sign: { key: ownerKey().key } },
    [1e4, 1e5, 1e6],
  ]),
  ...[256, 1].map((batchSize) => [
    `contacts, batches of ${batchSize}`,
    contacts,
    { ...directory, batchSize },
    [1e4, 1e5],
  ]),
]

const rows = []
for (const [job, entryAt, options, counts] of JOBS) {
  for (const count of counts) {
    const entries = (function* () {
      for (let i = 0; i < count; i++) yield entryAt(i)
    })()
    const { uploadBytes, downloadBytes, memoryBytes } = await buildDatabaseFile(entries, file('db'), options)
    rows.push({
      job,
      count,
      'a round, MB': (uploadBytes + downloadBytes) / 1e6,
      'memory, MB': memoryBytes / 1e6,
    })
  }
}
console.table(rounded(rows))

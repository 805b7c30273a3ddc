// Compares the time for each record in an oblivious build with the time of one OPRF evaluation in @noble/curves.
// Usage: npx tsx bench/oblivious.ts
import { ristretto255_oprf } from '@noble/curves/ed25519.js'
import { buildDatabase } from '../server/index.js'
import { randomRecords } from '../test/support/data.js'
import { repeat, timed } from './timing.js'

const records = randomRecords(50_000, 32)
const { oprf } = ristretto255_oprf
const { secretKey } = oprf.generateKeyPair()
const evaluate = () => records.slice(0, 1000).forEach((record) => oprf.evaluate(secretKey, record))
const nobleMs = Math.min(...(await repeat(3, evaluate)).map(({ ms }) => ms)) / 1000
const rows = { "noble's evaluate": { 'ms a record': nobleMs, 'times faster': 1 } }
for (const threads of [1, undefined]) {
  const ms = (await timed(() => buildDatabase(records, { oblivious: true, threads }))).ms / records.length
  rows[`the whole build, ${threads ? 'one core' : 'all cores'}`] = {
    'ms a record': ms,
    'times faster': nobleMs / ms,
  }
}
console.table(rows)

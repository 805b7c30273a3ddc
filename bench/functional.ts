// Times the planning of a full batch of XORs with each functional code. It also times the search for a plan at the
// conjectured batch size.
// Usage: npx tsx bench/functional.ts [LARGEST-S]
//
// A planner's work depends on how often requests repeat, so each is timed on several kinds of batch. Every plan is checked.
import { hadamardDoubleCode } from '../src/codes/constructions/hadamard/double.js'
import { hadamardCode, hadamardExtendedCode } from '../src/codes/constructions/hadamard/hadamard.js'
import { searchHadamardPlan } from '../src/codes/constructions/hadamard/search.js'
import { seededRandom } from '../test/support/data.js'
import { checkSums, sampleSums } from '../test/support/functional.js'
import { median, repeat } from './timing.js'

const ROUNDS = 3
const largest = Number(process.argv[2] ?? 12)
if (!Number.isInteger(largest) || largest < 4)
  throw new Error('the largest s must be an integer of at least 4')

const rows = {}
async function measure(label, code, k, plan) {
  rows[label] = { k, buckets: code.bucketCount }
  for (const [kind, batch] of Object.entries(sampleSums(code.recordCount, k, seededRandom(label)))) {
    const runs = await repeat(ROUNDS, () => plan(batch))
    const [{ result }] = runs
    if (result) checkSums(code, batch, result)
    rows[label][`${kind} (ms)`] = result ? Number(median(runs).toPrecision(3)) : 'gave up'
  }
}

for (let s = 4 + (largest % 2); s <= largest; s += 2) {
  const h = 2 ** (s - 1)
  for (const code of [hadamardCode({ s }), hadamardExtendedCode({ s, k: h }), hadamardDoubleCode({ s })])
    await measure(code.spec, code, code.batchSize, code.planSums)
  await measure(`search, s=${s}`, hadamardCode({ s }), h, (batch) => searchHadamardPlan(batch, { s }))
}
console.table(rows)

// Compares the real noise of the reference workload's product queries with the noise bound. Each batch has a fresh key.
// Usage: npx tsx bench/noise.ts [KEYS]
import { latticeModel } from '../src/schemes/lattice/model/model.js'
import {
  answerVariance,
  NOISE_LIMIT,
  noiseBound,
  roundingVariance,
} from '../src/schemes/lattice/model/noise.js'
import { ask, bucketsOf, FILLS, measureNoise, prepareFor, shapeOf } from '../test/support/lattice.js'

const keyCount = Number(process.argv[2] ?? 1000)
const shape = shapeOf(512, 6144, 32)
const layout = latticeModel.choose(shape)
const bound = noiseBound(shape, layout)
// The bound adds the worst-case rounding error of the first polynomial separately, so the model's variance omits it.
// The measured variance includes that error, which is therefore subtracted below.
const rounding = roundingVariance(layout.answerDropBits[0])
console.log(JSON.stringify({ layout, bound, limit: NOISE_LIMIT }))

const rows = {}
for (const [data, fill] of Object.entries(FILLS)) {
  const buckets = bucketsOf(shape, layout, fill)
  const prepared = prepareFor(buckets)
  const runs = []
  for (let key = 0; key < keyCount; key++) {
    // Every tenth batch reads the same position in every bucket, which gives the most regular query plaintexts.
    const batch = buckets.pick(key % 10 === 0 ? () => (key * 37) % shape.bucketSize : undefined)
    const asked = await ask(batch, prepared)
    if (String(await asked.decode()) !== String(batch.expected)) throw new Error('wrong symbols came back')
    runs.push(measureNoise(asked))
  }
  const largest = Math.max(...runs.map((run) => run.largest))
  if (largest > bound) throw new Error(`noise of ${largest} passed the bound`)
  const ratios = runs.map(({ variance }) => (variance - rounding) / answerVariance(layout))
  const rounded = (value) => Number(value.toPrecision(3))
  rows[data] = {
    keys: keyCount,
    'largest noise': rounded(largest),
    'variance / model, mean': rounded(ratios.reduce((sum, ratio) => sum + ratio) / keyCount),
    'variance / model, worst key': rounded(Math.max(...ratios)),
  }
}
console.table(rows)

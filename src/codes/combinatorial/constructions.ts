// The constructions of Silberstein and Gál. They serve distinct requests only, so the gadget lemma cannot stretch
// them over a database, and none has a family.
import { leastPassing } from '../../math/search.js'
import type { Construction, Constructions, LowerBound } from '../construction.js'
import { combinatorialStorageBound, optimalCombinatorialStorage, uniformRecordBound } from './bounds.js'
import { designCode, type DesignName, designOf } from './designs.js'
import { verifyLayout } from './hall.js'
import { copyCount, type Layout } from './layout.js'

function boundsOf(layout: Layout, batchSize: number): LowerBound[] {
  const { bucketCount, bucketsOf } = layout
  const sizes = { recordCount: bucketsOf.length, batchSize, bucketCount }
  const storage = (bound: number, source: string): LowerBound => ({
    quantity: 'symbols',
    bound,
    actual: copyCount(layout),
    source: `Silberstein and Gál, ${source}, for codes that store only copies`,
  })
  const bounds = [storage(combinatorialStorageBound(sizes), 'bound (1)')]
  const optimum = optimalCombinatorialStorage(sizes)
  if (optimum !== undefined) bounds.push(storage(optimum, 'the table of N(n,k,m)'))
  const copies = bucketsOf[0].length
  if (bucketsOf.every((buckets) => buckets.length === copies)) {
    // Bound (2) limits the records from above, which for these records limits the buckets from below.
    const room = (m: number): bigint => uniformRecordBound({ batchSize, bucketCount: m, copies })
    bounds.push({
      quantity: 'buckets',
      bound: leastPassing(batchSize, bucketCount, (m) => room(m) >= sizes.recordCount) as number,
      actual: bucketCount,
      source: `Silberstein and Gál, bound (2): ${bucketCount} buckets hold at most ${room(bucketCount)} records of ${copies} copies`,
    })
  }
  return bounds
}

function entry(name: DesignName, summary: string): [string, Construction] {
  const construction: Construction = {
    summary,
    example: { q: 4 },
    build: ({ q }) => designCode(name, { q }),
    lowerBounds({ q }) {
      const { layout, batchSize } = designOf(name, q)
      return boundsOf(layout, batchSize)
    },
    verify({ q }) {
      const { layout, batchSize } = designOf(name, q)
      return verifyLayout(layout, batchSize)
    },
  }
  return [name, construction]
}

export const COMBINATORIAL: Constructions = Object.fromEntries([
  entry('transversal', 'copies on the blocks and groups of a transversal design: least storage'),
  entry('affine-plane', 'q copies, on the lines of an affine plane: most records'),
  entry('transversal-blocks', 'q−1 copies, on the blocks of a transversal design'),
  entry('transversal-extended', 'the blocks and q−3 more records: one short of the bound'),
  entry('transversal-shortened', 'the extended code less one bucket: most records'),
])

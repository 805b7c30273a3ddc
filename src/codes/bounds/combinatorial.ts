// Bounds on combinatorial batch codes (Silberstein, Gál, §1). Such a code stores N plain copies of n records in m
// buckets, and serves any k distinct records with one read per bucket. Both bounds use the rational U_s =
// (k−1)·C(m,s)/C(k−1,s). The constructions meet the bounds exactly, so a floating-point error could move a floor by
// one. The arithmetic is therefore in integers.
import { checkInteger } from '../../base/errors.js'
import { MAX_BATCH_SIZE, MAX_BUCKET_COUNT, MAX_RECORD_COUNT } from '../../base/limits.js'
import { bigBinomial } from '../../math/counting.js'
import { leastPassing } from '../../math/range.js'
import { symbolCount } from '../checks.js'
import type { Bound, Bounds, Code } from '../code.js'
import { setSystemOf } from '../constructions/designs/set-system.js'

/** The sizes of a combinatorial batch code: its `recordCount` n, `batchSize` k and `bucketCount` m. */
export type CodeSizes = Pick<Code, 'recordCount' | 'batchSize' | 'bucketCount'>

function lettersOf({ recordCount, batchSize, bucketCount }: CodeSizes): [n: number, k: number, m: number] {
  const n = checkInteger('recordCount', recordCount, 1, MAX_RECORD_COUNT)
  const m = checkInteger('bucketCount', bucketCount, 1, MAX_BUCKET_COUNT)
  return [n, checkInteger('batchSize', batchSize, 1, Math.min(n, m, MAX_BATCH_SIZE)), m]
}

/** ⌈√x⌉ */
function ceilRoot(x: number): number {
  return leastPassing(0, x, (root) => root * root >= x) as number
}

/**
 * Computes bound (1) of Silberstein and Gál on the storage of a code that stores only copies. The bound does not apply
 * past n = (k−1)·C(m,k−1), where the exact value kn − (k−1)·C(m,k−1) is returned instead.
 *
 * @param sizes - The numbers of records, requests and buckets.
 * @returns A lower bound on the total number of copies.
 * @throws `INVALID_ARGUMENT` if a size is out of range, or the batch size exceeds the records or the buckets.
 */
export function combinatorialStorageBound(sizes: CodeSizes): number {
  const [n, k, m] = lettersOf(sizes)
  let top = BigInt(k - 1)
  let bottom = 1n
  for (let s = 1; s < k; s++) {
    top *= BigInt(m - s + 1)
    bottom *= BigInt(k - s)
    const slack = top - BigInt(n) * bottom
    if (slack < 0n) continue
    // With fewer records than buckets the formula falls below one copy of each.
    return Math.max(n, n * s - Number((BigInt(k - s) * slack) / (BigInt(m - k + 1) * bottom)))
  }
  return k * n - Number(top / bottom)
}

/**
 * Computes bound (2) of Silberstein and Gál, for a code that stores exactly c copies of each record.
 *
 * @param sizes - The `bucketCount` m, the `batchSize` k ≤ m, and the number of `copies` c < k.
 * @returns An upper bound on the number of records: ⌊(k−1)·C(m,c)/C(k−1,c)⌋.
 * @throws `INVALID_ARGUMENT` if a size is out of range.
 */
export function uniformRecordBound(sizes: Omit<CodeSizes, 'recordCount'> & { copies: number }): bigint {
  const m = checkInteger('bucketCount', sizes.bucketCount, 2, MAX_BUCKET_COUNT)
  const k = checkInteger('batchSize', sizes.batchSize, 2, Math.min(m, MAX_BATCH_SIZE))
  const c = checkInteger('copies', sizes.copies, 1, k - 1)
  return (BigInt(k - 1) * bigBinomial(m, c)) / bigBinomial(k - 1, c)
}

/**
 * Gives N(n, k, m), the least storage of a code that stores only copies, from the table of known values in Silberstein
 * and Gál.
 *
 * @param sizes - The numbers of records, requests and buckets.
 * @returns The least total number of copies, or `undefined` if the table does not cover these sizes.
 * @throws `INVALID_ARGUMENT` if a size is out of range, or the batch size exceeds the records or the buckets.
 */
export function optimalCombinatorialStorage(sizes: CodeSizes): number | undefined {
  const [n, k, m] = lettersOf(sizes)
  if (n <= m || k === 1) return n
  if (m === k) return k * n - k * (k - 1)
  if (n === m + 1) return m + k
  if (n === m + 2) {
    return m + 1 - k >= ceilRoot(k + 1)
      ? m + k - 2 + ceilRoot(4 * (k + 1))
      : 2 * m - 1 + Math.ceil((k + 1) / (m + 1 - k))
  }
  if (BigInt(n) < bigBinomial(m, k - 2)) return undefined
  const slack = BigInt(k - 1) * bigBinomial(m, k - 1) - BigInt(n)
  return n * (k - 1) - Number(slack <= 0n ? slack : slack / BigInt(m - k + 1))
}

/** The bounds of this file, beside the values of a code that stores only copies. */
export function combinatorialBounds(code: Code): Bounds {
  const symbols = symbolCount(code)
  const storage = (bound: number, source: string): Bound => ({
    quantity: 'symbols',
    bound,
    actual: symbols,
    source: `Silberstein and Gál, ${source}, for codes that store only copies`,
  })
  const lowerBounds = [storage(combinatorialStorageBound(code), 'bound (1)')]
  const optimum = optimalCombinatorialStorage(code)
  if (optimum !== undefined) lowerBounds.push(storage(optimum, 'the table of N(n,k,m)'))
  const { recordCount, batchSize, bucketCount } = code
  const copies = symbols / recordCount
  if (setSystemOf(code).bucketsOf.some(({ length }) => length !== copies))
    return { lowerBounds, upperBounds: [] }
  const bound = Number(uniformRecordBound({ batchSize, bucketCount, copies }))
  const source = `Silberstein and Gál, bound (2), for codes that store ${copies} copies of each`
  return { lowerBounds, upperBounds: [{ quantity: 'records', bound, actual: recordCount, source }] }
}

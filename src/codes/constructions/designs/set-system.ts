// Combinatorial batch codes (Silberstein, Gál, §2): every stored symbol is a plain copy of a record, so a code is
// just the buckets that hold each record, and a plan is a matching of requests to buckets (Lemma 2).
import { PirError } from '../../../base/errors.js'
import { matchAll } from '../../../math/matching.js'
import { times } from '../../../math/range.js'
import { checkRequests } from '../../checks.js'
import type { Code } from '../../code.js'
import { certain } from '../../primitive.js'

/** The paper's dual set system. Its items are records, and its servers are buckets. */
export interface SetSystem {
  readonly bucketCount: number
  /** For each record, the buckets that hold a copy of it, each once. */
  readonly bucketsOf: readonly (readonly number[])[]
}

/** The number of copies in all buckets together, N. */
export function copyCount({ bucketsOf }: SetSystem): number {
  return bucketsOf.reduce((count, buckets) => count + buckets.length, 0)
}

/** For each bucket, the records that it holds, in ascending order. */
export function contentsOf({ bucketCount, bucketsOf }: SetSystem): number[][] {
  const contents = Array.from({ length: bucketCount }, (): number[] => [])
  bucketsOf.forEach((buckets, record) => buckets.forEach((bucket) => contents[bucket].push(record)))
  return contents
}

export function setSystemCode(
  spec: string,
  system: SetSystem,
  batchSize: number,
  source: string,
): Code<'distinct'> {
  const contents = contentsOf(system)
  const code: Code<'distinct'> = {
    spec,
    recordCount: system.bucketsOf.length,
    batchSize,
    bucketCount: system.bucketCount,
    readsPerBucket: 1,
    fieldBits: 1,
    guarantee: certain('distinct', source),
    bucketSize: (bucket) => contents[bucket].length,
    terms: (bucket, position) => [{ record: contents[bucket][position], coefficient: 1 }],
    plan(requests) {
      checkRequests(code, requests)
      const matching = matchAll(requests.map((record) => system.bucketsOf[record]))
      if (!matching.complete)
        throw new PirError('UNPLANNABLE_BATCH', `${spec} keeps some of these records in too few buckets`)
      return matching.partners.map((bucket, i) => [
        { bucket, position: contents[bucket].indexOf(requests[i]), coefficient: 1 },
      ])
    },
  }
  return code
}

/** Recovers the set system of a code that stores only copies. */
export function setSystemOf(
  code: Pick<Code, 'recordCount' | 'bucketCount' | 'bucketSize' | 'terms'>,
): SetSystem {
  const bucketsOf = times(code.recordCount, (): number[] => [])
  for (let bucket = 0; bucket < code.bucketCount; bucket++) {
    for (let position = 0; position < code.bucketSize(bucket); position++) {
      const terms = code.terms(bucket, position)
      const own = terms.length === 1 ? bucketsOf[terms[0].record] : undefined
      if (own && own.at(-1) !== bucket) own.push(bucket)
    }
  }
  return { bucketCount: code.bucketCount, bucketsOf }
}

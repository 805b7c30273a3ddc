// Checks an exported code from what it stores alone. It searches for plans, and so trusts no planner.
import { checkInteger, PirError } from '../../base/errors.js'
import { times } from '../../math/range.js'
import { checkBucketCount } from '../checks.js'
import type { GuaranteeKind } from '../code.js'
import { setSystemOf } from '../constructions/designs/set-system.js'
import type { StoredCode } from '../export.js'
import { xorOf } from '../primitive.js'
import { checkGeneratorSize, searchAsynchronous, searchBatches } from './generator.js'
import { verifySetSystem } from './incidence.js'
import type { ServerContents } from './recovery-search.js'
import type { Verdict } from './verdict.js'

/** Lemma 2.4(1): a bucket that is read t times is t buckets that are read once. */
function contentsOfExport({ recordCount, readsPerBucket, field, buckets }: StoredCode): ServerContents {
  checkGeneratorSize(recordCount, readsPerBucket * buckets.length)
  const servers = buckets.map((symbols) =>
    symbols.map((terms) => terms.map(([record, coefficient]) => ({ record, coefficient }))),
  )
  return { recordCount, fieldBits: field.bits, servers: times(readsPerBucket, () => servers).flat() }
}

function verifyCopies(stored: StoredCode, batchSize: number): Verdict {
  const { recordCount, readsPerBucket, buckets } = stored
  if (buckets.some((symbols) => symbols.some((terms) => terms.length > 1)))
    throw new PirError(
      'INVALID_ARGUMENT',
      'distinct requests can be checked only of a code that stores plain copies',
    )
  const { bucketCount, bucketsOf } = setSystemOf({
    recordCount,
    bucketCount: checkBucketCount('the code', readsPerBucket * buckets.length),
    bucketSize: (bucket) => buckets[bucket % buckets.length].length,
    terms: (bucket, position) => xorOf(buckets[bucket % buckets.length][position].map(([record]) => record)),
  })
  return verifySetSystem(
    { bucketCount, bucketsOf },
    checkInteger('a batch of distinct requests', batchSize, 1, recordCount),
  )
}

export function verifyStored(
  stored: StoredCode,
  claim: GuaranteeKind | 'asynchronous',
  batchSize: number,
): Verdict {
  if (claim === 'distinct') return verifyCopies(stored, batchSize)
  const contents = contentsOfExport(stored)
  return claim === 'asynchronous'
    ? searchAsynchronous(contents, batchSize)
    : searchBatches(contents, claim, batchSize)
}

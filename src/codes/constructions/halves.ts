// The codes that meet the lower bounds of Ishai, Kushilevitz, Ostrovsky and Sahai, §4, which states them without a
// construction. Both hold two records, L and R, and the gadget lemma makes those the halves of a database.
//
// `halves` is primitive, with the least m = ⌈3k/2⌉: ⌈k/2⌉ copies of L, as many of R, and ⌊k/2⌋ of L⊕R. Only one record
// can be wanted more than ⌈k/2⌉ times. Each further request for it takes a copy of the other record and a copy of L⊕R.
// These requests and the other record's own together number at most ⌊k/2⌋.
//
// `one-extra` has m = k+1 and the least N = (k−½)n: k−2 whole copies, and (L, R, L⊕R) for the last two requests.
import { blockEntry } from '../catalogue/fit.js'
import { checkedSpec } from '../catalogue/spec.js'
import type { CodeParameters, MultisetCode } from '../code.js'
import { derive } from '../operators/basic.js'
import { certain, primitiveCode, readsOf, xorOf } from '../primitive.js'

const bucketsOfHalves = (k: number): number => Math.ceil((3 * k) / 2)

/**
 * Builds the code that stores copies of two records L and R and of L⊕R, one symbol per bucket (Ishai et al., §4). Use
 * `gadget` to make L and R the halves of a database.
 *
 * @param parameters - The batch size `k`, at least 2.
 * @returns A code of two records in ⌈3k/2⌉ buckets.
 * @throws `INVALID_ARGUMENT` if `k` is not an integer of at least 2.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function halvesCode({ k }: { k: number }): MultisetCode {
  const copies = Math.ceil(k / 2)
  return primitiveCode({
    spec: checkedSpec('halves', 'k', k, 2, bucketsOfHalves),
    recordCount: 2,
    batchSize: k,
    bucketCount: bucketsOfHalves(k),
    guarantee: certain('multiset', 'Ishai et al., §4, for primitive codes'),
    terms: (bucket) => xorOf(bucket < 2 * copies ? [Math.floor(bucket / copies)] : [0, 1]),
    plan(requests) {
      const asked = [0, 0]
      const taken = [0, 0, 0]
      const take = (part: number): number => part * copies + taken[part]++
      return requests.map((record) =>
        readsOf(asked[record]++ < copies ? [take(record)] : [take(1 - record), take(2)]),
      )
    },
  })
}

/**
 * Builds the code with the least storage in k + 1 buckets: L, R, L⊕R, and k − 2 buckets that hold both records (Ishai
 * et al., §4).
 *
 * @param parameters - The batch size `k`, at least 2.
 * @returns A code that stores two records as 2k − 1 symbols.
 * @throws `INVALID_ARGUMENT` if `k` is not an integer of at least 2.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function oneExtraCode({ k }: { k: number }): MultisetCode {
  const pair = halvesCode({ k: 2 })
  const first = pair.bucketCount
  return derive(pair, {
    spec: checkedSpec('one-extra', 'k', k, 2, (size) => size + 1),
    batchSize: k,
    bucketCount: k + 1,
    guarantee: certain('multiset', 'Ishai et al., §4, for m = k+1'),
    bucketSize: (bucket) => (bucket < first ? 1 : 2),
    terms: (bucket, position) => (bucket < first ? pair.terms(bucket, 0) : xorOf([position])),
    plan: (requests) => [
      ...pair.plan(requests.slice(0, 2)),
      ...requests.slice(2).map((position, i) => [{ bucket: first + i, position, coefficient: 1 }]),
    ],
  })
}

const suggest = (_: unknown, batchSize: number): CodeParameters[] => [{ k: Math.max(2, batchSize) }]

export const HALVES = blockEntry({
  summary: 'copies of L, R and L⊕R: the fewest buckets of one symbol',
  example: { k: 3 },
  build: ({ k }) => halvesCode({ k }),
  suggest,
  protocolVersion: 2,
})

export const ONE_EXTRA = blockEntry({
  summary: 'whole copies and (L, R, L⊕R): the least storage in k+1 buckets',
  example: { k: 3 },
  build: ({ k }) => oneExtraCode({ k }),
  suggest,
  protocolVersion: 2,
})

// A binary code from one over GF(2^e) (Ishai, Kushilevitz, Ostrovsky, Sahai, Lemma 2.4(4)): (n, N, k, m, t) gives
// (e·n, e·N, k, e·m, t). Record e·r + j is bit j of element r, and bucket e·b + j holds bit j of bucket b.
//
// Multiplying by a constant is linear over GF(2), so each bit of a sum is a XOR of bits of its summands. A read of
// bucket b becomes at most one read of each of its e bits, so the reads per bucket do not change.
import { checkInteger } from '../../base/errors.js'
import { MAX_RECORD_COUNT } from '../../base/limits.js'
import { fieldOf } from '../../math/field.js'
import { checkKind } from '../checks.js'
import type { Code } from '../code.js'
import { derive } from './basic.js'

/**
 * Turns a code over GF(2^e) into a binary code, by splitting each record and each bucket into its e bits (Ishai et al.,
 * Lemma 2.4(4)).
 *
 * @param code - A multiset or PIR code. Two bits of one element are two requests for it, so the code has to serve
 *   repeats.
 * @returns A binary code with the same batch size, and e times the records and buckets.
 * @throws `INVALID_ARGUMENT` if `code` serves only distinct requests, or the result would have over 2^31 − 1 records.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function binaryCode<Kind extends 'multiset' | 'pir'>(code: Code<Kind>): Code<Kind> {
  checkKind(code, ['multiset', 'pir'], 'splitting symbols into bits')
  const e = code.fieldBits
  const field = fieldOf(2 ** e)
  const bits = Array.from({ length: e }, (_, bit) => bit)
  /** The bits of x whose XOR is the given bit of coefficient·x. */
  const sourceBits = (coefficient: number, bit: number): number[] =>
    bits.filter((source) => (field.multiply(coefficient, 1 << source) >> bit) & 1)
  return derive(code, {
    spec: `binary(${code.spec})`,
    recordCount: checkInteger(
      'the record count of the binary code',
      e * code.recordCount,
      1,
      MAX_RECORD_COUNT,
    ),
    bucketCount: e * code.bucketCount,
    fieldBits: 1,
    bucketSize: (bucket) => code.bucketSize(Math.floor(bucket / e)),
    terms: (bucket, position) =>
      code
        .terms(Math.floor(bucket / e), position)
        .flatMap(({ record, coefficient }) =>
          sourceBits(coefficient, bucket % e).map((bit) => ({ record: e * record + bit, coefficient: 1 })),
        ),
    plan: (requests) =>
      code.plan(requests.map((request) => Math.floor(request / e))).map((reads, i) =>
        reads.flatMap(({ bucket, position, coefficient }) =>
          sourceBits(coefficient, requests[i] % e).map((bit) => ({
            bucket: e * bucket + bit,
            position,
            coefficient: 1,
          })),
        ),
      ),
  })
}

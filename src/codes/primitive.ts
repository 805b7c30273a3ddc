// Most constructions are primitive, which means that each bucket holds one symbol. This file builds a `Code` from the
// description of such a construction.
import { checkRequests } from './checks.js'
import type { Code, Guarantee, GuaranteeKind, Read, Term } from './code.js'

interface Primitive<Kind extends GuaranteeKind> extends Pick<
  Code<Kind>,
  'spec' | 'recordCount' | 'batchSize' | 'bucketCount' | 'guarantee' | 'plan'
> {
  /** 1 by default. */
  readsPerBucket?: number
  /** 1 by default. */
  fieldBits?: number
  terms: (bucket: number) => Term[]
}

/**
 * Fills in the defaults, and checks each batch first, so that the given `plan` sees only batches that the guarantee
 * covers.
 */
export function primitiveCode<Kind extends GuaranteeKind>(given: Primitive<Kind>): Code<Kind> {
  const code: Code<Kind> = {
    readsPerBucket: 1,
    fieldBits: 1,
    bucketSize: () => 1,
    ...given,
    plan(requests) {
      checkRequests(code, requests)
      return given.plan(requests)
    },
  }
  return code
}

export function certain<Kind extends GuaranteeKind>(kind: Kind, source: string): Guarantee<Kind> {
  return { kind, source, failureLog2: -Infinity }
}

/** A symbol that is the XOR of these records. */
export function xorOf(records: readonly number[]): Term[] {
  return records.map((record) => ({ record, coefficient: 1 }))
}

/** Reads that XOR the symbols of these buckets. */
export function readsOf(buckets: readonly number[]): Read[] {
  return buckets.map((bucket) => ({ bucket, position: 0, coefficient: 1 }))
}

// Composition (Ishai, Kushilevitz, Ostrovsky, Sahai, Lemma 3.5): each bucket of an outer code is the database of
// an inner one. A batch is planned as several outer batches, and what they want from one outer bucket is then
// one inner batch.
import { PirError } from '../../base/errors.js'
import { logAdd } from '../../math/counting.js'
import { fieldOf } from '../../math/field.js'
import { checkBucketCount, checkKind, checkRequests } from '../checks.js'
import type { BatchCode, Code, Guarantee, GuaranteeKind, MultisetCode, Read, Term } from '../code.js'
import { allowReads, repeatedGuarantee } from './basic.js'

function checkFit(outer: Code, inner: Code): void {
  const refuse = (fault: string): PirError =>
    new PirError('INVALID_ARGUMENT', `${outer.spec} cannot be composed with ${inner.spec}: ${fault}`)
  checkKind(
    inner,
    outer.guarantee.kind === 'pir' ? ['multiset'] : ['multiset', 'distinct'],
    'the inner place',
  )
  if (outer.fieldBits !== inner.fieldBits && Math.min(outer.fieldBits, inner.fieldBits) > 1)
    throw refuse(`their fields have ${outer.fieldBits} and ${inner.fieldBits} bits`)
  if (inner.batchSize < outer.readsPerBucket)
    throw refuse(`the inner code must serve ${outer.readsPerBucket} requests, and serves ${inner.batchSize}`)
  let longest = 0
  for (let bucket = 0; bucket < outer.bucketCount; bucket++)
    longest = Math.max(longest, outer.bucketSize(bucket))
  if (inner.recordCount < longest)
    throw refuse(`the inner code must hold ${longest} records, and holds ${inner.recordCount}`)
}

/** A union bound over the outer plans and one inner plan for each outer bucket. */
function guaranteeOf(outer: Code, inner: Code): Guarantee {
  const parts = [outer.guarantee, repeatedGuarantee(inner, outer.bucketCount)]
  const [first, second] = parts.map(({ failureLog2 }) => failureLog2 * Math.LN2)
  // The composed code can claim only the weaker of the two codes' kinds of `chance`.
  const chance = (['one batch', 'planner', 'all batches'] as const).find((weakest) =>
    parts.some((part) => part.chance === weakest && part.failureLog2 > -Infinity),
  )
  return {
    kind: inner.guarantee.kind === 'multiset' ? outer.guarantee.kind : 'distinct',
    source: `Ishai et al., Lemma 3.5, from ${[...new Set(parts.map(({ source }) => source))].join(' and ')}`,
    failureLog2: Math.min(0, logAdd(first, second) / Math.LN2),
    ...(chance && { chance }),
  }
}

/** For each read of an outer plan, the inner reads that recover its symbol. */
function planInner(inner: Code, outerReads: readonly Read[], mayShare: boolean): Map<Read, Read[]> {
  const byBucket = new Map<number, Read[]>()
  for (const read of outerReads) {
    const reads = byBucket.get(read.bucket)
    if (reads) reads.push(read)
    else byBucket.set(read.bucket, [read])
  }
  const recoveries = new Map<Read, Read[]>()
  for (const reads of byBucket.values()) {
    const positions = reads.map(({ position }) => position)
    const slots = mayShare ? new Map([...new Set(positions)].map((position, i) => [position, i])) : undefined
    const plan = inner.plan(slots ? [...slots.keys()] : positions)
    reads.forEach((read, i) => recoveries.set(read, plan[slots?.get(read.position) ?? i]))
  }
  return recoveries
}

/**
 * Encodes each bucket of an outer code with an inner code (Ishai et al., Lemma 3.5). Write a code as (n, N, k, m, t):
 * records, symbols, batch size, buckets and reads per bucket. Then (n₁, N₁, k₁, m₁, t₁) and (n₂, N₂, k₂, m₂, t₂) give
 * (n₁, m₁·N₂, k₁·⌊k₂/t₁⌋, m₁·m₂, t₂). Two seeded codes need independent seeds.
 *
 * @param outer - The code that is applied to the records. Its buckets are padded to n₂ symbols.
 * @param inner - The multiset code that is applied to each outer bucket.
 * @returns A code with the outer code's kind of guarantee.
 * @throws `INVALID_ARGUMENT` if the inner code is a PIR code, holds fewer records than an outer bucket has symbols, or
 *   serves fewer than t₁ requests, or if the codes use two different non-binary fields.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 * @example
 * ```ts
 * import { compose, gadget, subcubeCode } from 'batchpir/codes'
 *
 * const pair = subcubeCode({ l: 2, d: 1 })
 * const code = compose(gadget(pair, 4), pair)
 * console.log(code.batchSize, code.bucketCount) // 4 9
 * ```
 */
export function compose<Kind extends GuaranteeKind>(outer: Code<Kind>, inner: MultisetCode): Code<Kind>
/**
 * Composes with an inner code for distinct requests. The sizes are those of the first overload.
 *
 * @param outer - The batch code that is applied to the records.
 * @param inner - The code that is applied to each outer bucket.
 * @returns A code for distinct requests. Two requests of a plan may share a symbol, which is then read once.
 * @throws `INVALID_ARGUMENT` if the outer code is a PIR code, or the sizes or fields of the two codes do not fit.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function compose(outer: BatchCode, inner: Code<'distinct'>): Code<'distinct'>
/**
 * Composes two batch codes whose kinds are known only at run time. The sizes are those of the first overload.
 *
 * @param outer - The code that is applied to the records.
 * @param inner - The code that is applied to each outer bucket.
 * @returns A multiset code if both codes are multiset codes, and otherwise a code for distinct requests.
 * @throws `INVALID_ARGUMENT` if the sizes or fields of the two codes do not fit.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function compose(outer: BatchCode, inner: BatchCode): BatchCode
export function compose(outer: Code, inner: Code): Code {
  const spec = `compose(${outer.spec},${inner.spec})`
  const m = inner.bucketCount
  const bucketCount = checkBucketCount(spec, outer.bucketCount * m)
  checkFit(outer, inner)
  const wide = allowReads(outer, Math.floor(inner.batchSize / outer.readsPerBucket))
  const fieldBits = Math.max(outer.fieldBits, inner.fieldBits)
  const field = fieldOf(2 ** fieldBits)
  const code: Code = {
    spec,
    recordCount: outer.recordCount,
    batchSize: wide.batchSize,
    bucketCount,
    readsPerBucket: inner.readsPerBucket,
    fieldBits,
    guarantee: guaranteeOf(wide, inner),
    bucketSize: (bucket) => inner.bucketSize(bucket % m),
    terms(bucket, position): Term[] {
      const outerBucket = Math.floor(bucket / m)
      const size = outer.bucketSize(outerBucket)
      const sum = new Map<number, number>()
      for (const symbol of inner.terms(bucket % m, position)) {
        if (symbol.record >= size) continue
        for (const { record, coefficient } of outer.terms(outerBucket, symbol.record))
          sum.set(record, field.add(sum.get(record) ?? 0, field.multiply(symbol.coefficient, coefficient)))
      }
      return [...sum].flatMap(([record, coefficient]) => (coefficient === 0 ? [] : [{ record, coefficient }]))
    },
    plan(requests): Read[][] {
      checkRequests(code, requests)
      const plan = wide.plan(requests).map((reads) => reads.map((read) => ({ ...read })))
      const recoveries = planInner(inner, plan.flat(), code.guarantee.kind === 'distinct')
      const expand = (symbol: Read): Read[] =>
        (recoveries.get(symbol) as Read[]).map(({ bucket, position, coefficient }) => ({
          bucket: symbol.bucket * m + bucket,
          position,
          coefficient: field.multiply(symbol.coefficient, coefficient),
        }))
      return plan.map((reads) => reads.flatMap(expand))
    },
  }
  return code
}

// PIR codes from packings (Riet, Skachek, Thomas, Theorem II.2 and §V). The k = q² records are the points of the
// affine plane over GF(q), and the parities are its lines in t − 1 of the q + 1 directions. Two lines share at most
// one point, so the girth is at least 6, and a record has t disjoint recovery sets: itself, and each line through it.
import { checkInteger, PirError } from '../../../base/errors.js'
import { MAX_BUCKET_COUNT } from '../../../base/limits.js'
import { checkFieldOrder, fieldOf, isPrimePower } from '../../../math/field.js'
import { times } from '../../../math/range.js'
import type { CatalogueEntry } from '../../catalogue/entry.js'
import { formatSpec, largestSize } from '../../catalogue/spec.js'
import { tooManyBuckets } from '../../checks.js'
import type { Code } from '../../code.js'
import { firstFitCode } from '../../scheduling/first-fit.js'
import { systematic } from './systematic.js'

const specOf = (q: number, t: number): string => formatSpec('packing-pir', { q, t })
const bucketsOf = (q: number, t: number): number => q * (q + t - 1)

function nearestThatFits(q: number, t: number): string {
  const copiesAt = (order: number): number => Math.min(t, order + 2)
  let order = Math.min(
    q,
    largestSize(2, (size) => bucketsOf(size, copiesAt(size))),
  )
  while (!isPrimePower(order)) order--
  return specOf(order, copiesAt(order))
}

function checkParameters(q: number, t: number): void {
  checkInteger('q', q, 2, Number.MAX_SAFE_INTEGER)
  checkInteger('t', t, 3, Number.MAX_SAFE_INTEGER)
  if (bucketsOf(q, t) > MAX_BUCKET_COUNT) throw tooManyBuckets(specOf(q, t), nearestThatFits(q, t))
  checkFieldOrder('q', q)
  if (t <= q + 2) return
  let order = t - 2
  while (!isPrimePower(order)) order++
  const nearest = bucketsOf(order, t) > MAX_BUCKET_COUNT ? [] : [specOf(order, t)]
  throw new PirError(
    'INVALID_ARGUMENT',
    `${specOf(q, t)} needs t ≤ q + 2; try ${[specOf(q, q + 2), ...nearest].join(' or ')}`,
  )
}

/**
 * Builds a PIR code whose records are the points of the affine plane over GF(q), and whose parities are the lines in t
 * − 1 directions (Riet et al., Theorem II.2).
 *
 * @param parameters - A prime power `q`, and the number of repeats `t`, from 3 to q + 2.
 * @returns A code of q² records in q² + (t−1)q buckets, which serves one record t times.
 * @throws `INVALID_ARGUMENT` if `q` is not a prime power, or `t` is out of range.
 * @throws `LIMIT_EXCEEDED` if the code would have over 2^20 buckets.
 */
export function packingPirCode({ q, t }: { q: number; t: number }): Code<'pir'> {
  checkParameters(q, t)
  const field = fieldOf(q)
  // The point (x, y) is record xq + y. Direction c < q has the lines y + cx = b, and direction q has x = b.
  const servers = systematic({
    recordCount: q * q,
    parityCount: (t - 1) * q,
    paritiesOf(record) {
      const x = Math.floor(record / q)
      const y = record % q
      return times(t - 1, (c) => c * q + (c < q ? field.add(y, field.multiply(c, x)) : x))
    },
    membersOf(parity) {
      const c = Math.floor(parity / q)
      const b = parity % q
      return times(q, (i) => (c < q ? i * q + field.subtract(b, field.multiply(c, i)) : b * q + i))
    },
  })
  return firstFitCode(servers, 'pir', {
    spec: specOf(q, t),
    source: 'Riet et al., Theorem II.2',
    batchSize: t,
  })
}

export const PACKING_PIR: CatalogueEntry = {
  summary: 'a PIR code for t repeats, from lines of the plane over GF(q)',
  example: { q: 4, t: 4 },
  build: ({ q, t }) => packingPirCode({ q, t }),
  bounds: 'packing',
}

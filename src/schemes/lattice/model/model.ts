// The lattice scheme's model, and the checks that a client makes of a layout.
import * as v from 'valibot'
import { PirError } from '../../../base/errors.js'
import { MAX_MESSAGE_BYTES } from '../../../base/limits.js'
import { integer, validate } from '../../../base/validation.js'
import type { SchemeModel, Shape } from '../../scheme.js'
import { geometryOf, type Layout } from '../shared/layout.js'
import { capacityOf } from '../shared/pairs.js'
import { DEGREE, ROW_SLOTS } from '../shared/ring.js'
import { choose, fallbackOf } from './choose.js'
import { cost, KEY_DROP_BITS, MAX_DROP_BITS, MAX_FACTORS, MAX_INPUTS, withinLimits } from './cost.js'
import { NOISE_LIMIT, noiseBound } from './noise.js'

const powerOfTwo = v.pipe(
  integer(1, ROW_SLOTS),
  v.check((value) => (value & (value - 1)) === 0, 'expected a power of two'),
)
const dropBits = integer(0, MAX_DROP_BITS)
const layoutSchema = v.strictObject({
  laneWidth: powerOfTwo,
  lanesPerBucket: integer(1, DEGREE),
  queryCount: integer(1, MAX_INPUTS),
  answerCount: integer(1, MAX_MESSAGE_BYTES / DEGREE),
  babySteps: powerOfTwo,
  queryDropBits: dropBits,
  answerDropBits: v.strictTuple([dropBits, dropBits]),
  factorCount: v.exactOptional(integer(2, MAX_FACTORS)),
  keyDropBits: v.exactOptional(integer(0, KEY_DROP_BITS)),
})

function faultOf(shape: Shape, layout: Layout): string | undefined {
  if (layout.babySteps > layout.laneWidth) return 'has more baby steps than a lane has places'
  if (layout.laneWidth * layout.lanesPerBucket > DEGREE) return 'gives a bucket more lanes than there are'
  if (!withinLimits(layout)) return 'is larger than the limits allow'
  if (layout.factorCount && capacityOf(layout.laneWidth, layout.factorCount) < layout.queryCount)
    return `cannot make ${layout.queryCount} selectors from ${layout.factorCount} factors`
  const capacity = layout.queryCount * layout.laneWidth * geometryOf(shape, layout).symbolsPerColumn
  if (capacity < shape.bucketSize) return `holds ${capacity} symbols to a bucket, not ${shape.bucketSize}`
  return noiseBound(shape, layout) <= NOISE_LIMIT ? undefined : 'would fail to decrypt too often'
}

function parse(shape: Shape, parameters: unknown): Layout {
  const layout = validate(layoutSchema, parameters, 'INVALID_MANIFEST', 'the lattice layout')
  const fault = faultOf(shape, layout)
  if (fault) throw new PirError('INVALID_MANIFEST', `the lattice layout ${fault}`)
  return layout
}

export const latticeModel: SchemeModel<Layout> = {
  serverCount: 1,
  securityBits: () => 128,
  choose: (shape, _, needsFallback) => choose(shape, true, needsFallback),
  fallback: fallbackOf,
  parse,
  cost,
}

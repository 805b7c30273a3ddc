// The fallback: the queries that clients of protocol 1 send. A database of protocol version 1 must answer them from
// the same prepared matrix as newer queries.
//
// Fallback queries are flat and their keys are not rounded. Those clients check a layout against the looser noise
// bound below. Queries of either kind should also stay within the size limits of released clients, and of the proxy
// configuration that was shipped with them.
import { FAILURE_LOG2, MAX_MESSAGE_BYTES } from '../../../base/limits.js'
import type { Shape } from '../../scheme.js'
import { geometryOf, type Layout } from '../shared/layout.js'
import { DEGREE, PLAIN_MODULUS, Q1, SPECIAL_PRIME } from '../shared/ring.js'
import { answerBytes, queryBytes } from '../shared/wire.js'
import { ERROR_VARIANCE, roundingVariance } from './noise.js'

const KEY_WEIGHT = 0.75 * DEGREE
const NORM_SLACK = 2
const KEY_SWITCH_VARIANCE = (2 * DEGREE * ERROR_VARIANCE * (Q1 / SPECIAL_PRIME) ** 2 + 1 + KEY_WEIGHT) / 12
/** The proxy's limit on a body, less the framing. */
const PROXY_BYTES = 2 ** 26 - 2 ** 10

/** Returns the layout without `factorCount` and `keyDropBits`, which protocol 1 does not know. */
export function flatten(layout: Layout): Layout {
  const { laneWidth, lanesPerBucket, queryCount, answerCount, babySteps } = layout
  const { queryDropBits, answerDropBits } = layout
  return { laneWidth, lanesPerBucket, queryCount, answerCount, babySteps, queryDropBits, answerDropBits }
}

/** This formula is part of the protocol, and cannot change. */
export function fallbackNoiseBound(shape: Shape, layout: Layout): number {
  const { groupCount, giantSteps } = geometryOf(shape, layout)
  const [drop0, drop1] = layout.answerDropBits
  const tail = Math.log(8 * groupCount * layout.answerCount * DEGREE) - shape.failureLog2 * Math.LN2
  const terms = DEGREE * layout.queryCount * layout.laneWidth
  const fresh = (Math.sqrt(ERROR_VARIANCE) + 0.5) ** 2 + roundingVariance(layout.queryDropBits)
  const input = fresh + ((layout.babySteps - 1) / 2) * KEY_SWITCH_VARIANCE
  const product =
    NORM_SLACK * ((terms * input * PLAIN_MODULUS ** 2) / 12 + (giantSteps - 1) * KEY_SWITCH_VARIANCE)
  const skew = terms * Math.log(PLAIN_MODULUS / 65536)
  return (
    Math.sqrt(2 * (tail + skew) * product) / Q1 +
    Math.sqrt(2 * tail * KEY_WEIGHT * roundingVariance(drop1)) +
    (2 ** drop0 + 1) / 2
  )
}

/**
 * Ranks a layout by the size limits that its messages exceed: 0 for none, 1 if only the proxy would refuse them, and
 * 2 if the client would.
 */
export function obstaclesOf(shape: Shape, layout: Layout): number {
  // Shards share the limit on a batch's bytes as they share its failure bound.
  const share = MAX_MESSAGE_BYTES * 2 ** (shape.failureLog2 - FAILURE_LOG2)
  const geometry = geometryOf(shape, layout)
  const upload = queryBytes(layout, geometry)
  if (Math.max(upload, answerBytes(layout, geometry)) > share) return 2
  return upload > PROXY_BYTES ? 1 : 0
}

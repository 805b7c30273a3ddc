// The key service of an oblivious database. It evaluates the OPRF on one batch of blinded elements for each batch that
// a client is entitled to.
import { bytesToHex } from '@noble/hashes/utils.js'
import type { Description } from '../../protocol/description.js'
import { decodeEvaluationRequest, encodeEvaluations } from '../../protocol/evaluations.js'
import type { Call } from '../../protocol/http.js'
import type { Bytes } from '../../src/base/bytes.js'
import { PirError } from '../../src/base/errors.js'
import type { Authorize, BatchClaim, HandlerOptions } from '../options.js'
import { batchesLeft, spendGrant } from '../store/grants.js'
import { notOblivious } from '../store/secret.js'
import { checkElements, evaluateElements } from './oprf.js'

/**
 * Answers a key request for an oblivious database, and charges one batch for it.
 *
 * @param request - The key request that the client's codec made.
 * @param token - The client's bearer token.
 * @returns The answer to hand back to the codec.
 * @throws `INVALID_REQUEST` if the request is malformed.
 * @throws `VERSION_MISMATCH` if the request was made for another build of the database.
 * @throws `UNSUPPORTED_VERSION` if the request has a format that this release does not read.
 * @throws `UNAUTHORIZED` if the token is missing, unknown or used up, or the `authorize` hook refuses.
 * @throws `IO` if the batch cannot be recorded in the grant's file.
 */
export type Evaluate = (request: Uint8Array, token?: string) => Promise<Bytes>

/** @internal */
export interface KeyService {
  evaluate: (request: Uint8Array, token?: string, call?: Call) => Promise<Bytes>
  quota: (token?: string) => Promise<number>
}

/** Returns the function that charges for a batch, through the hook or else a grant. That function throws to refuse. */
function chargeFor(path: string | undefined, authorize?: Authorize): (claim: BatchClaim) => Promise<void> {
  if (authorize) {
    return async (claim) => {
      if ((await authorize(claim)) !== true)
        throw new PirError('UNAUTHORIZED', 'the token is not allowed this batch')
    }
  }
  if (path !== undefined) return (claim) => spendGrant(path, claim.token, { batch: 0, batches: 1, ...claim })
  throw new PirError(
    'INVALID_ARGUMENT',
    'an oblivious database needs an authorize hook, or to be saved so that it can have grants',
  )
}

/** @internal */
export interface KeySource {
  description: Description
  secret?: Uint8Array
  /** The database's file, beside which its grants are kept. */
  path?: string
}

/**
 * Names an option that was given and that applies only to oblivious databases, if there is one.
 * @internal
 */
export function guardOf({ authorize, secret, only }: HandlerOptions): string | undefined {
  if (authorize) return 'authorize'
  if (secret) return '--secret (secret)'
  return only === 'keys' ? '--only keys' : undefined
}

/**
 * Refuses such an option for a database that is not oblivious. The operator would otherwise believe that the records
 * are protected, while anyone can read them.
 * @internal
 */
export function checkGuards({ description, path }: KeySource, options: HandlerOptions): void {
  const guard = guardOf(options)
  if (guard && !description.oblivious) throw notOblivious(path ?? 'the database', guard)
}

/** @internal */
export interface Evaluator {
  check: (elements: Uint8Array[]) => Promise<void>
  evaluate: (task: Parameters<typeof evaluateElements>[0]) => Promise<Uint8Array[]>
}

/**
 * Creates a key service, or returns undefined if there is no secret. Without an `evaluator`, the service works on the
 * calling thread.
 * @internal
 */
export function createKeyService(
  { description, secret, path }: KeySource,
  authorize?: Authorize,
  evaluator?: Evaluator,
): KeyService | undefined {
  if (!secret) return undefined
  const charge = chargeFor(path, authorize)
  const { check, evaluate } = evaluator ?? {
    check: checkElements,
    evaluate: (task) => evaluateElements(task, secret),
  }
  async function quota(token?: string): Promise<number> {
    if (!authorize) return batchesLeft(path as string, token)
    throw new PirError(
      'INVALID_REQUEST',
      'this server keeps accounts of its own in place of grants, and does not tell what is left',
    )
  }
  const answer: KeyService['evaluate'] = async (request, token, call) => {
    // The request is copied, since the caller could otherwise change its bytes after they were checked and paid for.
    const { id, elements } = decodeEvaluationRequest(
      description,
      request instanceof Uint8Array ? new Uint8Array(request) : request,
    )
    await check(elements)
    await charge({ token, requestId: bytesToHex(id), ...call })
    return encodeEvaluations(id, await evaluate({ elements, isVerifiable: !!description.signed }))
  }
  return { evaluate: answer, quota }
}

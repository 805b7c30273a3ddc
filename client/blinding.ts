// The client's side of the oblivious PRF. It is loaded only for oblivious databases.
import { ristretto255_oprf } from '@noble/curves/ed25519.js'
import type { Description } from '../protocol/description.js'
import { decodeEvaluations, encodeEvaluationRequest } from '../protocol/evaluations.js'
import { PirError } from '../src/errors.js'

const { oprf } = ristretto255_oprf
/** A blinded element is uniform whatever its input, and no record has this one. */
const DUMMY = new Uint8Array(1)

/** Carries a request to the key service, and returns its answer. */
export type KeyService = (request: Uint8Array) => Promise<Uint8Array>

/** The outputs for up to a batch of inputs. Dummies fill the batch, and take the same work. */
export async function evaluateBatch(
  database: Description,
  inputs: readonly Uint8Array[],
  send: KeyService,
): Promise<Uint8Array[]> {
  const padded = Array.from({ length: database.batchSize }, (_, i) => inputs.at(i) ?? DUMMY)
  const blinds = padded.map((input) => oprf.blind(input))
  const { id, body } = encodeEvaluationRequest(
    database,
    blinds.map(({ blinded }) => blinded),
  )
  const evaluated = decodeEvaluations(database, id, await send(body))
  try {
    return padded
      .map((input, i) => oprf.finalize(input, blinds[i].blind, evaluated[i]))
      .slice(0, inputs.length)
  } catch (cause) {
    throw new PirError('DECODING_FAILED', 'the key service sent something that is not a group element', {
      cause,
    })
  }
}

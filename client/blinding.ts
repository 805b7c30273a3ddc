// The client's side of the oblivious PRF. It is loaded only for oblivious databases.
import { ristretto255_oprf } from '@noble/curves/ed25519.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { decodeEvaluations, encodeEvaluationRequest } from '../protocol/evaluations.js'
import type { Bytes } from '../src/base/bytes.js'
import { PirError } from '../src/base/errors.js'
import type { RoundContext } from './round.js'

const { oprf } = ristretto255_oprf
/** A blinded element is uniform whatever its input, and no record has this one. */
const DUMMY = new Uint8Array(1)

/** One round's request to the key service. Sending it again is free. */
interface Purchase {
  /** The rule that its keys were normalised by. */
  keyRule?: string
  blinds: Uint8Array[]
  request: { id: Uint8Array; body: Bytes }
  outputs?: Uint8Array[]
}

export interface KeyAccess {
  /** Carries a request to the key service, and returns its answer. */
  send: (request: Bytes) => Promise<Uint8Array>
  /** Kept for the whole call, which then pays once for each round and build, however often it starts over. */
  purchases: Map<string, Purchase>
}

/** The outputs for one round's inputs. Dummies fill the batch, and take the same work. */
export async function evaluateBatch(
  { manifest: { database }, pause, keys }: RoundContext & { keys: KeyAccess },
  round: number,
  inputs: readonly Uint8Array[],
): Promise<Uint8Array[]> {
  const { seed, batchSize, packing } = database
  const padded = Array.from({ length: batchSize }, (_, i) => inputs.at(i) ?? DUMMY)
  async function mapInputs<T>(map: (input: Uint8Array, i: number) => T): Promise<T[]> {
    const results: T[] = []
    for (const [i, input] of padded.entries()) {
      await pause()
      results.push(map(input, i))
    }
    return results
  }

  const name = `${bytesToHex(seed)} ${batchSize} ${round}`
  const keyRule = 'keyRule' in packing ? packing.keyRule : undefined
  let purchase = keys.purchases.get(name)
  if (!purchase) {
    const pairs = await mapInputs((input) => oprf.blind(input))
    const request = encodeEvaluationRequest(
      database,
      pairs.map(({ blinded }) => blinded),
    )
    keys.purchases.set(name, (purchase = { keyRule, request, blinds: pairs.map(({ blind }) => blind) }))
  }
  if (purchase.keyRule !== keyRule)
    throw new PirError('INVALID_MANIFEST', 'two manifests of one build differ in their rule for keys')
  if (!purchase.outputs) {
    const { request, blinds } = purchase
    const evaluated = decodeEvaluations(database, request.id, await keys.send(request.body))
    purchase.outputs = await mapInputs((input, i) => finalize(input, blinds[i], evaluated[i]))
  }
  return purchase.outputs.slice(0, inputs.length)
}

function finalize(input: Uint8Array, blind: Uint8Array, evaluated: Uint8Array): Uint8Array {
  try {
    return oprf.finalize(input, blind, evaluated)
  } catch (cause) {
    throw new PirError('DECODING_FAILED', 'the key service sent something that is not a group element', {
      cause,
    })
  }
}
